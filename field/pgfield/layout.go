package pgfield

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"slices"
	"strings"

	"github.com/jackc/pgx/v5"
)

// A layout is a migration's options resolved against the catalog.
type layout struct {
	*relation
	plain  *column // nil once it has been dropped
	sealed *column
	index  *column // or nil
	with   []*column
	rowKey []*column

	label    string
	triggers []trigger
}

// A job is one call of a Migration's method.
type job struct {
	*Migration
	*session
	layout
}

const sealedSuffix, indexSuffix = "_sealed", "_index"

// locate finds the table and the columns of the plaintext and the ciphertext.
func (m *Migration) locate(ctx context.Context, conn *pgx.Conn, backfill bool) (*job, error) {
	if conn.PgConn().TxStatus() != 'I' {
		return nil, errors.New("the connection is in a transaction, which would hold every lock to the end")
	}
	j := &job{Migration: m, session: &session{conn: conn.PgConn(), lockTimeout: m.opts.LockTimeout}}
	var err error
	if j.relation, err = findRelation(ctx, j.session, m.opts.Schema, m.table); err != nil {
		return nil, err
	}

	stem := j.stem()
	j.plain = j.named(stem)
	if j.sealed = j.named(stem + sealedSuffix); m.opts.SealedColumn != "" {
		j.sealed = j.find(m.opts.SealedColumn)
	}
	switch {
	case j.plain == nil && (backfill || j.sealed == nil):
		return nil, j.noColumn(m.column)
	case backfill && j.sealed == j.plain:
		return nil, errors.New("the ciphertext needs a column of its own: the plaintext is never overwritten")
	case !backfill && j.sealed == nil && m.opts.SealedColumn == "":
		// The encrypted column may have been named, or have taken the plaintext's name.
		if holds, err := j.holdsSealed(ctx, j.plain); err != nil {
			return nil, err
		} else if holds || strings.HasSuffix(stem, sealedSuffix) {
			stem, j.sealed = strings.TrimSuffix(stem, sealedSuffix), j.plain
			j.plain = j.named(stem)
		}
	}
	if j.plain == j.sealed {
		j.plain = nil
	}
	add := backfill && m.opts.AddColumns
	if j.sealed == nil {
		if j.sealed, err = j.absent(ErrNoSealedColumn, m.opts.SealedColumn, stem+sealedSuffix, add); err != nil {
			return nil, err
		}
	}
	if j.index = j.named(stem + indexSuffix); m.opts.IndexColumn != "" {
		j.index = j.find(m.opts.IndexColumn)
	}
	if m.opts.NoIndex {
		j.index = nil
	} else if j.index == nil && m.opts.wantsIndex() {
		if j.index, err = j.absent(ErrNoIndexColumn, m.opts.IndexColumn, stem+indexSuffix, add); err != nil {
			return nil, err
		}
	}
	j.label = cmp.Or(m.opts.Label, j.name+"."+stem)
	return j, j.findTriggers(ctx)
}

// stem returns the name of the plaintext column, which may no longer exist.
func (j *job) stem() string {
	for _, parts := range readings(j.column, 1) {
		if j.named(parts[0]) != nil || j.named(parts[0]+sealedSuffix) != nil {
			return parts[0]
		}
	}
	return unquoted(j.column)
}

func unquoted(name string) string {
	if parts := splitName(name, false); len(parts) == 1 {
		return parts[0]
	}
	return name
}

// absent returns a column to be added, or the error that says how to add it.
func (j *job) absent(reason error, chosen, usual string, add bool) (*column, error) {
	name := cmp.Or(unquoted(chosen), usual)
	switch {
	case len(name) > 63:
		return nil, fmt.Errorf("%w, and %q is too long a name for one", reason, name)
	case !add:
		return nil, fmt.Errorf("%w: ALTER TABLE %s ADD COLUMN %s bytea", reason, j.sql, quote(name))
	}
	return &column{number: "0", name: name, declared: "bytea", base: "bytea", missing: true}, nil
}

// holdsSealed reports whether most of a column's first values are bound values.
func (j *job) holdsSealed(ctx context.Context, c *column) (bool, error) {
	if !c.is("bytea", "text", "varchar") {
		return false, nil
	}
	balance := 0
	err := j.run(ctx, statement{
		sql:     fmt.Sprintf("SELECT %s FROM %s t WHERE t.%s IS NOT NULL LIMIT 100", headOf(c), j.sql, quote(c.name)),
		formats: []int16{1},
		each: func(values [][]byte) error {
			if _, ok := headerIn(values[0]); ok {
				balance++
			} else {
				balance--
			}
			return nil
		}})
	return balance > 0, err
}

// headOf selects as much of a stored value as headerIn needs.
func headOf(c *column) string { return fmt.Sprintf("substring(t.%s FROM 1 FOR 96)", quote(c.name)) }

// resolve finds the remaining columns and checks that each can do its part.
func (j *job) resolve() (err error) {
	if len(j.primaryKey) == 0 {
		return fmt.Errorf("%s has no primary key", j.sql)
	}
	for _, c := range j.primaryKey {
		if c.baseSchema != "" && !c.is("enum") {
			j.schemas += ", " + c.baseSchema
		}
	}
	if j.with, err = j.findAll(j.opts.IndexWith); err != nil {
		return err
	}
	if j.rowKey, err = j.findAll(j.opts.RowKey); err != nil {
		return err
	}
	if len(j.rowKey) == 0 && !j.opts.NoRow {
		j.rowKey = j.primaryKey
	}
	if j.plain != nil && (slices.Contains(j.primaryKey, j.plain) || slices.Contains(j.rowKey, j.plain)) {
		return fmt.Errorf("%q identifies the row, so it cannot be encrypted", j.plain.name)
	}
	if j.index != nil && j.index.name == j.sealed.name {
		return errors.New("the ciphertext and the index need a column each")
	}
	for _, c := range j.written() {
		switch {
		case c == j.plain || slices.Contains(slices.Concat(j.primaryKey, j.rowKey, j.with), c):
			return fmt.Errorf("%q is read as a plaintext or a key, so it cannot be written", c.name)
		case !c.is("bytea", "text", "varchar") && !(c == j.index && c.is("bpchar")):
			return fmt.Errorf("the column %q has the type %s, and needs bytea, text or varchar", c.name, c.declared)
		case c.generated:
			return fmt.Errorf("the column %q is generated, so it cannot be written", c.name)
		}
	}
	return nil
}

// written returns the columns that a run writes.
func (l *layout) written() []*column {
	if l.index == nil {
		return []*column{l.sealed}
	}
	return []*column{l.sealed, l.index}
}

func (j *job) setup() Setup {
	s := Setup{Table: j.sql, SealedColumn: j.sealed.name, Label: j.label, RowKey: names(j.rowKey)}
	if j.plain != nil {
		s.PlaintextColumn = j.plain.name
	}
	if j.index != nil {
		s.IndexColumn = j.index.name
	}
	s.Trigger = slices.ContainsFunc(j.triggers, func(t trigger) bool { return t.enabled })
	return s
}
