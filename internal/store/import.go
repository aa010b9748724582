package store

import (
	"context"
	"encoding/binary"
	"time"

	"github.com/sealry/sealry/record"
)

const importBatchBytes = 4 << 20

// An Import adds the commands of one file, a batch at a time. What it has stored
// stays if it is cut short, and a second run adds only the rest.
type Import struct {
	Added, Updated, Known int // so far stored; Known ones were there, or have been deleted

	records *Records
	batch   []record.Record
	size    int
	repeats map[uint64]int32 // by a keyed hash of time and text
	last    time.Time        // in the file
	run     int              // entries in a row with that time
	start   time.Time
	undated int
}

// Import starts an import. End it with [Import.Flush].
func (r *Records) Import() *Import {
	return &Import{records: r, repeats: map[uint64]int32{}, start: r.store.now()}
}

// Add takes the next command of the file. A refusal, which wraps
// [record.ErrInvalid] or [record.ErrTooLarge], does not end the import.
func (im *Import) Add(ctx context.Context, c record.Command) error {
	if c.ID == (record.UUID{}) {
		im.identify(&c)
	}
	if c.UpdatedAt.IsZero() {
		// The lowest version, so that importing on a second device undoes no edit.
		c.UpdatedAt = time.UnixMilli(1)
	}
	rec, err := im.records.sealer.SealCommand(c, record.Record{})
	if err != nil {
		return err
	}
	if im.batch, im.size = append(im.batch, rec), im.size+len(rec.Bytes()); im.size >= importBatchBytes {
		return im.Flush(ctx)
	}
	return nil
}

// identify gives c an ID that depends on the file alone, and a time that keeps the
// file's order: a microsecond more for each entry that has the same time, or none.
func (im *Import) identify(c *record.Command) {
	c.ID = im.records.sealer.ImportID(c.Command, c.CreatedAt, 0)
	key := binary.BigEndian.Uint64(c.ID[8:])
	if n := im.repeats[key]; n > 0 {
		c.ID = im.records.sealer.ImportID(c.Command, c.CreatedAt, int(n))
	}
	im.repeats[key]++
	switch {
	case c.CreatedAt.IsZero():
		c.CreatedAt = im.start.Add(time.Duration(im.undated) * time.Microsecond)
		im.undated++
	case c.CreatedAt.Equal(im.last):
		im.run++
		c.CreatedAt = c.CreatedAt.Add(time.Duration(im.run) * time.Microsecond)
	default:
		im.last, im.run = c.CreatedAt, 0
	}
}

// Flush stores the commands that are waiting.
func (im *Import) Flush(ctx context.Context) error {
	var added, updated int
	err := im.records.update(ctx, func(tx *recordTx) error {
		for _, rec := range im.batch {
			id, err := tx.insert(rec)
			if err == nil && id != 0 {
				added++
				err = tx.queue(id)
			} else if err == nil {
				var changed bool
				if changed, err = tx.importOver(rec); changed {
					updated++
				}
			}
			if err != nil {
				return err
			}
		}
		return nil
	})
	if err != nil {
		return err
	}
	im.Added, im.Updated, im.Known = im.Added+added, im.Updated+updated, im.Known+len(im.batch)-added-updated
	im.batch, im.size = im.batch[:0], 0
	return nil
}

// importOver merges a command with the one in its slot. The same version sealed
// again has other bytes, but is no change.
func (tx *recordTx) importOver(rec record.Record) (changed bool, err error) {
	old, err := tx.load(rec.Slot())
	if err != nil || old.Deleted() {
		return false, err
	}
	if !old.IsZero() && !rec.Deleted() && old.UpdatedAt().Equal(rec.UpdatedAt()) && old.SafetyLevel() >= rec.SafetyLevel() {
		return false, nil
	}
	merged, err := tx.sealer.Merge(old.Record, rec)
	if err != nil || merged.Equal(old.Record) {
		return false, err
	}
	return true, tx.save(old, merged)
}
