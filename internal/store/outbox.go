package store

import (
	"context"
	"database/sql"
	"time"

	"github.com/sealry/sealry/internal/relay"
	"github.com/sealry/sealry/record"
)

func (tx *recordTx) position() (p relay.Position, stamp int64, err error) {
	var token []byte
	_, err = tx.get(`SELECT after_seq, commit_no, token, stamp FROM sync_state`, nil, &p.After, &p.Commit, &token, &stamp)
	copy(p.Token[:], token)
	return p, stamp, err
}

func (tx *recordTx) setPosition(p relay.Position) error {
	_, err := tx.exec(`UPDATE sync_state SET after_seq = ?, commit_no = ?, token = ?`, p.After, p.Commit, p.Token[:])
	return err
}

// startOver assumes nothing of the relay: every record is queued, deletions too,
// and leaves the outbox unsent if the relay turns out to have it. What was set
// aside comes again if the relay still holds it.
func (tx *recordTx) startOver() error {
	if err := tx.takeStamp(); err != nil {
		return err
	}
	if _, err := tx.exec(`INSERT OR REPLACE INTO outbox SELECT id, ? FROM record`, tx.stamp); err != nil {
		return err
	}
	if _, err := tx.exec(`DELETE FROM set_aside`); err != nil {
		return err
	}
	return tx.setPosition(relay.Position{})
}

// A batch is the next stretch of the outbox, read together with the position.
type batch struct {
	request  relay.SyncRequest
	rows     []batchRow // one for each record of the request
	size     int
	end      int64 // the last row of the stretch
	stamp    int64 // no edit in the batch is later
	heldBack int
	damaged  map[int64]relay.Record
}

type batchRow struct {
	id       int64
	deletion bool
	follows  bool // no row of the outbox was passed over since the one before
}

func (run *syncRun) nextBatch(ctx context.Context) (*batch, error) {
	const query = `SELECT id, slot, data, deleted, slot IN (SELECT slot FROM set_aside WHERE reason = 'newer')
		FROM outbox CROSS JOIN record ON id = outbox.record WHERE outbox.record > ? ORDER BY outbox.record`
	b := &batch{end: run.cursor, damaged: map[int64]relay.Record{}}
	return b, run.view(ctx, func(tx *recordTx) (err error) {
		if b.request.Position, b.stamp, err = tx.position(); err != nil || run.reading {
			return err
		}
		follows := false
		return tx.until(query, []any{run.cursor}, func(rows *sql.Rows) (bool, error) {
			row := batchRow{follows: follows}
			var out relay.Record
			var newer bool
			if err := rows.Scan(&row.id, &out.Slot, &out.Data, &row.deletion, &newer); err != nil {
				return false, err
			}
			if len(b.rows) > 0 && (b.size+out.WireSize() > run.room || len(b.rows) == relay.MaxBatch) {
				return false, nil
			}
			b.end, follows = row.id, false
			if newer {
				b.heldBack++
			} else if len(out.Data) == 0 {
				// A contact was removed just now; sealContacts will fill its slot.
			} else if run.full && !row.deletion && record.Slot(out.Slot).Kind() == record.KindCommand {
				// It would be refused too. Deletions and settings may still fit.
			} else if _, err := parse(run.sealer, record.Slot(out.Slot), out.Data); err != nil {
				b.damaged[row.id] = out // it must not overwrite a good copy
			} else {
				b.rows, b.request.Records = append(b.rows, row), append(b.request.Records, out)
				b.size, follows = b.size+out.WireSize(), true
			}
			return true, nil
		})
	})
}

func (b *batch) setDamagedAside(tx *recordTx) error {
	for id, out := range b.damaged {
		if err := tx.putAside(out, AsideDamaged); err != nil {
			return err
		}
		if _, err := tx.exec(`DELETE FROM outbox WHERE record = ? AND stamp <= ?`, id, b.stamp); err != nil {
			return err
		}
	}
	return nil
}

// acknowledge takes what the relay stored out of the outbox, a run of rows at a
// time, unless it has been queued again since the batch was read.
func (tx *recordTx) acknowledge(b *batch, verdicts []relay.Verdict) (stored int, err error) {
	for i := 0; i < len(b.rows) && err == nil; i++ {
		if verdicts[i] != relay.Stored {
			continue
		}
		first := i
		for i+1 < len(b.rows) && verdicts[i+1] == relay.Stored && b.rows[i+1].follows {
			i++
		}
		stored += i - first + 1
		_, err = tx.exec(`DELETE FROM outbox WHERE record BETWEEN ? AND ? AND stamp <= ?`, b.rows[first].id, b.rows[i].id, b.stamp)
	}
	return stored, err
}

// ForgetRelay makes the device as if it had never synced. It keeps every record.
func (r *Records) ForgetRelay(ctx context.Context) error {
	return r.update(ctx, func(tx *recordTx) error {
		if err := tx.SaveRelay(SavedRelay{}); err != nil {
			return err
		}
		return tx.startOver()
	})
}

// A SyncStatus is what a device knows of its sync without asking the relay.
type SyncStatus struct {
	Relay    string  `json:"relay"`
	Records  int64   `json:"records"` // deletions included
	Unsent   int64   `json:"unsent"`
	SetAside int64   `json:"setAside"` // and not repaired
	Aside    []Aside `json:"aside"`    // the first 100, repaired ones last
}

// An Aside describes a record that was set aside.
type Aside struct {
	Entry    string    `json:"entry"`
	Reason   string    `json:"reason"`
	Received time.Time `json:"received"`
}

// SyncStatus needs no keys.
func (tx *Tx) SyncStatus() (SyncStatus, error) {
	saved, err := tx.SavedRelay()
	s := SyncStatus{Relay: saved.URL, Aside: []Aside{}}
	if err != nil {
		return s, err
	}
	_, err = tx.get(`SELECT coalesce((SELECT max(id) FROM record), 0), (SELECT count(*) FROM outbox) + (SELECT count(*) FROM contact WHERE dirty),
		(SELECT count(*) FROM set_aside WHERE reason != 'repaired')`, nil, &s.Records, &s.Unsent, &s.SetAside)
	if err != nil {
		return s, err
	}
	err = tx.each(`SELECT slot, reason, received FROM set_aside ORDER BY reason = 'repaired', slot LIMIT 100`, nil, func(rows *sql.Rows) error {
		var slot []byte
		var a Aside
		var received int64
		err := rows.Scan(&slot, &a.Reason, &received)
		a.Entry, a.Received = record.Slot(slot).String(), time.Unix(received, 0).UTC()
		s.Aside = append(s.Aside, a)
		return err
	})
	return s, err
}
