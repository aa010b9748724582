package pgfield_test

import (
	"testing"

	"github.com/sealry/sealry/internal/testenv"
)

func TestStoredDatabase(t *testing.T) {
	d := newDB(t, string(testenv.ReadFile(t, testenv.Path("testdata", "stored", "v1", "field", "database.sql"))))
	finds(d, "users.email", "Ann@example.com", emailIndex, byEmail)
	if s := d.verify(emails, true, nil); !s.Trigger || s.Sealed != 2 {
		t.Errorf("%+v", s)
	}
	d.exec("UPDATE users SET email = 'new' WHERE id = 1")
	d.backfill(emails, 1, nil)
	d.want(1, "SELECT count(*) FROM pg_trigger")
	if !must(d.migration(emails).RemoveTrigger(t.Context(), d.conn)) {
		t.Error("found no trigger to remove")
	}
}
