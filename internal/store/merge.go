package store

import (
	"errors"

	"github.com/sealry/sealry/internal/relay"
	"github.com/sealry/sealry/record"
)

// The reasons for which a record is set aside.
const (
	AsideDamaged  = "damaged"
	AsideNewer    = "newer"
	AsideRepaired = "repaired" // damaged, but the device had a copy to send in its place
)

// A merger takes in one page of the relay's records.
type merger struct {
	*recordTx
	report   *SyncReport
	anyAside bool
}

func (tx *recordTx) mergePage(page []relay.Record, report *SyncReport) error {
	m := &merger{recordTx: tx, report: report}
	if _, err := tx.get(`SELECT EXISTS (SELECT 1 FROM set_aside)`, nil, &m.anyAside); err != nil {
		return err
	}
	for _, in := range page {
		rec, err := parse(tx.sealer, record.Slot(in.Slot), in.Data)
		if err == nil && rec.Slot().Kind() == record.KindContact && !rec.Deleted() {
			_, err = contactRow(tx.sealer, rec)
		}
		if err != nil {
			err = m.setAside(in, errors.Is(err, record.ErrNewerVersion))
		} else {
			err = m.merge(rec)
		}
		if err != nil {
			return err
		}
	}
	return nil
}

// merge leaves the slot in the outbox exactly if the device now has more to say
// than the relay's record does.
func (m *merger) merge(theirs record.Record) error {
	if m.anyAside {
		if _, err := m.exec(`DELETE FROM set_aside WHERE slot = ?`, []byte(theirs.Slot())); err != nil {
			return err
		}
	}
	if id, err := m.insert(theirs); err != nil {
		return err
	} else if id != 0 {
		return m.received(theirs)
	}
	ours, err := m.load(theirs.Slot())
	if err != nil {
		return err
	}
	merged, err := m.sealer.Merge(ours.Record, theirs)
	if err != nil {
		return err
	}
	if !merged.Equal(ours.Record) {
		if err := errors.Join(m.replace(ours.id, merged), m.received(merged)); err != nil {
			return err
		}
	}
	if !merged.Equal(theirs) {
		return m.queue(ours.id)
	}
	_, err = m.exec(`DELETE FROM outbox WHERE record = ?`, ours.id)
	return err
}

func (m *merger) received(rec record.Record) error {
	m.report.Received++
	if rec.Slot().Kind() == record.KindContact {
		return m.applyContact(rec)
	}
	return nil
}

// setAside keeps a record that cannot be read. If it is damaged and the device has
// the entry, the device's copy goes to the relay in its place. If it is newer it
// stays there, unless the command has been deleted.
func (m *merger) setAside(in relay.Record, newer bool) error {
	ours, err := m.load(record.Slot(in.Slot))
	if err != nil {
		return err
	}
	gone := ours.Deleted() && ours.Slot().Kind() == record.KindCommand
	reason := AsideDamaged
	if newer {
		reason = AsideNewer
	}
	if gone || !newer && !ours.IsZero() {
		m.report.Repaired++
		if err := m.queue(ours.id); err != nil || ours.Deleted() {
			return err // what was deleted is not kept aside either
		}
		reason = AsideRepaired
	} else {
		m.report.SetAside++
	}
	m.anyAside = true
	return m.putAside(in, reason)
}

func (tx *recordTx) putAside(in relay.Record, reason string) error {
	_, err := tx.exec(`INSERT OR REPLACE INTO set_aside VALUES (coalesce(?, x''), ?, ?, coalesce(?, x''))`, in.Slot, reason, tx.store.now().Unix(), in.Data)
	return err
}
