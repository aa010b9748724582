package fieldcmd_test

import (
	"encoding/json"
	"fmt"
	"os"
	"strings"
	"sync"
	"sync/atomic"
	"testing"
	"time"

	"github.com/rogpeppe/go-internal/testscript"

	"github.com/sealry/sealry/field"
	"github.com/sealry/sealry/internal/clitest"
	"github.com/sealry/sealry/internal/pgtest"
	"github.com/sealry/sealry/internal/testenv"
)

func TestMain(m *testing.M) { testenv.Main(m) }

// Only one transcript may use the database.
func TestScripts(t *testing.T) {
	dsn, psql := pgtest.DSN(t), pgtest.Program(t, "psql")
	clitest.Scripts(t, func(env *testscript.Env) error {
		env.Setenv("SEALRY_DSN", dsn)
		env.Setenv("PSQL", psql)
		return nil
	})
}

func TestBlobVectors(t *testing.T) {
	devices := map[string]*clitest.Device{}
	for _, v := range testenv.Vectors[struct {
		Phrase, Purpose, Plaintext, Expect, Why string
		Blob                                    string `json:"blob_base64"`
	}](t, "caro/blobs.json") {
		if devices[v.Phrase] == nil {
			devices[v.Phrase] = clitest.NewDevice(t, v.Phrase)
		}
		r := devices[v.Phrase].Run(v.Blob+"\n", "blob", "open", "--purpose", strings.ReplaceAll(v.Purpose, "_", "-"))
		if ok := v.Expect == "ok"; r.Stdout != v.Plaintext || ok && r.Status != 0 || !ok && (r.Status != 1 || !strings.Contains(r.Stderr, v.Expect)) {
			t.Errorf("%s: %+v, want %s", v.Why, r, v.Expect)
		}
	}
}

func TestValueLimit(t *testing.T) {
	d := clitest.NewDevice(t, testenv.Phrase)
	value := strings.Repeat("x", field.MaxSize)
	if d.OK(d.OK(value, "field", "seal", "--label", "t.v"), "field", "open", "--label", "t.v") != value {
		t.Error("a value at the limit did not come back")
	}
	d.Fails("64 MiB", value+"x", "field", "seal", "--label", "t.v")
}

func TestTerminal(t *testing.T) {
	d := clitest.NewDevice(t, testenv.Phrase)
	flags := []string{"--table", "t", "--columns", "v"}
	d.WriteFile("sealed.csv", []byte(d.OK("n,v\n\x1b[2J,\x1b[1mbold", append([]string{"table", "seal"}, flags...)...)))
	term := clitest.AtTerminal(t, d.Command(append([]string{"table", "open", "sealed.csv"}, flags...)...))
	if term.Expect("bold"); term.Wait() != 0 || strings.Contains(term.Screen(), "\x1b[2J") || strings.Contains(term.Screen(), "\x1b[1m") {
		t.Errorf("the terminal got %q", term.Screen())
	}
}

// Each run is killed once it has written something, while an application updates
// the plaintext of the first hundred rows.
func TestKilled(t *testing.T) {
	const rows = 6000
	dsn := pgtest.DSN(t)
	conn, app := pgtest.Connect(t, dsn), pgtest.Connect(t, dsn)
	pgtest.Exec(t, conn, fmt.Sprintf(`CREATE TABLE users (id int PRIMARY KEY, email text, email_sealed bytea, email_index bytea, writes int DEFAULT 0);
		INSERT INTO users SELECT i, 'mail' || i FROM generate_series(1, %d) i;
		CREATE FUNCTION tally() RETURNS trigger LANGUAGE plpgsql AS 'BEGIN NEW.writes := OLD.writes + 1; RETURN NEW; END';
		CREATE TRIGGER tally BEFORE UPDATE ON users FOR EACH ROW EXECUTE FUNCTION tally()`, rows))
	d := clitest.NewDevice(t, testenv.Phrase)
	command := func(args ...string) []string {
		return append(append([]string{"field"}, args...), "--dsn", dsn, "--table", "users", "--column", "email", "--lock-timeout", "1m")
	}
	writes := func() int { return pgtest.Value[int](t, conn, "SELECT sum(writes) FROM users WHERE id > 100") }

	for round, args := range [][]string{{"backfill"}, {"rotate", "--generation", "2"}} {
		var stop atomic.Bool
		var wg sync.WaitGroup
		wg.Go(func() {
			for n := 0; !stop.Load(); n++ {
				if _, err := app.Exec(t.Context(), "UPDATE users SET email = $2 WHERE id = $1", n%100+1, fmt.Sprint("new", round, n)); err != nil {
					t.Error(err)
				}
			}
		})
		for kill := range 6 {
			before, cmd := writes(), d.Command(command(append(args, "--rate", "3000", "--batch-size", "40")...)...)
			var stderr strings.Builder
			cmd.Stderr = &stderr
			if err := cmd.Start(); err != nil {
				t.Fatal(err)
			}
			for deadline := time.Now().Add(time.Minute); writes() == before && time.Now().Before(deadline); {
				time.Sleep(time.Millisecond)
			}
			if kill == 0 {
				cmd.Process.Signal(os.Interrupt)
			} else {
				cmd.Process.Kill()
			}
			if cmd.Wait() == nil || kill == 0 && !strings.Contains(stderr.String(), "run the same command again") {
				t.Errorf("run %d was not cut short: %s", kill, &stderr)
			}
		}
		d.OK("", command(args...)...)
		stop.Store(true)
		wg.Wait()
		d.OK("", command(append([]string{"backfill"}, args[1:]...)...)...)

		if n := pgtest.Value[int](t, conn, "SELECT count(*) FROM users WHERE id > 100 AND writes <> $1", round+1); n != 0 {
			t.Errorf("%s wrote %d rows twice, or not at all", args[0], n)
		}
		var status struct {
			Generations []struct{ Generation, Rows int }
			Safe        bool `json:"safe_to_drop"`
		}
		json.Unmarshal([]byte(d.OK("", command("status", "--verify", "--json")...)), &status)
		if got, want := fmt.Sprint(status), fmt.Sprintf("{[{%d %d}] true}", round+1, rows); got != want {
			t.Errorf("after %s: %s, want %s", args[0], got, want)
		}
	}
}
