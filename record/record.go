package record

import (
	"bytes"
	"crypto/sha256"
	"errors"
	"fmt"
	"time"

	"github.com/sealry/sealry/internal/wire"
)

// MaxSize is the most bytes in a record. Every relay takes one of this size.
const MaxSize = 256 << 10

const (
	formatVersion = 1
	macSize       = sha256.Size
)

var (
	// ErrDamaged means that a record has changed since it was sealed, or comes
	// from another phrase.
	ErrDamaged = errors.New("the record fails its MAC: it is damaged, or from another phrase")

	// ErrNewerVersion means that a later release sealed the record.
	ErrNewerVersion = errors.New("the record is of a newer version: upgrade to read it")

	// ErrTooLarge means that a record would be over [MaxSize].
	ErrTooLarge = errors.New("the entry is too large: sealed, it is over the limit of 256 KiB")

	// ErrInvalid means that an entry cannot be sealed as it is.
	ErrInvalid = errors.New("invalid entry")

	// ErrDeleted means that a deletion was opened, or a deleted command edited.
	ErrDeleted = errors.New("the entry has been deleted")

	// ErrWrongSlot means that a record is not of the entry, or the kind, that
	// the call is about.
	ErrWrongSlot = errors.New("the record belongs to another entry")
)

// A Kind is a type of entry.
type Kind byte

// The kinds.
const (
	KindCommand Kind = iota + 1
	KindPreference
	KindContact
)

// A Slot names an entry through all its versions: a [Kind] as one byte, then an
// ID. It is not secret, and not text.
type Slot string

func slotOf[T ~string | ~[]byte](kind Kind, id T) Slot { return Slot(string(rune(kind)) + string(id)) }

// CommandSlot returns the slot of a command.
func CommandSlot(id UUID) Slot { return slotOf(KindCommand, id[:]) }

// PreferenceSlot returns the slot of a preference.
func PreferenceSlot(key string) Slot { return slotOf(KindPreference, key) }

// Kind returns the slot's kind, or 0 if it is empty.
func (s Slot) Kind() Kind {
	if s == "" {
		return 0
	}
	return Kind(s[0])
}

// String describes the slot for a person.
func (s Slot) String() string {
	switch kind := s.Kind(); {
	case kind == KindCommand && s.valid():
		return "command " + UUID([]byte(s[1:])).String()
	case kind == KindPreference && s.valid():
		return fmt.Sprintf("preference %q", string(s[1:]))
	case kind == KindContact && s.valid():
		return fmt.Sprintf("contact %x", string(s[1:]))
	}
	return fmt.Sprintf("record %.20x", string(s))
}

func (s Slot) valid() bool {
	if s.Kind() == KindPreference {
		return checkKey(string(s[1:])) == nil
	}
	return len(s) == 1+16
}

// A Record is one sealed version of an entry, whose MAC has been checked. The zero
// value stands for an entry of which nothing has been seen.
//
//	0x01 ‖ lp(slot) ‖ updatedAt ‖ deviceId ‖ deletedAt ‖ body ‖ MAC
//
// A deletion has no body.
type Record struct {
	header
	data []byte
	body []byte // within data
}

type header struct {
	slot    Slot
	updated int64 // Unix milliseconds; the version
	device  UUID
	deleted int64 // Unix milliseconds, or 0
}

func (h header) appendTo(b []byte) []byte {
	b = wire.AppendInt(wire.AppendBytes(append(b, formatVersion), h.slot), h.updated)
	return wire.AppendInt(append(b, h.device[:]...), h.deleted)
}

// split takes apart a record of this version, whose MAC is right.
func split(data []byte) (Record, error) {
	r := Record{data: data}
	in := wire.NewReader(data[1 : len(data)-macSize])
	r.slot = Slot(in.Bytes())
	r.updated = in.Int()
	in.Fill(r.device[:])
	r.deleted = in.Int()
	r.body = in.Rest()

	body := wire.NewReader(r.body)
	switch kind := r.slot.Kind(); {
	case kind > KindContact:
		return Record{}, ErrNewerVersion
	case kind == 0 || !r.slot.valid():
		body.Fail()
	case r.Deleted():
	case kind == KindCommand:
		readCommandBody(body)
	default:
		body.Bytes()
	}
	if !in.Done() || !body.Done() {
		return Record{}, ErrDamaged
	}
	return r, nil
}

// Bytes returns the record for [Sealer.Parse]. Do not change them.
func (r Record) Bytes() []byte { return r.data }

// IsZero reports whether r is the zero value.
func (r Record) IsZero() bool { return r.data == nil }

// Equal reports whether two records have the same bytes.
func (r Record) Equal(other Record) bool { return bytes.Equal(r.data, other.data) }

// Slot names the record's entry.
func (r Record) Slot() Slot { return r.slot }

// Deleted reports whether the record is a deletion, and so has no content.
func (r Record) Deleted() bool { return r.deleted != 0 }

// UpdatedAt returns the record's version: the time of the edit, or a millisecond
// after the version that the editor had seen, whichever is later.
func (r Record) UpdatedAt() time.Time { return time.UnixMilli(r.updated).UTC() }

// DeviceID names the device that made this version or, for a command that is not
// deleted, the first.
func (r Record) DeviceID() UUID { return r.device }

// CreatedAt returns when a command was created. It is zero for any other record.
func (r Record) CreatedAt() time.Time {
	if r.slot.Kind() != KindCommand || r.Deleted() {
		return time.Time{}
	}
	return time.UnixMicro(readCommandBody(wire.NewReader(r.body)).created).UTC()
}

// SafetyLevel returns a command's level. It is [Safe] for any other record.
func (r Record) SafetyLevel() SafetyLevel {
	if r.holds(KindCommand) != nil {
		return Safe
	}
	return SafetyLevel(r.body[0])
}
