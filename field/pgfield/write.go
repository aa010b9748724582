package pgfield

import (
	"context"
	"fmt"
	"slices"
	"time"
)

// impatience is how long an update that already holds some rows waits for another.
// It is far below deadlock_timeout, so the application is never a deadlock's victim.
const impatience = 20 * time.Millisecond

// write stores a batch. As a rule that takes one statement, with no lock held
// since the read. If any row has changed, is locked or is refused, the rest are
// settled under locks.
func (w *walk) write(ctx context.Context, rows []*row) error {
	if w.opts.DryRun || len(rows) == 0 {
		w.report.Written += int64(len(rows))
		return nil
	}
	updated, err := w.send(ctx, append(w.begin(min(impatience, w.lockTimeout)), w.byKey(), w.judge.write(rows), commit)...)
	if err != nil && !contended(err) && rejection(err) == nil {
		return err
	}
	if w.report.Written += updated; updated == int64(len(rows)) {
		return nil
	}
	deadline := time.Now().Add(w.lockTimeout)
	for {
		left, err := w.settle(ctx, rows)
		if err != nil {
			return err
		}
		if rows, err = w.stillDue(ctx, left); err != nil || len(rows) == 0 {
			return err
		}
		if time.Now().After(deadline) {
			for _, r := range rows {
				w.fail(Problem{toStrings(r.key), fmt.Errorf("%w for more than %v", ErrLocked, w.lockTimeout)})
			}
			return nil
		}
		if err := sleep(ctx, impatience); err != nil {
			return err
		}
	}
}

// settle locks those of rows that are free, judges them afresh and writes them. It
// returns the others. Where the database refuses, it halves the rows until it has
// found the ones at fault.
func (w *walk) settle(ctx context.Context, rows []*row) (left []*row, err error) {
	var b batch
	seen := map[string]bool{}
	read := w.judge.readAgain(rows, "FOR UPDATE OF t SKIP LOCKED", func(r *row) error {
		err := w.take(&b, r)
		seen[r.id()] = !b.full
		return err
	})
	var updated int64
	if _, err = w.send(ctx, append(w.begin(min(impatience, w.lockTimeout)), w.byKey(), read)...); err == nil {
		if len(b.writes) == 0 {
			_, err = w.send(ctx, commit)
		} else if updated, err = w.send(ctx, w.judge.write(b.writes)); err == nil && updated == int64(len(b.writes)) {
			_, err = w.send(ctx, commit)
		} else if err == nil {
			w.rollback(ctx)
			err = errSkipped
		}
	}
	refusal := rejection(err)
	if err == errSkipped {
		refusal = err
	}
	switch {
	case contended(err):
		return rows, nil
	case refusal != nil && len(rows) == 1:
		w.fail(Problem{toStrings(rows[0].key), refusal})
		return nil, nil
	case refusal != nil:
		if left, err = w.settle(ctx, rows[:len(rows)/2]); err != nil {
			return nil, err
		}
		more, err := w.settle(ctx, rows[len(rows)/2:])
		return append(left, more...), err
	case err != nil:
		return nil, err
	}
	w.report.Written += updated
	w.fail(b.problems...)
	left = slices.DeleteFunc(slices.Clone(rows), func(r *row) bool { return seen[r.id()] })
	if b.full {
		return w.settle(ctx, left)
	}
	return left, nil
}

var errSkipped = fmt.Errorf("%w: a trigger or rule skipped it", ErrRejected)

// stillDue drops the rows that have been deleted, or that need nothing any more.
func (w *walk) stillDue(ctx context.Context, rows []*row) (due []*row, err error) {
	if len(rows) == 0 {
		return nil, nil
	}
	err = w.run(ctx, w.byKey(), w.judge.readAgain(rows, "", func(r *row) error {
		if write, err := w.judge.decide(r, w.rotate); write || err != nil {
			r.newSealed, r.newIndex = nil, nil
			due = append(due, r.detach())
		}
		return nil
	}))
	return due, err
}
