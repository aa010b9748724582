package pgids

import (
	"context"
	"crypto/sha256"
	"crypto/subtle"
	"errors"
	"fmt"
	"strings"

	"github.com/jackc/pgx/v5"

	"github.com/sealry/sealry/ids"
	"github.com/sealry/sealry/ids/internal/idkey"
	"github.com/sealry/sealry/keyring"
)

// keyCheckPrefix starts the comment on a trigger function that lets any role tell
// whether its keyring made the key.
const keyCheckPrefix = "Sealry key check "

// A KeyState says how the FF1 key in a database compares with a keyring.
type KeyState string

// The states of a key.
const (
	KeyLoaded     KeyState = "loaded"
	KeyMissing    KeyState = "missing"    // inserts fail until LoadKey has run
	KeyDifferent  KeyState = "different"  // another keyring made it
	KeyUnreadable KeyState = "unreadable" // this role may not look
)

// LoadKey gives the FF1 key to a trigger that [UpSQL] installed, as a bound
// parameter. It never replaces a key, nor loads one that did not make the IDs that
// are there: either is an [ErrConflict]. For the feistel scheme it does nothing.
func LoadKey(ctx context.Context, db DB, keys *keyring.Keyring, col Column) error {
	return change(ctx, db, func(tx pgx.Tx) error {
		t, err := find(ctx, tx, col)
		if err != nil || t.Options.Scheme != ids.FF1 {
			return err
		}
		return t.loadKey(ctx, tx, keys, history{})
	})
}

// history is what Install knows of a column from before it made the trigger.
type history struct {
	noIDs   bool // it had no IDs
	newUser bool // it did not use this key
}

func (t *Trigger) keyTable() string { return quote(t.Options.FunctionsSchema, "sealry_id_keys") }

func (t *Trigger) otherKeyring() error {
	return describe(ErrConflict, "the key for label %q in the database differs: another keyring made it", t.Options.Label)
}

// keyState compares digests, so the key crosses the wire only to be stored.
func (t *Trigger) keyState(ctx context.Context, tx pgx.Tx, key []byte) (KeyState, error) {
	var readable bool
	err := tx.QueryRow(ctx, `
		SELECT has_schema_privilege(n.oid, 'USAGE') AND has_table_privilege(c.oid, 'SELECT') AND NOT row_security_active(c.oid)
		FROM pg_class c JOIN pg_namespace n ON n.oid = relnamespace WHERE nspname = $1 AND relname = 'sealry_id_keys'`,
		t.Options.FunctionsSchema).Scan(&readable)
	var stored []byte
	if err == nil && readable {
		err = tx.QueryRow(ctx, `SELECT sha256(key) FROM `+t.keyTable()+` WHERE label = $1 AND generation = $2`,
			t.Options.Label, t.Options.Generation).Scan(&stored)
	}
	switch sum := sha256.Sum256(key); {
	case errors.Is(err, pgx.ErrNoRows):
		return KeyMissing, nil
	case err != nil:
		return "", err
	case !readable:
		return KeyUnreadable, nil
	case subtle.ConstantTimeCompare(stored, sum[:]) != 1:
		return KeyDifferent, nil
	}
	return KeyLoaded, nil
}

func (t *Trigger) loadKey(ctx context.Context, tx pgx.Tx, keys *keyring.Keyring, past history) error {
	key, err := idkey.FF1(keys, t.Options.Generation, t.Options.Label)
	if err != nil {
		return err
	}
	defer clear(key)
	switch state, err := t.keyState(ctx, tx, key); {
	case err != nil:
		return err
	case state == KeyUnreadable:
		return fmt.Errorf("only the owner of %s can load a key", t.keyTable())
	case state != KeyLoaded:
		users, err := list(ctx, tx, `t.functions_schema = $1 AND t.settings->>'label' = $2 AND t.settings->'generation' = to_jsonb($3::int)`,
			t.Options.FunctionsSchema, t.Options.Label, t.Options.Generation)
		if err != nil {
			return err
		}
		// Only a key that a dropped table left behind gives way.
		if state == KeyDifferent && (!past.newUser || len(users) > 1) {
			return t.otherKeyring()
		}
		for _, user := range users {
			if user.Column == t.Column && past.noIDs {
				continue
			}
			if err := user.checkSample(ctx, tx, keys); err != nil {
				return err
			}
		}
		if err := t.storeKey(ctx, tx, key); err != nil {
			return err
		}
	}
	check, err := idkey.Check(keys, t.Options.Generation, t.Options.Label)
	if err == nil && t.keyCheck != keyCheckPrefix+check {
		_, err = tx.Exec(ctx, `COMMENT ON FUNCTION `+t.function+` IS `+literal(keyCheckPrefix+check))
	}
	return err
}

