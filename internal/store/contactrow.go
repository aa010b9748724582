package store

import (
	"database/sql"

	"github.com/sealry/sealry/dmesh"
)

// Names are not unique here, since two devices can give out the same one before
// they sync. Edits refuse a clash, and lookups refuse to choose.
const contactSchema = `
CREATE TABLE contact (
	fp         BLOB PRIMARY KEY CHECK (length(fp) = 16),
	name       TEXT NOT NULL,
	sign_pk    BLOB CHECK (length(sign_pk) = 32),
	box_pk     BLOB CHECK (length(box_pk) = 32),
	verified   INTEGER NOT NULL,
	removed    INTEGER NOT NULL CHECK (removed = (sign_pk IS NULL) AND removed = (box_pk IS NULL)),
	updated_at INTEGER NOT NULL,
	device     TEXT NOT NULL,
	dirty      INTEGER NOT NULL
) STRICT, WITHOUT ROWID;`

// A ContactRow is a contact with what sync needs to merge it. A row always wins
// or loses whole, so that Verified never passes to other keys.
type ContactRow struct {
	FP        dmesh.Fingerprint
	Contact   dmesh.Contact // zero if Removed
	Removed   bool
	UpdatedAt int64  // Unix milliseconds, above any seen before for FP
	Device    string // that made the edit
	Dirty     bool   // changed since it was last synced
}

// contactRows returns the rows that satisfy an SQL condition.
func (tx *Tx) contactRows(where string, args ...any) ([]ContactRow, error) {
	var all []ContactRow
	err := tx.each(`SELECT fp, name, sign_pk, box_pk, verified, removed, updated_at, device, dirty
		FROM contact WHERE `+where, args, func(rows *sql.Rows) error {
		var r ContactRow
		var fp, sign, box []byte
		err := rows.Scan(&fp, &r.Contact.Name, &sign, &box, &r.Contact.Verified, &r.Removed, &r.UpdatedAt, &r.Device, &r.Dirty)
		copy(r.FP[:], fp)
		copy(r.Contact.SignKey[:], sign)
		copy(r.Contact.BoxKey[:], box)
		all = append(all, r)
		return err
	})
	return all, err
}

// ContactRow returns the row of fp, which may be that of a removed contact.
func (tx *Tx) ContactRow(fp dmesh.Fingerprint) (row ContactRow, found bool, err error) {
	rows, err := tx.contactRows(`fp = ?`, fp[:])
	if err != nil || len(rows) == 0 {
		return ContactRow{}, false, err
	}
	return rows[0], true, nil
}

// PutContactRow stores a row as it is, in place of any with its FP.
func (tx *Tx) PutContactRow(r ContactRow) error {
	var sign, box any = r.Contact.SignKey[:], r.Contact.BoxKey[:]
	if r.Removed {
		r.Contact, sign, box = dmesh.Contact{}, nil, nil
	} else if r.Contact.Fingerprint() != r.FP {
		return dmesh.ErrKeyMismatch
	}
	_, err := tx.exec(`INSERT OR REPLACE INTO contact VALUES (?, ?, ?, ?, ?, ?, ?, ?, ?)`,
		r.FP[:], r.Contact.Name, sign, box, r.Contact.Verified, r.Removed, r.UpdatedAt, r.Device, r.Dirty)
	return err
}

// editContact records this device's edit of fp, made at a time in milliseconds.
// A nil c removes the contact.
func (tx *Tx) editContact(fp dmesh.Fingerprint, c *dmesh.Contact, at int64) error {
	old, _, err := tx.ContactRow(fp)
	if err != nil {
		return err
	}
	row := ContactRow{FP: fp, Removed: c == nil, UpdatedAt: max(at, old.UpdatedAt+1), Device: tx.store.device, Dirty: true}
	if c != nil {
		row.Contact = *c
	}
	return tx.PutContactRow(row)
}

// PutContact stores c as an edit made now, with no check of its name or keys.
func (tx *Tx) PutContact(c dmesh.Contact) error {
	return tx.editContact(c.Fingerprint(), &c, tx.store.now().UnixMilli())
}

// RemoveContact drops a contact's name and keys. Its fingerprint stays, so that
// the removal can sync.
func (tx *Tx) RemoveContact(fp dmesh.Fingerprint) error {
	return tx.editContact(fp, nil, tx.store.now().UnixMilli())
}
