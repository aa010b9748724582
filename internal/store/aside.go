package store

import (
	"crypto/sha256"
	"errors"

	"github.com/sealry/sealry/dmesh"
)

// Limits on the mail set aside, which anyone who knows the mailbox can send.
const (
	MaxAside      = 2000
	MaxAsideBytes = 128 << 20
)

// ErrAsideFull means that no more mail can be set aside.
var ErrAsideFull = errors.New("there is no room to set more mail aside")

// SetAside keeps mail that was refused, and returns its ID. m is what body holds,
// or nil if that is not a message. Mail that is already here stays where it is.
func (tx *Tx) SetAside(body []byte, m *dmesh.Message, reason error) (id int64, err error) {
	// The prefix keeps a body from standing in for the message with those bytes
	// as the input of its digest.
	digest := sha256.Sum256(append([]byte("unread:"), body...))
	if m != nil {
		digest = m.Digest()
	}
	if found, err := tx.get(`SELECT id FROM mail WHERE digest = ?`, []any{digest[:]}, &id); err != nil {
		return 0, err
	} else if found {
		_, err := tx.exec(`UPDATE mail SET aside = ?1 WHERE id = ?2 AND aside <> ?1`, reason.Error(), id)
		return id, err
	}
	count, size, err := tx.AsideUsage()
	if err != nil {
		return 0, err
	}
	if count >= MaxAside || size+len(body) > MaxAsideBytes {
		return 0, ErrAsideFull
	}
	_, err = tx.get(`INSERT INTO mail (digest, received_at, aside, body) VALUES (?, ?, ?, coalesce(?, x'')) RETURNING id`,
		[]any{digest[:], tx.store.now().UnixMilli(), reason.Error(), body}, &id)
	return id, err
}

// AsideUsage returns how many messages are set aside, and their bytes.
func (tx *Tx) AsideUsage() (count, size int, err error) {
	_, err = tx.get(`SELECT count(*), coalesce(sum(length(body)), 0) FROM mail WHERE aside IS NOT NULL`, nil, &count, &size)
	return count, size, err
}

// ClearAside deletes all mail that is set aside.
func (tx *Tx) ClearAside() error {
	_, err := tx.exec(`DELETE FROM mail WHERE aside IS NOT NULL`)
	return err
}
