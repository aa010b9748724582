package synccmd_test

import (
	"bytes"
	"database/sql"
	"os"
	"path/filepath"
	"testing"

	"github.com/sealry/sealry/internal/clitest"
	"github.com/sealry/sealry/internal/pgtest"
	"github.com/sealry/sealry/internal/testenv"
)

// storedMailSent is when the message that waits on the stored relays was sent.
const storedMailSent = "1798156874"

func stored(t *testing.T, name string) []byte {
	return testenv.ReadFile(t, testenv.Path("testdata", "stored", "v1", "sync", name))
}

func copyStored(t *testing.T, name, dir string) string {
	path := filepath.Join(dir, name)
	if err := os.WriteFile(path, stored(t, name), 0o600); err != nil {
		t.Fatal(err)
	}
	return path
}

func storedPostgres(t *testing.T) string {
	dsn := pgtest.DSN(t)
	pgtest.Exec(t, pgtest.Connect(t, dsn), string(stored(t, "relay.sql")))
	return dsn
}

func hasStoredEntries(t *testing.T, d *clitest.Device) {
	t.Helper()
	if got := d.OK("", "history", "export"); got != string(stored(t, "history.jsonl")) {
		t.Errorf("the history is\n%s", got)
	}
	contains(t, d.OK("", "pref", "list"), "editor\tvim\n", "window\t{\"columns\":120}\n")
	d.Fails("not set", "", "pref", "get", "gone")
	contains(t, d.OK("", "contact", "list"), "Bob")
	contains(t, d.OK("", "sync", "status"), `preference "future" is of a newer version`)
}

func TestStoredRelays(t *testing.T) {
	for _, db := range []string{copyStored(t, "relay.db", t.TempDir()), storedPostgres(t)} {
		p, d := serve(t, "--db", db, "--mail-ttl", "2000000h"), newDevice(t)
		d.Fails("1 record set aside", "", "sync", "--relay", p.URL)
		hasStoredEntries(t, d)
		contains(t, d.OK("", "msg", "fetch", "--json", "--at", storedMailSent), `"waiting\n"`)

		newcomer := clitest.NewDevice(t, testenv.OtherPhrase)
		newcomer.OK("", "pref", "set", "k", "v")
		contains(t, newcomer.OK("", "sync", "--relay", p.URL, "--json"), `"sent":1,"received":0`)
	}
}

func TestStoredDevice(t *testing.T) {
	d := newDevice(t)
	copyStored(t, "device.db", d.Home)
	contains(t, d.OK("", "sync", "status"), "unsent     1", "http://127.0.0.1:")
	contains(t, d.OK("", "msg", "inbox"), "opened")
	p := serve(t, "--db", copyStored(t, "relay.db", t.TempDir()))
	contains(t, d.OK("", "sync", "--relay", p.URL, "--json"), `"sent":1,"received":0,"reset":false`)
	contains(t, d.OK("", "pref", "get", "unsent"), "yes")
	contains(t, d.OK("", "history", "export"), string(stored(t, "history.jsonl")))
}

func TestNewerRelayDatabaseIsLeftAlone(t *testing.T) {
	const upgrade = `UPDATE relay_meta SET version = 2`
	path, dsn := copyStored(t, "relay.db", t.TempDir()), storedPostgres(t)
	db := must(sql.Open("sqlite", path))
	must(db.Exec(upgrade))
	db.Close()
	conn := pgtest.Connect(t, dsn)
	pgtest.Exec(t, conn, upgrade)
	before := testenv.ReadFile(t, path)
	for _, name := range []string{path, dsn} {
		clitest.NewDevice(t, "").Fails("newer version", "", "serve", "--listen", "127.0.0.1:0", "--db", name)
	}
	if !bytes.Equal(before, testenv.ReadFile(t, path)) || pgtest.Value[int](t, conn, `SELECT version FROM relay_meta`) != 2 {
		t.Error("a newer database was changed")
	}
}
