package idcmd

import (
	"fmt"
	"os"
	"os/exec"
	"strings"
	"testing"

	"github.com/rogpeppe/go-internal/testscript"

	"github.com/sealry/sealry/internal/clitest"
	"github.com/sealry/sealry/internal/pgtest"
	"github.com/sealry/sealry/internal/testenv"
)

func TestMain(m *testing.M) { testenv.Main(m) }

func TestScripts(t *testing.T) {
	psql, dsn := pgtest.Program(t, "psql"), pgtest.DSN(t)
	clitest.Scripts(t, func(env *testscript.Env) error {
		env.Setenv("PSQL", psql)
		env.Setenv("SEALRY_DSN", dsn)
		return nil
	})
}

// vectorArgs returns a flag for each of a vector's fields, as "field" or "field=flag".
func vectorArgs(v map[string]any, fields ...string) []string {
	args := []string{"--scheme=feistel"}
	for _, field := range fields {
		field, flag, renamed := strings.Cut(field, "=")
		if !renamed {
			flag = strings.ReplaceAll(field, "_", "-")
		}
		value := v[field]
		if n, ok := value.(float64); ok {
			value = int64(n)
		}
		args = append(args, fmt.Sprintf("--%s=%v", flag, value))
	}
	return args
}

func TestVectors(t *testing.T) {
	t.Parallel()
	d := clitest.NewDevice(t, "")
	run := func(verb string, args []string, value any) clitest.Result {
		return d.Run(fmt.Sprintln(value), append([]string{"id", verb}, args...)...)
	}
	both := func(args []string, seq, id any) {
		t.Helper()
		encoded, decoded := run("encode", args, seq), run("decode", args, id)
		if first, _, _ := strings.Cut(strings.TrimSpace(decoded.Stdout), "\t"); encoded.Stdout != fmt.Sprintln(id) || first != seq {
			t.Errorf("%v: got %+v and %+v, want %v and %v", args, encoded, decoded, id, seq)
		}
	}
	for _, v := range testenv.Vectors[map[string]any](t, "feistel/cipher.json") {
		both(vectorArgs(v, "bits=data-bits", "key", "salt", "rounds"), v["value"], v["out"])
	}
	for _, v := range testenv.Vectors[map[string]any](t, "feistel/ids.json") {
		o := v["options"].(map[string]any)
		o["at"] = v["epoch"]
		both(vectorArgs(o, "data_bits", "time_bits", "time_bucket", "time_offset", "encrypt_time", "key", "salt", "rounds", "at"), v["seq"], v["id"])
	}
	for _, v := range testenv.Vectors[map[string]any](t, "feistel/keys.json") {
		v["salt"] = 1
		want := strings.TrimSpace(run("encode", vectorArgs(v, "key", "salt"), 5).Stdout)
		both(vectorArgs(v, "prefix=schema", "table", "from", "to", "salt"), "5", want)
	}
	for _, v := range testenv.Vectors[map[string]any](t, "feistel/errors.json") {
		want := strings.Replace(v["error"].(string), "value", "out of range", 1)
		if r := run("encode", vectorArgs(v, "bits=data-bits", "key", "salt", "rounds"), v["value"]); r.Status == 0 || r.Stdout != "" || !strings.Contains(r.Stderr, want) {
			t.Errorf("%v: %+v", v, r)
		}
	}
}

func TestMigrationTools(t *testing.T) {
	t.Parallel()
	migrator := testenv.Build(t, "bench", "./migrator")
	for _, tool := range []string{"psql", "goose", "migrate"} {
		for _, scheme := range []string{"ff1", "feistel"} {
			t.Run(tool+"/"+scheme, func(t *testing.T) {
				const table, insert = "Odd;\n-- +goose Down\n$$ é", "INSERT INTO \"Odd;\n-- +goose Down\n$$ é\" DEFAULT VALUES"
				dsn := pgtest.DSN(t)
				conn := pgtest.Connect(t, dsn)
				pgtest.Exec(t, conn, `CREATE TABLE "`+table+`" (seq bigserial, id bigint PRIMARY KEY)`)
				d, keyless := clitest.NewDevice(t, testenv.Phrase), clitest.NewDevice(t, "")
				d.Env = []string{"SEALRY_DSN=" + dsn}
				writer := map[string]*clitest.Device{"ff1": keyless, "feistel": d}[scheme]
				up := writer.OK("", "id", "sql", "--table", table, "--from", "seq", "--to", "id", "--scheme", scheme)
				down := keyless.OK("", "id", "sql", "--table", table, "--scheme", scheme, "--down")
				if tool == "goose" {
					d.WriteFile("1_ids.sql", []byte(up+down))
				} else {
					d.WriteFile("1_ids.up.sql", []byte(up))
					d.WriteFile("1_ids.down.sql", []byte(down))
				}
				migrate := func(direction string) {
					t.Helper()
					cmd := exec.Command(migrator, tool, direction, d.Dir, dsn)
					if tool == "psql" {
						cmd = exec.Command(pgtest.Program(t, "psql"), "-X", "-v", "ON_ERROR_STOP=1", "-f", d.Path("1_ids."+direction+".sql"), dsn)
						cmd.Env = append(os.Environ(), "PGCLIENTENCODING=LATIN1", "PGOPTIONS=-c standard_conforming_strings=off")
					}
					if out, err := cmd.CombinedOutput(); err != nil {
						t.Fatalf("%s: %v\n%.600s", direction, err, out)
					}
				}
				for range 2 {
					migrate("up")
					if scheme == "ff1" {
						if _, err := conn.Exec(t.Context(), insert); err == nil || !strings.Contains(err.Error(), "sealry id install --key-only") {
							t.Fatalf("without the key: %v", err)
						}
					}
					d.OK("", "id", "install", "--key-only", "--table", table)
					pgtest.Exec(t, conn, insert)
					d.OK("", "id", "status", "--verify", "--table", table)
					migrate("down")
					d.Fails("no ID trigger", "", "id", "status", "--table", table)
				}
			})
		}
	}
}
