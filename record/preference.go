package record

import (
	"encoding/json"
	"fmt"
	"strings"
	"time"
	"unicode"
	"unicode/utf8"

	"github.com/sealry/sealry/internal/wire"
)

// MaxKeySize is the most bytes in the key of a preference.
const MaxKeySize = 256

// A Preference is a setting. Only its Value is encrypted.
type Preference struct {
	Key       string          `json:"key"`
	Value     json.RawMessage `json:"value"`
	UpdatedAt time.Time       `json:"updatedAt"`
	DeviceID  UUID            `json:"deviceId"`
	DeletedAt time.Time       `json:"deletedAt,omitzero"`
}

func checkKey(key string) error {
	if key == "" || len(key) > MaxKeySize || !utf8.ValidString(key) || strings.ContainsFunc(key, unicode.IsControl) {
		return fmt.Errorf("%w: a key is 1 to %d bytes of UTF-8, without control characters", ErrInvalid, MaxKeySize)
	}
	return nil
}

// SealPreference returns the version of p that follows seen, which is the zero
// Record if the key has never been set. A zero UpdatedAt or DeviceID is filled in.
// With DeletedAt set, the result is a deletion.
func (s *Sealer) SealPreference(p Preference, seen Record) (Record, error) {
	if err := checkKey(p.Key); err != nil {
		return Record{}, err
	}
	h, err := s.next(PreferenceSlot(p.Key), seen, p.UpdatedAt, p.DeviceID, p.DeletedAt)
	switch {
	case err != nil:
		return Record{}, err
	case h.deleted != 0:
		return s.seal(h, nil)
	case len(p.Value) > MaxSize:
		return Record{}, ErrTooLarge
	case !json.Valid(p.Value) || !utf8.Valid(p.Value):
		return Record{}, fmt.Errorf("%w: the value is not JSON in UTF-8", ErrInvalid)
	}
	return s.seal(h, wire.AppendBytes(nil, sealJSON(s.preferences, p.Value)))
}

// OpenPreference decrypts a preference. For a deletion the error is [ErrDeleted].
func (s *Sealer) OpenPreference(r Record) (Preference, error) {
	if err := r.holds(KindPreference); err != nil {
		return Preference{}, err
	}
	p := Preference{Key: string(r.slot[1:]), UpdatedAt: r.UpdatedAt(), DeviceID: r.device}
	if err := openJSON(s.preferences, wire.NewReader(r.body).Bytes(), &p.Value); err != nil {
		return Preference{}, err
	}
	return p, nil
}
