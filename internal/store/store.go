// Package store is the device's SQLite database: contacts, the inbox, the replay
// memory and the records that sync.
//
// [Open] returns a [Store], and all work happens inside [Store.View] or
// [Store.Update]. Each subject has a file of its own, with its tables and its
// methods of [Tx]. Any number of processes may use one database at once.
package store

import (
	"context"
	"database/sql"
	"errors"
	"fmt"
	"io/fs"
	"net/url"
	"os"
	"path/filepath"
	"runtime"
	"strings"
	"time"

	"modernc.org/sqlite"
	sqlite3 "modernc.org/sqlite/lib"

	"github.com/sealry/sealry/keyring"
)

// FileName is the database's name in the device's folder.
const FileName = "device.db"

var (
	// ErrNewerVersion means that a later release wrote the database.
	ErrNewerVersion = errors.New("the database was written by a newer version of Sealry: upgrade to use it")

	// ErrNotStore means that the file is damaged, or is something else.
	ErrNotStore = errors.New("not a Sealry device database, or a damaged one")

	// ErrBusy means that another process held the database for a whole minute.
	ErrBusy = errors.New("another process is holding the device's database")
)

// Options configure a Store.
type Options struct {
	// Phrase is the fingerprint of the keyring in use, or zero if none is. The
	// first update claims the database for it; any other is then refused with a
	// [*PhraseError].
	Phrase keyring.Fingerprint

	// Now is the real clock, which dates edits and prunes the replay memory.
	Now func() time.Time
}

// A Store is an open database. It is safe for concurrent use, but transactions
// take turns: starting one inside another blocks for ever.
type Store struct {
	db     *sql.DB
	path   string
	device string
	phrase keyring.Fingerprint
	now    func() time.Time
}

// Open opens the database at path, creating it and its folder, private to the
// user, if need be, and brings its schema up to date.
func Open(ctx context.Context, path string, opts Options) (*Store, error) {
	path, err := filepath.Abs(path)
	if err != nil {
		return nil, err
	}
	if err := createPrivate(path); err != nil {
		return nil, err
	}
	s := &Store{path: path, phrase: opts.Phrase, now: opts.Now}
	if s.now == nil {
		s.now = time.Now
	}
	if s.db, err = sql.Open("sqlite", dsn(path)); err != nil {
		return nil, err
	}
	s.db.SetMaxOpenConns(1)
	if err := s.prepare(ctx); err != nil {
		s.db.Close()
		return nil, fmt.Errorf("%s: %w", path, err)
	}
	return s, nil
}

// createPrivate makes the file before SQLite can, which then gives the journal
// the same mode. It never opens an existing file: closing that would drop the
// locks that this process holds on it.
func createPrivate(path string) error {
	if err := os.MkdirAll(filepath.Dir(path), 0o700); err != nil {
		return err
	}
	info, err := os.Stat(path)
	switch {
	case errors.Is(err, fs.ErrNotExist):
		f, err := os.OpenFile(path, os.O_RDWR|os.O_CREATE, 0o600)
		if err != nil {
			return err
		}
		return f.Close()
	case err != nil:
		return err
	case !info.Mode().IsRegular():
		return fmt.Errorf("%s: %w", path, ErrNotStore)
	case runtime.GOOS != "windows" && info.Mode().Perm()&0o077 != 0:
		return os.Chmod(path, info.Mode().Perm()&0o700)
	}
	return nil
}

// dsn keeps SQLite's rollback journal. A write-ahead log would hold deleted
// content for as long as any process had the database open.
func dsn(path string) string {
	query := url.Values{
		"mode":    {"rw"},
		"_txlock": {"immediate"},
		"_pragma": {
			"busy_timeout(60000)",
			"secure_delete(ON)",
			"synchronous(EXTRA)", // a commit survives a power cut
			"temp_store(MEMORY)",
			"trusted_schema(OFF)",
		},
	}
	path = "/" + strings.TrimPrefix(filepath.ToSlash(path), "/")
	return (&url.URL{Scheme: "file", Path: path, RawQuery: query.Encode()}).String()
}

// Close closes the database.
func (s *Store) Close() error { return s.db.Close() }

// Path returns the database's absolute path.
func (s *Store) Path() string { return s.path }

// Device returns the 32 hexadecimal digits drawn when the database was created.
func (s *Store) Device() string { return s.device }

// explain gives SQLite's errors about the file as a whole a name.
func explain(err error) error {
	if e, ok := errors.AsType[*sqlite.Error](err); ok {
		switch e.Code() & 0xff {
		case sqlite3.SQLITE_BUSY:
			return ErrBusy
		case sqlite3.SQLITE_NOTADB, sqlite3.SQLITE_CORRUPT:
			return fmt.Errorf("%w: %w", ErrNotStore, err)
		}
	}
	return err
}
