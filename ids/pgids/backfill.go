package pgids

import (
	"cmp"
	"context"
	"errors"
	"fmt"

	"github.com/jackc/pgx/v5"

	"github.com/sealry/sealry/ids"
)

// BackfillOptions tune [Backfill].
type BackfillOptions struct {
	BatchSize int                     // rows in a transaction; 0 means 1000
	Progress  func(done, total int64) // called after each batch
}

// Backfill gives an ID to every row that has a sequence number and whose ID is
// NULL or -1, and returns how many it filled, also after an error. Their time part
// is the present. The database computes the IDs, so it takes the role that ran
// [Install] and no keyring.
//
// Each batch commits on its own, and Backfill never waits for a row while it holds
// another, so it runs beside live writes. To resume it, call it again. Rows whose
// sequence number does not fit are an [ids.ErrRange], after all others are filled.
func Backfill(ctx context.Context, db DB, col Column, opts BackfillOptions) (filled int64, err error) {
	if opts.BatchSize < 0 {
		return 0, errors.New("the batch size must not be negative")
	}
	t, err := Describe(ctx, db, col)
	if err != nil {
		return 0, err
	}
	if !t.Enabled || t.Renamed {
		return 0, fmt.Errorf("the trigger for %s is disabled or has old column names: install it again first", t.Column)
	}
	b := &backfill{db: db, t: t, size: int64(cmp.Or(opts.BatchSize, 1000)), progress: opts.Progress}
	b.from, b.to = quote(t.Column.From), quote(t.Column.To)
	b.lacksID = fmt.Sprintf("coalesce(%s::bigint, -1) = -1", b.to)
	b.fits = fmt.Sprintf("%s BETWEEN 0 AND %d", b.from, mask(t.layout.DataBits))
	err = b.run(ctx)
	return b.done, err
}

type backfill struct {
	db                      DB
	t                       *Trigger
	from, to, lacksID, fits string // SQL
	size, done, total       int64
	progress                func(done, total int64)
}

// A heap is a table or partition that holds rows.
type heap struct {
	Name  string
	Pages int64
}

// run sweeps until a count finds nothing left, since a sweep passes over rows that
// are locked, and misses those that an update moves behind it.
func (b *backfill) run(ctx context.Context) error {
	for {
		var left, unfit int64
		var heaps []heap
		err := b.transact(ctx, func(tx pgx.Tx) error {
			err := tx.QueryRow(ctx, fmt.Sprintf(`SELECT count(*) FILTER (WHERE %s), count(*) FILTER (WHERE NOT %[1]s) FROM %s WHERE %s`,
				b.fits, b.t.table(), b.lacksID)).Scan(&left, &unfit)
			if err != nil {
				return err
			}
			rows, _ := tx.Query(ctx, `SELECT format('%s.%I', relnamespace::regnamespace, relname), pg_relation_size(member) / current_setting('block_size')::int
				FROM (`+render("tree", map[string]string{"root": "$1::oid"})+`) t JOIN pg_class c ON c.oid = member AND relkind = 'r'`, b.t.relation)
			heaps, err = pgx.CollectRows(rows, pgx.RowToStructByPos[heap])
			return err
		})
		if err != nil {
			return err
		}
		b.total = b.done + left
		b.advance(0)
		if left == 0 {
			if unfit > 0 {
				return fmt.Errorf("%d rows have no ID because their sequence number is %w: %d data bits hold 0 to %d",
					unfit, ids.ErrRange, b.t.layout.DataBits, mask(b.t.layout.DataBits))
			}
			return nil
		}
		before := b.done
		for _, h := range heaps {
			if err := b.sweep(ctx, h); err != nil {
				return err
			}
		}
		if b.done == before {
			if err := b.waitForOne(ctx); err != nil {
				return err
			}
		}
	}
}

// transact keeps the caller's search path for the table's other triggers, which
// may rely on it.
func (b *backfill) transact(ctx context.Context, f func(pgx.Tx) error) error {
	return transactOn(ctx, b.db, "", f)
}

func (b *backfill) advance(rows int64) {
	if b.done += rows; b.progress != nil {
		b.progress(b.done, max(b.total, b.done))
	}
}

// update returns a statement that fills some rows and counts those that it did.
func (b *backfill) update(table, condition string) string {
	return fmt.Sprintf(`WITH changed AS (UPDATE %s SET %s = %s(%s) WHERE %s AND %s AND %s RETURNING %[2]s)
		SELECT count(*) FROM changed WHERE NOT %[6]s`, table, b.to, b.t.EncodeFunction, b.from, condition, b.lacksID, b.fits)
}

// sweep goes through a heap by its pages, which takes no index.
func (b *backfill) sweep(ctx context.Context, h heap) error {
	statement := b.update("ONLY "+h.Name, fmt.Sprintf(`ctid = ANY (ARRAY(SELECT ctid FROM ONLY %s
		WHERE ctid >= $1::text::tid AND ctid < $2::text::tid AND %s AND %s LIMIT %d FOR UPDATE SKIP LOCKED))`, h.Name, b.lacksID, b.fits, b.size))
	window := b.size/8 + 1
	for page := int64(0); page < h.Pages && b.done < b.total; {
		end := min(page+window, h.Pages)
		var n int64
		if err := b.transact(ctx, func(tx pgx.Tx) error {
			return tx.QueryRow(ctx, statement, fmt.Sprintf("(%d,0)", page), fmt.Sprintf("(%d,0)", end)).Scan(&n)
		}); err != nil {
			return err
		}
		if b.advance(n); n < b.size {
			page = end
		}
	}
	return nil
}

// waitForOne fills one row that others keep locked, or finds that it cannot be.
func (b *backfill) waitForOne(ctx context.Context) error {
	var n int64
	err := b.transact(ctx, func(tx pgx.Tx) error {
		var seq int64
		err := tx.QueryRow(ctx, fmt.Sprintf(`SELECT %s FROM %s WHERE %s AND %s LIMIT 1 FOR UPDATE`, b.from, b.t.table(), b.lacksID, b.fits)).Scan(&seq)
		if errors.Is(err, pgx.ErrNoRows) {
			return nil
		} else if err != nil {
			return err
		}
		if err = tx.QueryRow(ctx, b.update(b.t.table(), b.from+" = $1::bigint"), seq).Scan(&n); err == nil && n == 0 {
			return fmt.Errorf("rows of %s stay without an ID: another trigger or a rule undoes the update", b.t.table())
		}
		return err
	})
	if err == nil {
		b.advance(n)
	}
	return err
}
