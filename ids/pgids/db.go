package pgids

import (
	"context"
	"errors"
	"fmt"

	"github.com/jackc/pgx/v5"
	"github.com/jackc/pgx/v5/pgconn"
	"github.com/jackc/pgx/v5/pgtype"

	"github.com/sealry/sealry/ids"
)

var (
	// ErrConflict means that the database holds IDs, a key or a salt that other
	// options or another keyring made. Nothing was changed.
	ErrConflict = errors.New("the database was set up with other options or keys")

	// ErrNotInstalled means that no trigger of Sealry's sets the column.
	ErrNotInstalled = errors.New("no ID trigger is installed")

	// ErrNewerVersion means that a later release installed the trigger.
	ErrNewerVersion = errors.New("this database has an ID trigger of a newer format version: upgrade Sealry")
)

// A DB is a *pgx.Conn, a *pgxpool.Pool or a pgx.Tx.
type DB interface {
	Begin(ctx context.Context) (pgx.Tx, error)
}

// transact runs f in a transaction in which names mean the built-in objects, and
// in which row security fails a query rather than hide rows from it.
func transact(ctx context.Context, db DB, f func(pgx.Tx) error) error {
	return transactOn(ctx, db, "pg_catalog, pg_temp", f)
}

// transactOn is transact with another search path, or the session's own for "".
func transactOn(ctx context.Context, db DB, searchPath string, f func(pgx.Tx) error) error {
	return explain(pgx.BeginFunc(ctx, db, func(tx pgx.Tx) error {
		const set = `SELECT pg_catalog.set_config('search_path', coalesce($1, pg_catalog.current_setting('search_path')), true),
			pg_catalog.set_config('row_security', $2, true)`
		var path, security string
		var err error
		_, nested := db.(pgx.Tx)
		if nested {
			err = tx.QueryRow(ctx, `SELECT pg_catalog.current_setting('search_path'), pg_catalog.current_setting('row_security')`).Scan(&path, &security)
		} else {
			// What is read after waiting for a lock must be current.
			_, err = tx.Exec(ctx, `SET TRANSACTION ISOLATION LEVEL READ COMMITTED`)
		}
		if err != nil {
			return err
		}
		if _, err := tx.Exec(ctx, set, pgtype.Text{String: searchPath, Valid: searchPath != ""}, "off"); err != nil {
			return err
		}
		if err := f(tx); err != nil || !nested {
			return err
		}
		_, err = tx.Exec(ctx, set, path, security)
		return err
	}))
}

// change is transact for one installer at a time.
func change(ctx context.Context, db DB, f func(pgx.Tx) error) error {
	return transact(ctx, db, func(tx pgx.Tx) error {
		if _, err := tx.Exec(ctx, `SELECT pg_advisory_xact_lock($1)`, int64(lockID)); err != nil {
			return err
		}
		return f(tx)
	})
}

// A describedError has its own words for the errors that it wraps.
type describedError struct {
	message string
	causes  []error
}

func (e describedError) Error() string   { return e.message }
func (e describedError) Unwrap() []error { return e.causes }

func describe(kind error, format string, args ...any) error {
	return describedError{fmt.Sprintf(format, args...), []error{kind}}
}

// explain gives a server's error its plain message, and the sentinel for its code.
func explain(err error) error {
	server, ok := err.(*pgconn.PgError)
	if !ok {
		return err
	}
	// These quote the statement, and with it any feistel key and salt.
	server.Where, server.InternalQuery = "", ""
	e := describedError{server.Message, []error{server}}
	if server.Detail != "" {
		e.message += ": " + server.Detail
	}
	switch server.Code {
	case "SI001":
		e.causes = append(e.causes, ErrConflict)
	case "SI002":
		e.causes = append(e.causes, ids.ErrNoKeyring)
	case "SI003":
		e.causes = append(e.causes, ErrNewerVersion)
	}
	return e
}
