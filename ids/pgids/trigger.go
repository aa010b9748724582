package pgids

import (
	"cmp"
	"context"
	"encoding/json"
	"errors"
	"fmt"

	"github.com/jackc/pgx/v5"

	"github.com/sealry/sealry/ids"
	"github.com/sealry/sealry/keyring"
)

// A Trigger describes what is installed on a column.
type Trigger struct {
	Name    string
	Column  Column  // under its present names
	Options Options // with every default filled in, and ids.NoBits for a width of 0

	// The SQL functions, quoted and with their schema. Only their owner may call
	// them, until it grants that.
	EncodeFunction string // (seq bigint, at timestamptz DEFAULT now()) → ID
	DecodeFunction string // (id bigint) → sequence number

	Enabled bool // on the table and on every partition
	Renamed bool // a column has a new name, so writes fail until Install runs again

	layout   layout
	relation uint32
	function string
	keyCheck string
}

// Describe returns the trigger that sets a column, or an [ErrNotInstalled]. It
// needs no keyring and no rights.
func Describe(ctx context.Context, db DB, col Column) (t *Trigger, err error) {
	err = transact(ctx, db, func(tx pgx.Tx) error {
		t, err = find(ctx, tx, col)
		return err
	})
	return t, err
}

func find(ctx context.Context, tx pgx.Tx, col Column) (*Trigger, error) {
	col, err := col.resolve()
	if err != nil {
		return nil, err
	}
	var relation uint32
	var hasColumn bool
	var inherited, reference *bool
	err = tx.QueryRow(ctx, `
		SELECT c.oid, EXISTS (SELECT FROM pg_attribute WHERE attrelid = c.oid AND attname = $3::text::name AND attnum > 0),
		       t.inherited, NOT t.ours
		FROM pg_class c JOIN pg_namespace n ON n.oid = c.relnamespace
		LEFT JOIN (`+render("triggers", nil)+`) t ON t.relation = c.oid AND t.to_now = $3::text::name
		WHERE n.nspname = $1::text::name AND c.relname = $2::text::name AND c.relkind IN ('r', 'p')
		ORDER BY t.ours DESC`, col.Schema, col.Table, col.To).Scan(&relation, &hasColumn, &inherited, &reference)
	switch table := quote(col.Schema, col.Table); {
	case errors.Is(err, pgx.ErrNoRows):
		return nil, fmt.Errorf("there is no table %s", table)
	case err != nil:
		return nil, err
	case !hasColumn:
		return nil, fmt.Errorf("table %s has no column %s", table, quote(col.To))
	case reference == nil:
		return nil, fmt.Errorf("%w for %s", ErrNotInstalled, col)
	case *inherited:
		return nil, fmt.Errorf("%s is a partition: name the table at the top, which has the trigger", table)
	case *reference:
		return nil, describe(ErrNotInstalled, "%s has FeistelCipher's trigger, which an install with the feistel scheme takes over", col)
	}
	found, err := list(ctx, tx, `t.relation = $1 AND t.to_now = $2::text::name`, relation, col.To)
	switch {
	case err != nil:
		return nil, err
	case len(found) != 1:
		return nil, fmt.Errorf("%s has %d ID triggers, and must have one", col, len(found))
	case col.From != "" && clip(col.From, maxName) != found[0].Column.From:
		return nil, describe(ErrConflict, "%s is made from column %s, not %s", col, found[0].Column.From, col.From)
	}
	return found[0], nil
}

// list returns our triggers that meet a condition on a row t of triggers.sql.
func list(ctx context.Context, tx pgx.Tx, condition string, args ...any) ([]*Trigger, error) {
	rows, _ := tx.Query(ctx, `
		SELECT t.name, t.relation, t.enabled, n.nspname, c.relname, t.from_now, t.to_now, t.functions_schema,
		       t.settings::text, t.function::regprocedure::text, coalesce(obj_description(t.function, 'pg_proc'), ''),
		       format('%I.%I', t.functions_schema, concat(t.settings->>'functions', '_encode')),
		       format('%I.%I', t.functions_schema, concat(t.settings->>'functions', '_decode'))
		FROM (`+render("triggers", nil)+`) t JOIN pg_class c ON c.oid = t.relation JOIN pg_namespace n ON n.oid = c.relnamespace
		WHERE t.ours AND NOT t.inherited AND `+condition+` ORDER BY t.relation`, args...)
	return pgx.CollectRows(rows, func(row pgx.CollectableRow) (*Trigger, error) {
		t, settings := new(Trigger), ""
		if err := row.Scan(&t.Name, &t.relation, &t.Enabled, &t.Column.Schema, &t.Column.Table, &t.Column.From, &t.Column.To,
			&t.Options.FunctionsSchema, &settings, &t.function, &t.keyCheck, &t.EncodeFunction, &t.DecodeFunction); err != nil {
			return nil, err
		}
		return t, t.parseSettings([]byte(settings))
	})
}

func (t *Trigger) parseSettings(text []byte) error {
	var version struct{ Version int }
	if json.Unmarshal(text, &version) == nil && version.Version > 1 {
		return ErrNewerVersion
	}
	var s struct {
		layout
		Label, From, To string
		Key, Salt       *int64
	}
	damaged := fmt.Errorf("the settings in trigger %s are damaged", quote(t.Name))
	if json.Unmarshal(text, &s) != nil || version.Version != 1 {
		return damaged
	}
	t.layout, t.Renamed = s.layout, s.From != t.Column.From || s.To != t.Column.To
	t.Options = Options{
		Scheme: s.Scheme, DataBits: cmp.Or(s.DataBits, ids.NoBits), TimeBits: cmp.Or(s.TimeBits, ids.NoBits),
		TimeBucket: s.TimeBucket, TimeOffset: s.TimeOffset, EncryptTime: s.EncryptTime,
		Generation: s.Generation, Rounds: s.Rounds, Label: s.Label, FunctionsSchema: t.Options.FunctionsSchema,
	}
	complete := s.Label != ""
	if s.Scheme == ids.Feistel {
		if complete = s.Key != nil && s.Salt != nil; complete {
			t.Options.Key, t.Options.Salt = ids.NewSecret(*s.Key), ids.NewSecret(*s.Salt)
		}
	}
	if resolved, err := t.Options.codecOptions(); err != nil || !complete || layoutOf(resolved) != s.layout {
		return damaged
	}
	return nil
}

func (t *Trigger) codec(keys *keyring.Keyring, prefix string) (*ids.Codec, error) {
	opts, err := t.Options.codecOptions()
	if err != nil {
		return nil, err
	}
	opts.Prefix = prefix
	return ids.New(keys, t.Options.Label, opts)
}

func (t *Trigger) table() string { return quote(t.Column.Schema, t.Column.Table) }

// agrees reports whether id is one that the codec gives seq, at any time.
func agrees(codec *ids.Codec, seq *int64, id int64) bool {
	got, err := codec.Decode(id)
	return err == nil && seq != nil && got == *seq
}
