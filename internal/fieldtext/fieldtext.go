// Package fieldtext spells numbers and times as the plaintext of a sealed field.
// A Go value and a migrated PostgreSQL value must come out alike, or a blind index
// would not find one by the other. These spellings are part of the stored formats.
package fieldtext

import (
	"math"
	"strconv"
	"time"
)

// AppendFloat appends the shortest decimal without an exponent that reads back as
// f, or NaN, Infinity or -Infinity. bits is 32 or 64.
func AppendFloat(b []byte, f float64, bits int) []byte {
	switch {
	case math.IsInf(f, 1):
		return append(b, "Infinity"...)
	case math.IsInf(f, -1):
		return append(b, "-Infinity"...)
	}
	return strconv.AppendFloat(b, f, 'f', -1, bits)
}

// AppendTime appends t in UTC as RFC 3339, and midnight as the date alone, so that
// a date is the same as text and as a time. ok is false outside the years 0 to 9999.
func AppendTime(b []byte, t time.Time) (_ []byte, ok bool) {
	t = t.UTC()
	if t.Year() < 0 || t.Year() > 9999 {
		return b, false
	}
	if h, m, s := t.Clock(); h == 0 && m == 0 && s == 0 && t.Nanosecond() == 0 {
		return t.AppendFormat(b, time.DateOnly), true
	}
	return t.AppendFormat(b, time.RFC3339Nano), true
}

// ParseTime reads what AppendTime writes, and PostgreSQL's ISO style. A time
// without a zone is in UTC.
func ParseTime(s string) (t time.Time, ok bool) {
	for _, layout := range [...]string{time.RFC3339, time.DateOnly, time.DateTime + "Z07", time.DateTime, time.DateTime + "Z07:00", "2006-01-02T15:04:05"} {
		if t, err := time.Parse(layout, s); err == nil {
			return t.UTC(), true
		}
	}
	return time.Time{}, false
}
