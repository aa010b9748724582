package record

import (
	"encoding/binary"
	"encoding/hex"
	"errors"
	"strings"
	"time"
)

// A UUID names a command or a device.
type UUID [16]byte

// ParseUUID reads 32 hexadecimal digits in either case, with or without the
// usual four hyphens.
func ParseUUID(s string) (UUID, error) {
	if len(s) == 36 && s[8] == '-' && s[13] == '-' && s[18] == '-' && s[23] == '-' {
		s = strings.ReplaceAll(s, "-", "")
	}
	b, err := hex.DecodeString(s)
	if err != nil || len(b) != len(UUID{}) {
		return UUID{}, errors.New("not a UUID")
	}
	return UUID(b), nil
}

// String returns the usual form, in lower case.
func (u UUID) String() string {
	h := hex.EncodeToString(u[:])
	return h[:8] + "-" + h[8:12] + "-" + h[12:16] + "-" + h[16:20] + "-" + h[20:]
}

// MarshalText returns the text of [UUID.String].
func (u UUID) MarshalText() ([]byte, error) { return []byte(u.String()), nil }

// UnmarshalText is [ParseUUID].
func (u *UUID) UnmarshalText(text []byte) (err error) {
	*u, err = ParseUUID(string(text))
	return err
}

// dated starts u with a time, as in version 7 of RFC 9562, so that an index takes
// commands in order. A zero time leaves those bytes alone.
func (u UUID) dated(at time.Time, version byte) UUID {
	if !at.IsZero() {
		copy(u[:6], binary.BigEndian.AppendUint64(nil, uint64(at.UnixMilli()))[2:])
	}
	u[6], u[8] = u[6]&0x0f|version<<4, u[8]&0x3f|0x80
	return u
}
