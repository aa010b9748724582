package pgids

import (
	"context"
	"fmt"

	"github.com/jackc/pgx/v5"

	"github.com/sealry/sealry/ids"
	"github.com/sealry/sealry/ids/internal/idkey"
	"github.com/sealry/sealry/keyring"
)

// A Status is what [Verify] found.
type Status struct {
	Trigger
	Key KeyState // empty for the feistel scheme

	// PublicExecute is set if every role may encode or decode, as after a restore
	// without privileges. Install takes that back.
	PublicExecute bool

	Rows     int64
	Missing  int64 // rows with a sequence number, and an ID that is NULL or -1
	Disagree int64 // rows with an ID that Go does not decode to their sequence number

	// Highest is the greatest sequence number in the table, or drawn from the
	// column's own sequence. Limit is the greatest that the layout and the column's
	// type can hold.
	Highest, Limit int64
}

// VerifyOptions tune [Verify].
type VerifyOptions struct {
	Progress func(done, total int64) // the total is an estimate, or -1
}

// Verify reads every row and compares its ID with what Go computes from keys, which
// may be nil for the feistel scheme. It cannot judge the time part of an ID, since
// it does not know when the row was written.
func Verify(ctx context.Context, db DB, keys *keyring.Keyring, col Column, opts VerifyOptions) (*Status, error) {
	s := new(Status)
	err := transact(ctx, db, func(tx pgx.Tx) error {
		t, err := find(ctx, tx, col)
		if err != nil {
			return err
		}
		s.Trigger = *t
		codec, err := t.codec(keys, "")
		if err != nil {
			return err
		}
		if t.Options.Scheme == ids.FF1 {
			key, err := idkey.FF1(keys, t.Options.Generation, t.Options.Label)
			if err != nil {
				return err
			}
			defer clear(key)
			if s.Key, err = t.keyState(ctx, tx, key); err != nil {
				return err
			}
		}
		estimate, err := s.readCatalog(ctx, tx)
		if err != nil {
			return err
		}
		return s.readRows(ctx, tx, codec, func() {
			if opts.Progress != nil {
				opts.Progress(s.Rows, estimate)
			}
		})
	})
	if err != nil {
		return nil, err
	}
	return s, nil
}

func (s *Status) readCatalog(ctx context.Context, tx pgx.Tx) (estimate int64, err error) {
	var bits int
	err = tx.QueryRow(ctx, `
		SELECT c.reltuples::bigint, a.attlen * 8 - 1,
		       coalesce((SELECT greatest(0, pg_sequence_last_value(q)) FROM pg_get_serial_sequence(c.oid::regclass::text, a.attname) name,
		                 to_regclass(name) q WHERE has_sequence_privilege(q, 'SELECT, USAGE')), 0),
		       EXISTS (SELECT FROM pg_proc p JOIN pg_namespace n ON n.oid = pronamespace
		               WHERE format('%I.%I', nspname, proname) IN ($3, $4) AND has_function_privilege('public', p.oid, 'EXECUTE'))
		FROM pg_class c JOIN pg_attribute a ON a.attrelid = c.oid WHERE c.oid = $1 AND a.attname = $2`,
		s.relation, s.Column.From, s.EncodeFunction, s.DecodeFunction).Scan(&estimate, &bits, &s.Highest, &s.PublicExecute)
	s.Limit = mask(min(bits, s.layout.DataBits))
	return estimate, err
}

func (s *Status) readRows(ctx context.Context, tx pgx.Tx, codec *ids.Codec, progress func()) error {
	rows, _ := tx.Query(ctx, fmt.Sprintf(`SELECT %s::bigint, coalesce(%s::bigint, -1) FROM %s`, quote(s.Column.From), quote(s.Column.To), s.table()))
	var seq *int64
	var id int64
	_, err := pgx.ForEachRow(rows, []any{&seq, &id}, func() error {
		if seq != nil {
			s.Highest = max(s.Highest, *seq)
		}
		switch {
		case id != -1 && !agrees(codec, seq, id):
			s.Disagree++
		case id == -1 && seq != nil:
			s.Missing++
		}
		if s.Rows++; s.Rows%4096 == 0 {
			progress()
		}
		return nil
	})
	return err
}
