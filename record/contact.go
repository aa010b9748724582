package record

import (
	"errors"
	"fmt"
	"time"
	"unicode/utf8"

	"github.com/sealry/sealry/internal/wire"
)

// A Contact is someone to exchange messages with, as in package dmesh. Who it is
// stays hidden: the first five fields are encrypted together, and the slot is a
// keyed hash. They also merge together, so Verified never passes to other keys.
type Contact struct {
	Fingerprint     [16]byte // which names the entry
	Name            string
	SignKey, BoxKey [32]byte
	Verified        bool

	UpdatedAt time.Time
	DeviceID  UUID
	DeletedAt time.Time
}

type contactJSON struct {
	Fingerprint []byte `json:"fp"`
	Name        string `json:"name"`
	SignKey     []byte `json:"signPK"`
	BoxKey      []byte `json:"boxPK"`
	Verified    bool   `json:"verified"`
}

// ContactSlot returns the slot of a contact.
func (s *Sealer) ContactSlot(fingerprint [16]byte) Slot {
	return slotOf(KindContact, s.contactID(fingerprint[:])[:16])
}

// SealContact is [Sealer.SealPreference] for a contact.
func (s *Sealer) SealContact(c Contact, seen Record) (Record, error) {
	h, err := s.next(s.ContactSlot(c.Fingerprint), seen, c.UpdatedAt, c.DeviceID, c.DeletedAt)
	switch {
	case err != nil:
		return Record{}, err
	case h.deleted != 0:
		return s.seal(h, nil)
	case !utf8.ValidString(c.Name):
		return Record{}, fmt.Errorf("%w: the name is not UTF-8", ErrInvalid)
	}
	blob := sealJSON(s.contacts, contactJSON{c.Fingerprint[:], c.Name, c.SignKey[:], c.BoxKey[:], c.Verified})
	return s.seal(h, wire.AppendBytes(nil, blob))
}

// OpenContact decrypts a contact. For a deletion the error is [ErrDeleted].
func (s *Sealer) OpenContact(r Record) (Contact, error) {
	if err := r.holds(KindContact); err != nil {
		return Contact{}, err
	}
	var j contactJSON
	if err := openJSON(s.contacts, wire.NewReader(r.body).Bytes(), &j); err != nil {
		return Contact{}, err
	}
	if len(j.Fingerprint) != 16 || len(j.SignKey) != 32 || len(j.BoxKey) != 32 || s.ContactSlot([16]byte(j.Fingerprint)) != r.slot {
		return Contact{}, errors.New("the contact's keys are malformed")
	}
	return Contact{
		Fingerprint: [16]byte(j.Fingerprint), Name: j.Name, SignKey: [32]byte(j.SignKey), BoxKey: [32]byte(j.BoxKey),
		Verified: j.Verified, UpdatedAt: r.UpdatedAt(), DeviceID: r.device,
	}, nil
}
