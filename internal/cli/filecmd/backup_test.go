package filecmd_test

import (
	"os/exec"
	"strings"
	"testing"

	"github.com/sealry/sealry/internal/clitest"
	"github.com/sealry/sealry/internal/pgtest"
)

func TestNightlyDumpFromPhraseToRows(t *testing.T) {
	source, restored := pgtest.DSN(t), pgtest.DSN(t)
	db := pgtest.Connect(t, source)
	pgtest.Exec(t, db, `CREATE TABLE orders AS SELECT n AS id, md5(n::text) || E'é\n' AS note, sha256(n::text::bytea) AS blob FROM generate_series(1, 20000) n`)
	const digest = `SELECT count(*) || md5(string_agg(o::text, ',' ORDER BY id)) FROM orders o`

	owner, host, elsewhere := clitest.NewDevice(t, ""), clitest.NewDevice(t, ""), clitest.NewDevice(t, "")
	phrase := owner.OK("", "init", "--no-passphrase")
	owner.OK("", "key", "export", "public", "-o", host.Path("public.json"))

	host.Env = []string{"SEALRY_KEYRING=public.json"}
	dump := []string{"encrypt", "-o", "db.fprot", "--force", "--exec", "--", pgtest.Program(t, "pg_dump")}
	host.OK("", append(dump, source)...)
	host.Fails("exit status 1", "", append(dump, pgtest.Cluster(t).DSN("no_such_database"))...)
	host.Fails("only the public keys", "", "decrypt", "db.fprot")

	elsewhere.OK(phrase, "restore", "--no-passphrase")
	load := exec.Command(pgtest.Program(t, "psql"), "-X", "-v", "ON_ERROR_STOP=1", restored)
	load.Stdin = strings.NewReader(elsewhere.OK("", "decrypt", host.Path("db.fprot"), "-o", "-"))
	if out, err := load.CombinedOutput(); err != nil {
		t.Fatalf("%v\n%s", err, out)
	}
	if got, want := pgtest.Value[string](t, pgtest.Connect(t, restored), digest), pgtest.Value[string](t, db, digest); got != want {
		t.Errorf("restored %s, want %s", got, want)
	}
}
