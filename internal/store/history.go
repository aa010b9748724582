package store

import (
	"context"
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

// Commands calls visit for each command by its time of creation, until visit
// returns false. One that cannot be read comes with its error.
func (r *Records) Commands(ctx context.Context, newestFirst bool, visit func(record.Command, error) bool) error {
	where, from := `(created, slot) > (?1, ?2) ORDER BY created, slot`, listRow{created: math.MinInt64, slot: []byte{0}}
	if newestFirst {
		where, from.created = `(created, slot) < (?1, ?2) ORDER BY created DESC, slot DESC`, math.MaxInt64
	}
	return listRecords(ctx, r, `created IS NOT NULL AND `+where, from, r.sealer.OpenCommand, visit)
}
