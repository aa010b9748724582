package store

import (
	"context"
	"database/sql"
	"errors"
	"fmt"

	"github.com/sealry/sealry/record"
)

// A page of a listing ends at either bound. It is read in a transaction of its own,
// so that a slow reader of the output holds up no writer.
const (
	pageRows  = 1000
	pageBytes = 2 << 20
)

type listRow struct {
	created    int64
	slot, data []byte
}

// listRecords opens and visits the records that follow last. where chooses and
// orders them, given the created (?1) and slot (?2) of the one before.
func listRecords[T any](ctx context.Context, r *Records, where string, last listRow, open func(record.Record) (T, error), visit func(T, error) bool) error {
	query := `SELECT coalesce(created, 0), slot, data FROM record WHERE ` + where + ` LIMIT ?3`
	for {
		var page []listRow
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
			var entry T
			rec, err := parse(r.sealer, record.Slot(row.slot), row.data)
			if err == nil {
				entry, err = open(rec)
			}
			if err != nil {
				err = fmt.Errorf("%s: %w", record.Slot(row.slot), err)
			}
			if !visit(entry, err) {
				return nil
			}
		}
	}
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
