package pgids

import (
	"context"
	"errors"

	"github.com/jackc/pgx/v5"

	"github.com/sealry/sealry/ids"
	"github.com/sealry/sealry/keyring"
)

// Install makes PostgreSQL fill a column with public IDs, and returns the codec
// that reads them. It must run as the table's owner. keys needs the id scope, and
// may be nil for the feistel scheme if the salt is given or installed.
//
// Install is one transaction, and several processes may call it at once. If all
// is in place it changes nothing and locks no table. It follows renamed tables and
// columns, and takes over a trigger of FeistelCipher's that has the same options.
// If the column has IDs that other options or keys made, the error is an
// [ErrConflict] that names what differs. Older rows get their IDs from [Backfill].
func Install(ctx context.Context, db DB, keys *keyring.Keyring, col Column, opts Options) (codec *ids.Codec, err error) {
	statement, err := upStatement(keys, col, opts)
	if err != nil {
		return nil, err
	}
	if keys == nil && opts.Scheme != ids.Feistel {
		return nil, ids.ErrNoKeyring
	}
	if col, err = col.resolve(); err != nil {
		return nil, err
	}
	col.From = ""
	err = change(ctx, db, func(tx pgx.Tx) error {
		before, err := find(ctx, tx, col)
		var state history
		if errors.Is(err, ErrNotInstalled) {
			if err = nil; opts.Scheme != ids.Feistel {
				// Finding no ID takes a whole scan, which must not hold up writers.
				state.noIDs, err = hasNoIDs(ctx, tx, col)
			}
		}
		if err != nil {
			return err
		}
		if _, err := tx.Exec(ctx, statement); err != nil {
			return err
		}
		t, err := find(ctx, tx, col)
		if err != nil {
			return err
		}
		if t.Options.Scheme == ids.FF1 {
			state.newUser = before == nil || before.Options.Label != t.Options.Label || before.Options.Generation != t.Options.Generation
			if err := t.loadKey(ctx, tx, keys, state); err != nil {
				return err
			}
		}
		codec, err = t.codec(keys, opts.Prefix)
		return err
	})
	if err != nil {
		return nil, err
	}
	return codec, nil
}

// Open returns the codec of an installed column, with the text form of prefix if
// that is not empty. It changes nothing, so a role with only table rights can call
// it. If keys did not make the column's FF1 key, the error is an [ErrConflict].
// keys may be nil for the feistel scheme.
func Open(ctx context.Context, db DB, keys *keyring.Keyring, col Column, prefix string) (codec *ids.Codec, err error) {
	err = transact(ctx, db, func(tx pgx.Tx) error {
		t, err := find(ctx, tx, col)
		if err != nil {
			return err
		}
		if codec, err = t.codec(keys, prefix); err != nil || t.Options.Scheme != ids.FF1 {
			return err
		}
		return t.checkKeyring(ctx, tx, keys)
	})
	if err != nil {
		return nil, err
	}
	return codec, nil
}

// Uninstall removes a column's trigger and functions, and its FF1 key unless
// another column uses that. The IDs stay, and so do pgcrypto and FeistelCipher's
// two functions. If the column has IDs, their options are noted in its comment for
// the next install. It reports whether there was a trigger, ours or FeistelCipher's.
func Uninstall(ctx context.Context, db DB, col Column) (removed bool, err error) {
	statement, err := downStatement(col)
	if err != nil {
		return false, err
	}
	col, _ = col.resolve()
	err = change(ctx, db, func(tx pgx.Tx) error {
		err := tx.QueryRow(ctx, `SELECT EXISTS (SELECT FROM (`+render("triggers", nil)+`) t
			WHERE t.relation = to_regclass($1) AND t.to_now = $2::text::name)`, quote(col.Schema, col.Table), col.To).Scan(&removed)
		if err == nil {
			_, err = tx.Exec(ctx, statement)
		}
		return err
	})
	return removed && err == nil, err
}
