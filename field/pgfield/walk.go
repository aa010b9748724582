package pgfield

import (
	"cmp"
	"context"
	"fmt"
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
	if !w.rotate || !w.opts.NoIndex {
		if err := w.checkIndexColumn(); err != nil {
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

func (w *walk) fail(problems ...Problem) {
	for _, p := range problems {
		w.opts.note(&w.report.Failed, &w.report.Problems, p)
	}
}

// batches seals each batch while the server writes the one before it.
func (w *walk) batches(ctx context.Context) error {
	most := w.opts.BatchSize
	if w.opts.Rate > 0 {
		most = min(most, max(w.opts.Rate/10, 1))
	}
	var after [][]byte
	var ready *batch
	// The first batch is small, as its values may be large.
	for limit := min(most, enoughToJudge); ; {
		start, b := time.Now(), &batch{rows: make([]row, 0, min(limit, 2000))}
		if err := w.run(ctx, w.byKey(), w.judge.readAfter(after, limit, b.add)); err != nil {
			return err
		}
		decided := make(chan error)
		go func() { decided <- b.decide(w.judge, w.rotate) }()
		if err := cmp.Or(w.finish(ctx, ready), <-decided); err != nil {
			return err
		}
		if ready = b; len(b.rows) < limit && !b.full {
			return w.finish(ctx, b)
		}
		if w.opts.Rate > 0 && !w.opts.DryRun { // a batch must not go stale while we wait
			due := time.Duration(len(b.writes)) * time.Second / time.Duration(w.opts.Rate)
			if err := w.finish(ctx, b); err != nil {
				return err
			}
			if err := sleep(ctx, due-time.Since(start)); err != nil {
				return err
			}
			ready = nil
		}
		after = b.rows[len(b.rows)-1].key
		limit = min(most, 4*limit, max(1, int(int64(len(b.rows))*batchBytes/int64(b.bytes))))
	}
}

// finish writes a batch, if there is one, and accounts for it.
func (w *walk) finish(ctx context.Context, b *batch) error {
	if b == nil {
		return nil
	}
	if err := w.write(ctx, b.writes); err != nil {
		return err
	}
	w.fail(b.problems...)
	w.report.Read += int64(len(b.rows))
	if w.opts.Progress != nil {
		w.opts.Progress(w.report.Read, w.estimate)
	}
	return nil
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
