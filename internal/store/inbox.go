package store

import (
	"context"
	"database/sql"
	"time"

	"github.com/sealry/sealry/dmesh"
)

// A message is kept as it came, so it stays sealed to its recipient's key. aside
// is NULL in the inbox, and otherwise says why the message was not accepted.
const mailSchema = `
CREATE TABLE mail (
	id          INTEGER PRIMARY KEY AUTOINCREMENT,
	digest      BLOB NOT NULL UNIQUE,
	received_at INTEGER NOT NULL,
	aside       TEXT,
	body        BLOB NOT NULL
) STRICT;
CREATE INDEX mail_aside ON mail (id, length(body)) WHERE aside IS NOT NULL;`

// Mail is a message in the inbox, or one that was set aside.
type Mail struct {
	ID       int64 // never used again
	Received time.Time
	Aside    string // why it is not in the inbox, or ""
	Body     []byte
}

// A Receiver is the [dmesh.Store] of a device. Accepting a message also puts it
// into the inbox, in the same transaction. It serves one message at a time.
type Receiver struct {
	Store *Store
	Last  int64 // the inbox's ID for the message accepted last
}

// Contact implements [dmesh.Contacts].
func (r *Receiver) Contact(ctx context.Context, fp dmesh.Fingerprint) (c dmesh.Contact, found bool, err error) {
	err = r.Store.View(ctx, func(tx *Tx) error {
		row, stored, err := tx.ContactRow(fp)
		c, found = row.Contact, stored && !row.Removed
		return err
	})
	return c, found, err
}

// CheckReplay implements [dmesh.ReplayMemory].
func (r *Receiver) CheckReplay(ctx context.Context, m *dmesh.Message) error {
	return r.Store.View(ctx, func(tx *Tx) error { return tx.checkReplay(m) })
}

// Accept implements [dmesh.ReplayMemory].
func (r *Receiver) Accept(ctx context.Context, m *dmesh.Message, firstUse *dmesh.Contact) error {
	return r.Store.Update(ctx, func(tx *Tx) error {
		if err := tx.remember(m); err != nil {
			return err
		}
		if err := tx.pinSender(m.Sender(), firstUse); err != nil {
			return err
		}
		digest := m.Digest()
		_, err := tx.get(`INSERT INTO mail (digest, received_at, body) VALUES (?, ?, ?)
			ON CONFLICT (digest) DO UPDATE SET aside = NULL, body = excluded.body RETURNING id`,
			[]any{digest[:], tx.store.now().UnixMilli(), m.Bytes()}, &r.Last)
		return err
	})
}

// pinSender looks the sender up again under the write lock, since another process
// may have changed the contacts while the message was being checked.
func (tx *Tx) pinSender(sender dmesh.Identity, firstUse *dmesh.Contact) error {
	row, found, err := tx.ContactRow(sender.Fingerprint())
	switch live := found && !row.Removed; {
	case err != nil:
		return err
	case live && row.Contact.BoxKey != sender.BoxKey:
		return dmesh.ErrKeyMismatch
	case live:
		return nil
	case firstUse == nil:
		return dmesh.ErrUnknownSender
	}
	// The earliest time that will do, so that in a merge this never wins over
	// what a person did on another device.
	return tx.editContact(sender.Fingerprint(), firstUse, 0)
}

func (tx *Tx) mail(where string, args ...any) ([]Mail, error) {
	var all []Mail
	err := tx.each(`SELECT id, received_at, coalesce(aside, ''), body FROM mail WHERE `+where, args, func(rows *sql.Rows) error {
		var m Mail
		var received int64
		err := rows.Scan(&m.ID, &received, &m.Aside, &m.Body)
		m.Received = time.UnixMilli(received)
		all = append(all, m)
		return err
	})
	return all, err
}

// Mail returns the mail with an ID, or nil.
func (tx *Tx) Mail(id int64) (*Mail, error) {
	all, err := tx.mail(`id = ?`, id)
	if len(all) == 0 {
		return nil, err
	}
	return &all[0], err
}

// InboxID returns where a copy of m is in the inbox, or 0.
func (tx *Tx) InboxID(m *dmesh.Message) (id int64, err error) {
	digest := m.Digest()
	_, err = tx.get(`SELECT id FROM mail WHERE digest = ? AND aside IS NULL`, []any{digest[:]}, &id)
	return id, err
}

// RemoveMail deletes the mail with an ID, and reports whether there was any. The
// replay memory still refuses it.
func (tx *Tx) RemoveMail(id int64) (bool, error) {
	n, err := tx.exec(`DELETE FROM mail WHERE id = ?`, id)
	return n > 0, err
}

// EachMail calls visit for the inbox, or for the mail set aside, oldest first. No
// transaction is open while visit runs.
func (s *Store) EachMail(ctx context.Context, aside bool, visit func(Mail) error) error {
	where := `aside IS NULL AND id > ? ORDER BY id LIMIT 16`
	if aside {
		where = `aside IS NOT NULL AND id > ? ORDER BY id LIMIT 16`
	}
	for after := int64(0); ; {
		var page []Mail
		err := s.View(ctx, func(tx *Tx) (err error) {
			page, err = tx.mail(where, after)
			return err
		})
		if err != nil || len(page) == 0 {
			return err
		}
		for _, m := range page {
			if err := visit(m); err != nil {
				return err
			}
			after = m.ID
		}
	}
}
