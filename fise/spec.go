package fise

import (
	"encoding/binary"
	"slices"
	"strings"
)

const (
	base36 = "0123456789abcdefghijklmnopqrstuvwxyz"
	base62 = "0123456789ABCDEFGHIJKLMNOPQRSTUVWXYZabcdefghijklmnopqrstuvwxyz"

	specVersion = 1

	// maxFactor keeps every offset's arithmetic exact in JavaScript's numbers.
	maxFactor    = 1_000_000
	maxTimestamp = 1<<53 - 1
	maxAlphabet  = 256
	maxWidth     = 16
)

// A spec is rules as data. docs/formats.md describes its fields, and js/fise.js
// must give them the same meaning.
type spec struct {
	Version    int    `json:"version"`
	Name       string `json:"name,omitempty"`
	Offset     string `json:"offset"`
	Multiplier int    `json:"multiplier"`
	Modulo     int    `json:"modulo"`
	Shift      int    `json:"shift"`
	TimeFactor int    `json:"time_factor"`
	SaltFactor int    `json:"salt_factor"`
	Marker     string `json:"marker"`
	Alphabet   string `json:"alphabet"`
	Width      int    `json:"width"`
	SaltMin    int    `json:"salt_min"`
	SaltMax    int    `json:"salt_max"`
	SaltPlace  string `json:"salt_place"`
}

func defaultSpec() spec {
	return spec{
		Version: specVersion, Offset: "linear", Multiplier: 7, Modulo: 11, TimeFactor: 1,
		Marker: "digits", Alphabet: base36, Width: 2, SaltMin: 10, SaltMax: 99, SaltPlace: "tail",
	}
}

// compile checks s and returns its rules. Offsets are pure functions of it, so
// only the length encoding can fail to comply.
func (s spec) compile() (*Rules, error) {
	for _, f := range []struct {
		name               string
		value, least, most int
	}{
		{"multiplier", s.Multiplier, 0, maxFactor}, {"modulo", s.Modulo, 1, maxFactor},
		{"shift", s.Shift, 0, maxFactor}, {"time_factor", s.TimeFactor, 0, maxFactor},
		{"salt_factor", s.SaltFactor, 0, maxFactor}, {"width", s.Width, 1, maxWidth},
		{"salt_min", s.SaltMin, 1, MaxSaltLength}, {"salt_max", s.SaltMax, s.SaltMin, MaxSaltLength},
	} {
		if f.value < f.least || f.value > f.most {
			return nil, invalid("%s is %d, and must be from %d to %d", f.name, f.value, f.least, f.most)
		}
	}
	r := &Rules{spec: &s, minSalt: s.SaltMin, maxSalt: s.SaltMax, offset: s.offset(), saltOffset: s.saltOffset()}
	if r.offset == nil {
		return nil, invalid("offset must be linear, middle, length or xor")
	}
	if r.saltOffset == nil {
		return nil, invalid("salt_place must be tail, head or middle")
	}
	digits := digits(s.Alphabet)
	if err := digits.check(); err != nil {
		return nil, err
	}
	markers := make([][]byte, s.SaltMax+1)
	r.marker = func(ctx Context) []byte { return markers[ctx.SaltLength] }
	switch s.Marker {
	case "digits":
		r.readMarker = digits.reader()
		for n := s.SaltMin; n <= s.SaltMax; n++ {
			if markers[n] = digits.spell(n, s.Width); markers[n] == nil {
				return nil, invalid("the length encoding has no inverse: a salt of %d needs more than %d of these digits; raise width or lower salt_max", n, s.Width)
			}
		}
	case "uint16":
		r.readMarker = func(marker []byte, _ Context) (int, bool) { return int(binary.BigEndian.Uint16(marker)), true }
		for n := s.SaltMin; n <= s.SaltMax; n++ {
			markers[n] = binary.BigEndian.AppendUint16(nil, uint16(n))
		}
	default:
		return nil, invalid("marker must be digits or uint16")
	}
	return r, nil
}

// offset returns nil for an unknown kind. Go's % keeps the dividend's sign, as
// JavaScript's does.
func (s spec) offset() func(int, Context) int {
	switch s.Offset {
	case "linear":
		return func(length int, ctx Context) int {
			n := int64(max(length, 1))
			sum := n*int64(s.Multiplier) + int64(s.Shift) +
				int64(s.TimeFactor)*(ctx.Timestamp%int64(s.Modulo)) + int64(s.SaltFactor*ctx.SaltLength)
			return int(sum % n)
		}
	case "middle":
		return func(length int, _ Context) int { return length / 2 }
	case "length":
		return func(length int, _ Context) int { return max(length, 1) % s.Modulo }
	case "xor":
		return func(length int, ctx Context) int {
			n := max(length, 1)
			return int(int32(n)^int32(ctx.Timestamp)) % n
		}
	}
	return nil
}

func (s spec) saltOffset() func(int, Context) int {
	switch s.SaltPlace {
	case "tail":
		return func(length int, _ Context) int { return length }
	case "head":
		return func(int, Context) int { return 0 }
	case "middle":
		return func(length int, _ Context) int { return length / 2 }
	}
	return nil
}

// digits are a marker's alphabet, from zero up.
type digits []rune

func (d digits) check() error {
	if len(d) < 2 || len(d) > maxAlphabet {
		return invalid("alphabet has %d characters, and must have from 2 to %d", len(d), maxAlphabet)
	}
	for i, r := range d {
		// A digit is one UTF-16 code unit, and survives the trimming of pasted text.
		if r <= ' ' || 0x7f <= r && r <= 0xa0 || r == 0x1680 || 0x2000 <= r && r <= 0x206f || r == 0x3000 || r >= 0xd800 {
			return invalid("alphabet cannot hold %U: use visible characters below U+D800", r)
		}
		if slices.Contains(d[:i], r) {
			return invalid("the length encoding has no inverse: alphabet has %q twice", r)
		}
	}
	return nil
}

// spell returns n in width digits, or nil if it needs more.
func (d digits) spell(n, width int) []byte {
	marker := make([]rune, width)
	for i := width - 1; i >= 0; i-- {
		marker[i], n = d[n%len(d)], n/len(d)
	}
	if n > 0 {
		return nil
	}
	return []byte(string(marker))
}

// reader returns a function that reads markers as loosely as the reference may. For
// the usual digits that is JavaScript's parseInt, which takes either case and a plus
// sign, and stops at the first other character. Elsewhere such a character is -1.
func (d digits) reader() func([]byte, Context) (int, bool) {
	parseInt := strings.HasPrefix(base36, string(d))
	return func(marker []byte, _ Context) (n int, ok bool) {
		for i, r := range string(marker) {
			if parseInt && i == 0 && r == '+' {
				continue
			}
			if parseInt && 'A' <= r && r <= 'Z' {
				r += 'a' - 'A'
			}
			digit := slices.Index(d, r)
			if parseInt && digit < 0 {
				break
			}
			n, ok = n*len(d)+digit, true
		}
		return n, ok
	}
}