func (t *Trigger) storeKey(ctx context.Context, tx pgx.Tx, key []byte) error {
	// Keep the parameter out of the server's log, as far as this role may.
	if _, err := tx.Exec(ctx, `SELECT set_config(name, '0', true) FROM pg_settings
		WHERE name = 'log_parameter_max_length_on_error'
		   OR name = 'log_parameter_max_length' AND current_setting('is_superuser')::boolean`); err != nil {
		return err
	}
	// The mode is explicit since a connection's own may write parameters into the SQL.
	_, err := tx.Exec(ctx, `INSERT INTO `+t.keyTable()+` (label, generation, key) VALUES ($1, $2, $3)
		ON CONFLICT (label, generation) DO UPDATE SET key = excluded.key`,
		pgx.QueryExecModeDescribeExec, t.Options.Label, t.Options.Generation, key)
	return err
}

// checkKeyring is the test for a role that cannot see the key: by its check value
// if that is there, and otherwise by the IDs that the role can read.
func (t *Trigger) checkKeyring(ctx context.Context, tx pgx.Tx, keys *keyring.Keyring) error {
	if stored, ok := strings.CutPrefix(t.keyCheck, keyCheckPrefix); ok {
		check, err := idkey.Check(keys, t.Options.Generation, t.Options.Label)
		if err == nil && check != stored {
			return t.otherKeyring()
		}
		return err
	}
	var readable bool
	err := tx.QueryRow(ctx, `SELECT has_table_privilege($1::oid, 'SELECT') AND NOT row_security_active($1::oid)`, t.relation).Scan(&readable)
	if err != nil || !readable {
		return err
	}
	return t.checkSample(ctx, tx, keys)
}

// checkSample refuses a keyring that did not make the first IDs of the table.
func (t *Trigger) checkSample(ctx context.Context, tx pgx.Tx, keys *keyring.Keyring) error {
	codec, err := t.codec(keys, "")
	if err != nil {
		return err
	}
	if empty, err := hasNoPages(ctx, tx, t.Column); err != nil || empty {
		return err
	}
	rows, _ := tx.Query(ctx, fmt.Sprintf(`SELECT %s::bigint, %s::bigint FROM %s WHERE %[2]s <> -1 LIMIT %[4]d`,
		quote(t.Column.From), quote(t.Column.To), t.table(), sampleRows))
	var seq *int64
	var id int64
	_, err = pgx.ForEachRow(rows, []any{&seq, &id}, func() error {
		if !agrees(codec, seq, id) {
			return describe(ErrConflict, "%s %s", t.Column, foreignIDs)
		}
		return nil
	})
	return err
}

// hasNoPages tells a new table without reading it, which row security may forbid.
func hasNoPages(ctx context.Context, tx pgx.Tx, col Column) (empty bool, err error) {
	tree := render("tree", map[string]string{"root": "$1::text::regclass::oid"})
	err = tx.QueryRow(ctx, `SELECT NOT EXISTS (SELECT FROM (`+tree+`) t JOIN pg_class c ON c.oid = member
		WHERE relkind = 'f' OR pg_relation_size(member) > 0)`, quote(col.Schema, col.Table)).Scan(&empty)
	return empty, err
}

// hasNoIDs works on a column of any type, as that is checked later.
func hasNoIDs(ctx context.Context, tx pgx.Tx, col Column) (none bool, err error) {
	if none, err = hasNoPages(ctx, tx, col); err != nil || none {
		return none, err
	}
	err = tx.QueryRow(ctx, `SELECT NOT EXISTS (SELECT FROM `+quote(col.Schema, col.Table)+` WHERE `+quote(col.To)+`::text <> '-1')`).Scan(&none)
	return none, err
}
