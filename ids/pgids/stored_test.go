package pgids_test

import (
	"errors"
	"strings"
	"testing"

	"github.com/sealry/sealry/ids"
	"github.com/sealry/sealry/ids/pgids"
	"github.com/sealry/sealry/internal/testenv"
)

func stored(t *testing.T, name string) string {
	return string(testenv.ReadFile(t, testenv.Path("testdata", "stored", "v1", "ids", name)))
}

// database.sql is a dump of a database that the first release set up.
func TestStoredDatabase(t *testing.T) {
	t.Parallel()
	d := newDatabase(t)
	d.psql(stored(t, "database.sql"))
	users := pgids.Column{Table: "users", From: "id", To: "public_id"}
	for col, opts := range map[pgids.Column]pgids.Options{posts: {}, users: {Scheme: ids.Feistel}} {
		if _, err := pgids.Open(t.Context(), d.conn, d.keys, col, ""); err != nil {
			t.Fatal(err)
		}
		d.exec(`INSERT INTO ` + col.Table + ` DEFAULT VALUES`)
		d.install(col, opts)
		d.exec(`INSERT INTO ` + col.Table + ` DEFAULT VALUES`)
		d.sound(col, 5)
		d.uninstall(col)
	}
}

func TestStoredMigrations(t *testing.T) {
	t.Parallel()
	d := newDatabase(t, createPosts)
	d.psql(stored(t, "posts.up.sql"))
	d.install(posts, pgids.Options{})
	d.exec(`INSERT INTO posts DEFAULT VALUES`)
	d.sound(posts, 1)
	d.psql(stored(t, "posts.down.sql"))
	d.expect(`SELECT count(*) FROM pg_trigger`, 0)
}

func TestNewerVersionIsLeftAlone(t *testing.T) {
	t.Parallel()
	d := newDatabase(t)
	d.psql(strings.ReplaceAll(stored(t, "database.sql"), `"version": 1`, `"version": 2`))
	before := d.catalog()
	_, err1 := pgids.Install(t.Context(), d.conn, d.keys, posts, pgids.Options{})
	_, err2 := pgids.Uninstall(t.Context(), d.conn, posts)
	_, err3 := pgids.Open(t.Context(), d.conn, d.keys, posts, "")
	for _, err := range []error{err1, err2, err3} {
		if !errors.Is(err, pgids.ErrNewerVersion) {
			t.Error(err)
		}
	}
	if d.fails(stored(t, "posts.up.sql"), "newer format version"); d.catalog() != before {
		t.Error("the database changed")
	}
}
