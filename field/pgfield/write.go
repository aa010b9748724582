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
	b, err := w.rewrite(ctx, rows)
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
	w.report.Written += int64(len(b.writes))
	w.fail(b.problems...)
	seen := map[string]bool{}
	for _, r := range b.rows {
		seen[r.id()] = true
	}
	left = slices.DeleteFunc(slices.Clone(rows), func(r *row) bool { return seen[r.id()] })
	if b.full {
		return w.settle(ctx, left)
	}
	return left, nil
}

var errSkipped = fmt.Errorf("%w: a trigger or rule skipped it", ErrRejected)

// rewrite is one transaction of settle, which writes all that it locked or nothing.
func (w *walk) rewrite(ctx context.Context, rows []*row) (*batch, error) {
	defer w.rollback(ctx)
	b := &batch{}
	read := w.judge.readAgain(rows, "FOR UPDATE OF t SKIP LOCKED", b.add)
	if _, err := w.send(ctx, append(w.begin(min(impatience, w.lockTimeout)), w.byKey(), read)...); err != nil {
		return nil, err
	}
	if err := b.decide(w.judge, w.rotate); err != nil || len(b.writes) == 0 {
		return b, err
	}
	updated, err := w.send(ctx, w.judge.write(b.writes))
	if err == nil && updated != int64(len(b.writes)) {
		err = errSkipped
	}
	if err == nil {
		_, err = w.send(ctx, commit)
	}
	return b, err
}

// stillDue drops the rows that have been deleted, or that need nothing any more.
func (w *walk) stillDue(ctx context.Context, rows []*row) (due []*row, err error) {
	if len(rows) == 0 {
		return nil, nil
	}
	var keys batch
	err = w.run(ctx, w.byKey(), w.judge.readAgain(rows, "", func(r *row) error {
		if write, err := w.judge.decide(r, w.rotate); write || err != nil {
			due = append(due, &row{key: keys.keepAll(r.key)})
		}
		return nil
	}))
	return due, err
}
