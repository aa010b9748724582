package store

import (
	"encoding/hex"
	"errors"
	"time"

	"github.com/sealry/sealry/dmesh"
	"github.com/sealry/sealry/record"
)

// Contacts are edited in their own table, by commands that may lack the sync keys.
// A sync turns each edit into a record, and each record that wins into a row. The
// trigger lets a removal drop the sealed content at once, without those keys.
const contactSlotSchema = `
CREATE TABLE contact_slot (
	fp   BLOB PRIMARY KEY,
	slot BLOB NOT NULL UNIQUE
) STRICT, WITHOUT ROWID;
CREATE TRIGGER contact_removed AFTER INSERT ON contact WHEN NEW.removed AND NEW.dirty BEGIN
	UPDATE record SET data = x'' WHERE slot = (SELECT slot FROM contact_slot WHERE fp = NEW.fp) AND NOT deleted;
END;`

// putSynced stores a contact's row as the record has it.
func (tx *recordTx) putSynced(row ContactRow, rec record.Record) error {
	device := rec.DeviceID()
	row.UpdatedAt, row.Device, row.Dirty = rec.UpdatedAt().UnixMilli(), hex.EncodeToString(device[:]), false
	if _, err := tx.exec(`INSERT OR IGNORE INTO contact_slot VALUES (?, ?)`, row.FP[:], []byte(rec.Slot())); err != nil {
		return err
	}
	return tx.PutContactRow(row)
}

// sealContacts queues a record for every edited contact. It runs before anything
// is merged, so the version in the slot is one that the edit came after.
func (tx *recordTx) sealContacts() error {
	rows, err := tx.contactRows(`dirty`)
	if err != nil {
		return err
	}
	for _, row := range rows {
		old, err := tx.load(tx.sealer.ContactSlot(row.FP))
		if err != nil {
			return err
		}
		c := record.Contact{
			Fingerprint: row.FP, Name: row.Contact.Name, SignKey: row.Contact.SignKey, BoxKey: row.Contact.BoxKey,
			Verified: row.Contact.Verified, UpdatedAt: time.UnixMilli(max(row.UpdatedAt, 1)),
		}
		if row.Removed {
			c.DeletedAt = c.UpdatedAt
		}
		rec, err := tx.sealer.SealContact(c, old.Record)
		if err != nil {
			return err
		}
		if err := errors.Join(tx.save(old, rec), tx.putSynced(row, rec)); err != nil {
			return err
		}
	}
	return nil
}

// contactRow opens a contact record that is not a deletion.
func contactRow(sealer *record.Sealer, rec record.Record) (ContactRow, error) {
	c, err := sealer.OpenContact(rec)
	row := ContactRow{FP: c.Fingerprint, Contact: dmesh.Contact{
		Identity: dmesh.Identity{Name: c.Name, SignKey: c.SignKey, BoxKey: c.BoxKey}, Verified: c.Verified,
	}}
	if err == nil && row.Contact.Fingerprint() != row.FP {
		err = record.ErrDamaged
	}
	return row, err
}

// applyContact brings the contacts into line with a record that has won its slot.
func (m *merger) applyContact(rec record.Record) error {
	rows, err := m.contactRows(`fp IN (SELECT fp FROM contact_slot WHERE slot = ?)`, []byte(rec.Slot()))
	if err != nil {
		return err
	}
	if rec.Deleted() {
		if len(rows) == 0 {
			return nil
		}
		return m.putSynced(ContactRow{FP: rows[0].FP, Removed: true}, rec)
	}
	row, err := contactRow(m.sealer, rec)
	if err != nil {
		return err
	}
	if len(rows) > 0 && !rows[0].Removed && rows[0].Contact.BoxKey != row.Contact.BoxKey {
		m.report.Rekeyed = append(m.report.Rekeyed, row.Contact.Name)
	}
	return m.putSynced(row, rec)
}
