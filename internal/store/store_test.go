package store

import (
	"bytes"
	"errors"
	"os"
	"path/filepath"
	"sync"
	"testing"
	"time"

	"github.com/sealry/sealry/dmesh"
	"github.com/sealry/sealry/internal/testenv"
	"github.com/sealry/sealry/keyring"
)

func TestMain(m *testing.M) { testenv.Main(m) }

// openAt opens the database at path until the test ends.
func openAt(t testing.TB, path string, opts Options) *Store {
	t.Helper()
	s, err := Open(t.Context(), path, opts)
	if err != nil {
		t.Fatal(err)
	}
	t.Cleanup(func() { s.Close() })
	return s
}

func openTemp(t testing.TB, opts Options) *Store {
	return openAt(t, filepath.Join(t.TempDir(), FileName), opts)
}

func mustUpdate(t testing.TB, s *Store, change func(*Tx) error) {
	t.Helper()
	if err := s.Update(t.Context(), change); err != nil {
		t.Fatal(err)
	}
}

func TestOpenTogether(t *testing.T) {
	path := filepath.Join(t.TempDir(), "a ?#%41 b", FileName)
	devices := make([]string, 8)
	var wg sync.WaitGroup
	for i := range devices {
		wg.Go(func() {
			s, err := Open(t.Context(), path, Options{})
			if err != nil {
				t.Error(err)
				return
			}
			devices[i] = s.Device()
			s.Close()
		})
	}
	wg.Wait()
	for _, d := range devices {
		if len(d) != 32 || d != devices[0] {
			t.Fatalf("device IDs: %q", devices)
		}
	}
	os.Chmod(path, 0o644)
	openAt(t, path, Options{})
	if info, _ := os.Stat(path); info.Mode().Perm() != 0o600 || info.Size() == 0 {
		t.Errorf("mode %v, size %d", info.Mode(), info.Size())
	}
}

func TestFirstUpdateClaimsForPhrase(t *testing.T) {
	path := filepath.Join(t.TempDir(), FileName)
	first, second := Options{Phrase: keyring.Fingerprint{1}}, Options{Phrase: keyring.Fingerprint{2}}
	early := openAt(t, path, second)
	mustUpdate(t, openAt(t, path, first), func(*Tx) error { return nil })
	_, errOpen := Open(t.Context(), path, second)
	for _, err := range []error{errOpen, early.Update(t.Context(), func(*Tx) error { return nil })} {
		if _, ok := errors.AsType[*PhraseError](err); !ok {
			t.Errorf("another phrase: %v", err)
		}
	}
	openAt(t, path, Options{})
}

func TestRefusedFilesStayUntouched(t *testing.T) {
	for script, want := range map[string]error{
		"PRAGMA user_version = 2":   ErrNewerVersion,
		"PRAGMA application_id = 0": ErrNotStore,
		"":                          ErrNotStore,
	} {
		s := openTemp(t, Options{})
		s.db.Exec(script)
		s.Close()
		if script == "" {
			os.WriteFile(s.Path(), bytes.Repeat([]byte("text"), 500), 0o600)
		}
		before := testenv.ReadFile(t, s.Path())
		if _, err := Open(t.Context(), s.Path(), Options{}); !errors.Is(err, want) {
			t.Errorf("%q: %v", script, err)
		}
		if !bytes.Equal(before, testenv.ReadFile(t, s.Path())) {
			t.Errorf("%q: the file changed", script)
		}
	}
}

func TestMigrationIsAllOrNothing(t *testing.T) {
	s := openTemp(t, Options{})
	upgrade := func(step ...string) error {
		return s.Update(t.Context(), func(tx *Tx) error { return tx.migrate(append(migrations[:len(migrations):len(migrations)], step)) })
	}
	if upgrade("CREATE TABLE later (a)", "not SQL") == nil {
		t.Fatal("a broken step passed")
	}
	if err := upgrade("CREATE TABLE later (a)"); err != nil {
		t.Fatal(err)
	}
	var version int
	var device string
	s.db.QueryRow("SELECT user_version, value FROM pragma_user_version, meta WHERE key = 'device'").Scan(&version, &device)
	if version != len(migrations)+1 || device != s.Device() {
		t.Errorf("version %d, device %q", version, device)
	}
}

func TestRemovalDropsContentAndMovesForward(t *testing.T) {
	s := openTemp(t, Options{Now: func() time.Time { return time.UnixMilli(1000) }})
	c := dmesh.Contact{Identity: dmesh.Identity{Name: "a planted name", SignKey: [32]byte{1}, BoxKey: [32]byte{2}}}
	fp := c.Fingerprint()
	mustUpdate(t, s, func(tx *Tx) error {
		return tx.PutContactRow(ContactRow{FP: fp, Contact: c, UpdatedAt: 5000, Device: "other"})
	})
	mustUpdate(t, s, func(tx *Tx) error { return tx.RemoveContact(fp) })
	mustUpdate(t, s, func(tx *Tx) error {
		row, _, err := tx.ContactRow(fp)
		if want := (ContactRow{FP: fp, Removed: true, UpdatedAt: 5001, Device: s.Device(), Dirty: true}); row != want {
			t.Errorf("got %+v, want %+v", row, want)
		}
		return err
	})
	testenv.NoSecret(t, "the database", string(testenv.ReadFile(t, s.Path())), []byte(c.Name))
}
