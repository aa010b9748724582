package store

import (
	"context"
	"database/sql"
	"errors"
	"fmt"
	"math"
	"time"

	"github.com/sealry/sealry/record"
)

// ErrSafetyLowered means that an edit would make a command's safety level less strict.
var ErrSafetyLowered = errors.New("a safety level can only be raised, since the stricter one wins on every device")

// AddCommand stores a new command and returns its ID.
func (r *Records) AddCommand(ctx context.Context, c record.Command) (record.UUID, error) {
	rec, err := r.sealer.SealCommand(c, record.Record{})
	if err != nil {
		return record.UUID{}, err
	}
	return record.UUID([]byte(rec.Slot()[1:])), r.update(ctx, func(tx *recordTx) error { return tx.save(held{}, rec) })
}

// EditCommand stores what edit makes of a command.
func (r *Records) EditCommand(ctx context.Context, id record.UUID, edit func(*record.Command)) error {
	return r.update(ctx, func(tx *recordTx) error {
		old, err := tx.load(record.CommandSlot(id))
		if err != nil {
			return err
		}
		if err := old.live(); err != nil {
			return err
		}
		c, err := r.sealer.OpenCommand(old.Record)
		if err != nil {
			return err
		}
		level := c.SafetyLevel
		if edit(&c); c.SafetyLevel < level {
			return fmt.Errorf("the command is marked %s: %w", level, ErrSafetyLowered)
		}
		c.UpdatedAt = time.Time{}
		rec, err := r.sealer.SealCommand(c, old.Record)
		if err != nil {
			return err
		}
		return tx.save(old, rec)
	})
}

// RemoveCommands deletes all of the commands for good or, if one is unknown, none.
func (r *Records) RemoveCommands(ctx context.Context, ids ...record.UUID) error {
	return r.update(ctx, func(tx *recordTx) error {
		done := map[record.UUID]bool{}
		for _, id := range ids {
			if done[id] {
				continue
			}
			done[id] = true
			old, err := tx.load(record.CommandSlot(id))
			if err != nil {
				return err
			}
			if err := old.live(); errors.Is(err, ErrNoEntry) {
				return fmt.Errorf("%s: %w", id, err)
			}
			rec, err := r.sealer.Delete(old.Record)
			if old.unreadable != nil { // a deletion needs none of the content
				rec, err = r.sealer.SealCommand(record.Command{ID: id, DeletedAt: r.store.now()}, record.Record{})
			}
			if err != nil {
				return err
			}
			if err := tx.save(old, rec); err != nil {
				return err
			}
		}
		return nil
	})
}

// A page of a listing ends at either bound. It is read in a transaction of its own,
// so that a slow reader of the output holds up no writer.
const (
	pageRows  = 1000
	pageBytes = 2 << 20
)

// Commands calls visit for each command by its time of creation, until visit
// returns false. One that cannot be read comes with its error.
func (r *Records) Commands(ctx context.Context, newestFirst bool, visit func(record.Command, error) bool) error {
	type row struct {
		created    int64
		slot, data []byte
	}
	query := `SELECT created, slot, data FROM record WHERE created IS NOT NULL AND (created, slot) > (?, ?) ORDER BY created, slot LIMIT ?`
	last := row{created: math.MinInt64, slot: []byte{0}}
	if newestFirst {
		query = `SELECT created, slot, data FROM record WHERE created IS NOT NULL AND (created, slot) < (?, ?) ORDER BY created DESC, slot DESC LIMIT ?`
		last.created = math.MaxInt64
	}
	for {
		var page []row
		size := 0
		err := r.view(ctx, func(tx *recordTx) error {
			return tx.until(query, []any{last.created, last.slot, pageRows}, func(rows *sql.Rows) (bool, error) {
				err := rows.Scan(&last.created, &last.slot, &last.data)
				page, size = append(page, last), size+len(last.data)
				return size < pageBytes, err
			})
		})
		if err != nil || len(page) == 0 {
			return err
		}
		for _, row := range page {
			if !visit(openRow(r, row.slot, row.data, r.sealer.OpenCommand)) {
				return nil
			}
		}
	}
}

func openRow[T any](r *Records, slot, data []byte, open func(record.Record) (T, error)) (entry T, err error) {
	rec, err := parse(r.sealer, record.Slot(slot), data)
	if err == nil {
		entry, err = open(rec)
	}
	if err != nil {
		err = fmt.Errorf("%s: %w", record.Slot(slot), err)
	}
	return entry, err
}

var errEnough = errors.New("enough rows")

// until is [Tx.each] that stops when row returns false.
func (tx *Tx) until(query string, args []any, row func(*sql.Rows) (more bool, err error)) error {
	err := tx.each(query, args, func(rows *sql.Rows) error {
		more, err := row(rows)
		if err == nil && !more {
			return errEnough
		}
		return err
	})
	if err == errEnough {
		return nil
	}
	return err
}
