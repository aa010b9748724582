package record

import (
	"bytes"
	"cmp"
	"crypto/hmac"
	"crypto/sha256"
	"encoding/json"
	"errors"
	"fmt"
	"time"

	"github.com/sealry/sealry/field"
	"github.com/sealry/sealry/keyring"
)

// Options configure a Sealer.
type Options struct {
	// Now is the clock. It may be wrong: an edit still wins over the version
	// that it was made from.
	Now func() time.Time
}

// A Sealer seals, checks, opens and merges records for one device. It is safe for
// concurrent use.
type Sealer struct {
	device UUID
	now    func() time.Time

	commands, preferences, contacts *field.BlobCipher
	mac, contactID, importID        func(message []byte) []byte
}

// New returns a device's Sealer. It needs generation 1 of the keyring's sync scope
// and no other: the contract's keys have no generations. Each device should have
// an ID of its own, such as 16 random bytes.
func New(keys *keyring.Keyring, device UUID, opts Options) (*Sealer, error) {
	root, err := keys.Root(keyring.Sync, 1)
	if err != nil {
		return nil, err
	}
	cipher := func(key keyring.Key, keyErr error) (c *field.BlobCipher) {
		if err = cmp.Or(err, keyErr); err == nil {
			c, err = field.NewBlobCipher(key)
			key.Zero()
		}
		return c
	}
	prf := func(key keyring.Key, keyErr error) func([]byte) []byte {
		err = cmp.Or(err, keyErr)
		secret := key.Bytes()
		return func(message []byte) []byte {
			h := hmac.New(sha256.New, secret)
			h.Write(message)
			return h.Sum(nil)
		}
	}
	s := &Sealer{
		device:      device,
		now:         opts.Now,
		commands:    cipher(root.ContractKey(keyring.Command)),
		preferences: cipher(root.ContractKey(keyring.Preference)),
		contacts:    cipher(root.Key("contact-aes256gcm")),
		mac:         prf(root.Key("record-hmac-sha256")),
		contactID:   prf(root.Key("contact-id-hmac-sha256")),
		importID:    prf(root.Key("import-id-hmac-sha256")),
	}
	if err != nil {
		return nil, err
	}
	if s.now == nil {
		s.now = time.Now
	}
	return s, nil
}

// Parse checks the bytes of a record, which the result shares. The error is
// [ErrDamaged] or [ErrNewerVersion].
func (s *Sealer) Parse(data []byte) (Record, error) {
	if len(data) > 0 && data[0] > formatVersion {
		return Record{}, ErrNewerVersion
	}
	end := len(data) - macSize
	if end < 1 || len(data) > MaxSize || data[0] != formatVersion || !hmac.Equal(s.mac(data[:end]), data[end:]) {
		return Record{}, ErrDamaged
	}
	return split(data)
}

// Delete returns the deletion that follows seen. It keeps the slot and nothing of
// the content. A preference or a contact can be set again; a command cannot.
func (s *Sealer) Delete(seen Record) (Record, error) {
	if seen.IsZero() || seen.Deleted() {
		return seen, ErrDeleted
	}
	h, err := s.next(seen.slot, seen, time.Time{}, UUID{}, s.clock())
	if err != nil {
		return Record{}, err
	}
	return s.seal(h, nil)
}

// lastSecond is the end of the year 9999, and of RFC 3339.
const lastSecond = 253402300799

func checkTimes(times ...time.Time) error {
	for _, t := range times {
		if !t.IsZero() && (t.Unix() < 0 || t.Unix() > lastSecond) {
			return fmt.Errorf("%w: a time is outside the years 1970 to 9999", ErrInvalid)
		}
	}
	return nil
}

// clock returns the time, brought within what a record can hold.
func (s *Sealer) clock() time.Time {
	now := s.now()
	if now.IsZero() || checkTimes(now) != nil {
		return time.Unix(min(max(now.Unix(), 0), lastSecond), 0)
	}
	return now
}

// next returns the header of the version that follows seen.
func (s *Sealer) next(slot Slot, seen Record, updated time.Time, device UUID, deleted time.Time) (header, error) {
	if !seen.IsZero() && seen.slot != slot {
		return header{}, ErrWrongSlot
	}
	if err := checkTimes(updated, deleted); err != nil {
		return header{}, err
	}
	if updated.IsZero() {
		updated = s.clock()
	}
	h := header{slot: slot, updated: max(updated.UnixMilli(), seen.updated+1), device: cmp.Or(device, s.device)}
	if !deleted.IsZero() {
		h.deleted = max(deleted.UnixMilli(), 1)
	}
	return h, nil
}

func (s *Sealer) seal(h header, body []byte) (Record, error) {
	data := append(h.appendTo(make([]byte, 0, 40+len(h.slot)+len(body)+macSize)), body...)
	if len(data)+macSize > MaxSize {
		return Record{}, ErrTooLarge
	}
	return split(append(data, s.mac(data)...))
}

// sealJSON returns the blob of v's JSON. v is of a type that always has one.
func sealJSON(c *field.BlobCipher, v any) []byte {
	var text bytes.Buffer
	encoder := json.NewEncoder(&text)
	encoder.SetEscapeHTML(false)
	if err := encoder.Encode(v); err != nil {
		panic("record: a field has no JSON")
	}
	return c.Seal(text.Bytes()[:text.Len()-1])
}

// openJSON hides the errors of package json, which quote their input.
func openJSON(c *field.BlobCipher, blob []byte, v any) error {
	text, err := c.Open(blob)
	if err == nil && json.Unmarshal(text, v) != nil {
		err = errors.New("it is not the JSON of its type")
	}
	if err != nil {
		return fmt.Errorf("opening a field: %w", err)
	}
	return nil
}

// holds fails unless r has content of a kind.
func (r Record) holds(kind Kind) error {
	switch {
	case r.slot.Kind() != kind:
		return ErrWrongSlot
	case r.Deleted():
		return ErrDeleted
	}
	return nil
}
