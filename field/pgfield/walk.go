package pgfield

import (
	"context"
	"errors"
	"fmt"
	"slices"
	"strconv"
	"time"

	"github.com/jackc/pgx/v5"
)

// Backfill seals every row that has a plaintext and no ciphertext, and gives every
// sealed row its index. It replaces no ciphertext.
//
// First it installs a trigger that clears the ciphertext and the index when an
// update changes the plaintext without the ciphertext, so that no stale value is
// ever read. The next Backfill seals those rows again.
//
// Rows that are left alone are no error: see [Report.Failed]. If a run stops after
// its checks, the report comes with the error and covers the finished batches.
func (m *Migration) Backfill(ctx context.Context, conn *pgx.Conn) (*Report, error) {
	return m.walk(ctx, conn, false)
}

// Rotate moves every ciphertext and index to the keyring's own phrase and the
// chosen generation and label. It opens them with [keyring.Keyring.WithOld] and
// [Options.OldLabels], and does not need the plaintext column. The results are as
// for [Migration.Backfill].
func (m *Migration) Rotate(ctx context.Context, conn *pgx.Conn) (*Report, error) {
	return m.walk(ctx, conn, true)
}

// A walk goes through a table once, in the order of its primary key.
type walk struct {
	*job
	judge  *judge
	rotate bool
	report Report
}

func (m *Migration) walk(ctx context.Context, conn *pgx.Conn, rotate bool) (*Report, error) {
	j, err := m.locate(ctx, conn, !rotate)
	if err != nil {
		return nil, err
	}
	w := &walk{job: j, rotate: rotate}
	if err := w.check(ctx); err != nil {
		return nil, err
	}
	if !rotate && !m.opts.DryRun {
		if err := j.prepare(ctx); err != nil {
			return nil, err
		}
		if w.judge.selection, err = newSelection(&j.layout); err != nil {
			return nil, err
		}
	}
	w.report = Report{Setup: j.setup(), Problems: []Problem{}}
	if err := w.batches(ctx); err != nil {
		return &w.report, err
	}
	return &w.report, w.countPending(ctx)
}

// check makes every check that comes before the first write.
func (w *walk) check(ctx context.Context) (err error) {
	if err = w.resolve(); err != nil {
		return err
	}
	if w.judge, err = w.newJudge(true); err != nil {
		return err
	}
	if !w.rotate && !w.opts.NoTrigger {
		if err := w.checkTrigger(); err != nil {
			return err
		}
	}
	if !w.rotate || w.index != nil {
		if err := w.checkIndexing(); err != nil {
			return err
		}
	}
	if err := w.checkKeys(ctx); err != nil {
		return err
	}
	return w.checkWidths(ctx)
}

// batchBytes bounds the values of a batch, beyond its first row.
const batchBytes = 2 << 20

// A batch is the work that one read found.
type batch struct {
	read, bytes int
	full        bool     // rows were passed over for want of room
	last        [][]byte // the key of the last row read
	writes      []*row
	problems    []Problem
}

// take judges a row. It returns only an error that ends the run.
func (w *walk) take(b *batch, r *row) error {
	if b.full = b.bytes >= batchBytes; b.full {
		return nil
	}
	b.read++
	b.bytes += len(r.plain) + len(r.sealed)
	b.last = slices.Grow(b.last[:0], len(r.key))[:len(r.key)]
	for i, k := range r.key {
		if b.last[i] = append(b.last[i][:0], k...); b.last[i] == nil {
			b.last[i] = []byte{} // an empty key is not NULL
		}
	}
	write, err := w.judge.decide(r, w.rotate)
	switch {
	case errors.Is(err, ErrLaterGeneration):
		return err
	case err != nil:
		b.problems = append(b.problems, Problem{toStrings(r.key), err})
	case write:
		b.writes = append(b.writes, r.detach())
	}
	return nil
}

func (w *walk) fail(problems ...Problem) {
	for _, p := range problems {
		w.opts.note(&w.report.Failed, &w.report.Problems, p)
	}
}

func (w *walk) batches(ctx context.Context) error {
	most := w.opts.BatchSize
	if w.opts.Rate > 0 {
		most = min(most, max(w.opts.Rate/10, 1))
	}
	var after [][]byte
	// The first batch is small, as its values may be large.
	for limit := min(most, enoughToJudge); ; {
		start, written := time.Now(), w.report.Written
		var b batch
		err := w.run(ctx, w.byKey(), w.judge.readAfter(after, limit, func(r *row) error { return w.take(&b, r) }))
		if err == nil {
			err = w.write(ctx, b.writes)
		}
		if err != nil {
			return err
		}
		w.fail(b.problems...)
		w.report.Read += int64(b.read)
		if w.opts.Progress != nil {
			w.opts.Progress(w.report.Read, w.estimate)
		}
		if w.opts.Rate > 0 && !w.opts.DryRun {
			due := time.Duration(w.report.Written-written) * time.Second / time.Duration(w.opts.Rate)
			if err := sleep(ctx, due-time.Since(start)); err != nil {
				return err
			}
		}
		if b.read < limit && !b.full {
			return nil
		}
		after = b.last
		limit = min(most, 4*limit, max(1, int(int64(b.read)*batchBytes/int64(b.bytes+1))))
	}
}

func (w *walk) countPending(ctx context.Context) error {
	if w.plain == nil || w.opts.DryRun && !w.rotate {
		return nil
	}
	return w.run(ctx, unhurried, statement{
		sql: fmt.Sprintf("SELECT count(*) FROM %s t WHERE t.%s IS NULL AND t.%s IS NOT NULL", w.sql, quote(w.sealed.name), quote(w.plain.name)),
		each: func(values [][]byte) (err error) {
			w.report.Pending, err = strconv.ParseInt(string(values[0]), 10, 64)
			return err
		}})
}
