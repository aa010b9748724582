package dmesh

import (
	"bytes"
	"encoding/base64"
	"encoding/binary"
	"encoding/json"
	"fmt"
	"math"
	"strconv"
	"unicode/utf16"
	"unicode/utf8"
)

// The protocol's JSON is read here because encoding/json matches names in any
// case, lets a repeated name pass, and takes a fifth as long as the cryptography.

// maxMembers bounds an object; the protocol's largest has 12.
const maxMembers = 256

// A member is a name, and its value as written.
type member struct{ name, value []byte }

type object []member

// parseObject reads data if it is exactly one JSON object with no name repeated.
func parseObject(data []byte) (object, bool) {
	rest, ok := cutByte(data, '{')
	if !ok || !utf8.Valid(data) {
		return nil, false
	}
	o := make(object, 0, 12)
	for {
		if end, ok := cutByte(rest, '}'); ok {
			return o, len(end) == 0
		}
		if len(o) > 0 {
			if rest, ok = cutByte(rest, ','); !ok {
				return nil, false
			}
		}
		var name, value []byte
		name, rest = cutValue(rest)
		if name, ok = unquote(name); !ok || len(o) == maxMembers || o.raw(string(name)) != nil {
			return nil, false
		}
		if rest, ok = cutByte(rest, ':'); !ok {
			return nil, false
		}
		if value, rest = cutValue(rest); value == nil {
			return nil, false
		}
		o = append(o, member{name, value})
	}
}

func skipSpace(b []byte) []byte {
	for len(b) > 0 && (b[0] == ' ' || b[0] == '\n' || b[0] == '\r' || b[0] == '\t') {
		b = b[1:]
	}
	return b
}

// cutByte takes c, and the space around it, off the front of b.
func cutByte(b []byte, c byte) (rest []byte, ok bool) {
	if b = skipSpace(b); len(b) == 0 || b[0] != c {
		return nil, false
	}
	return skipSpace(b[1:]), true
}

// cutValue takes one valid JSON value off the front of b, or returns nil.
func cutValue(b []byte) (value, rest []byte) {
	if len(b) == 0 {
		return nil, nil
	}
	switch b[0] {
	case '"':
		return cutString(b)
	case '{', '[':
		var nested json.RawMessage
		if json.NewDecoder(bytes.NewReader(b)).Decode(&nested) != nil {
			return nil, nil
		}
		return b[:len(nested)], b[len(nested):]
	}
	n := bytes.IndexAny(b, ",} \n\r\t")
	if n < 0 || !json.Valid(b[:n]) {
		return nil, nil
	}
	return b[:n], b[n:]
}

func cutString(b []byte) (value, rest []byte) {
	for i := 1; i < len(b); i++ {
		for i+8 < len(b) && plain(binary.LittleEndian.Uint64(b[i:])) {
			i += 8
		}
		switch c := b[i]; {
		case c == '"':
			return b[:i+1], b[i+1:]
		case c < ' ':
			return nil, nil
		case c == '\\':
			_, size := unescape(b[i:])
			if size == 0 {
				return nil, nil
			}
			i += size - 1
		}
	}
	return nil, nil
}

// plain reports that none of eight bytes is a quote, a backslash or a control
// character. Subtracting n from a byte below n sets a top bit that was clear.
func plain(x uint64) bool {
	const each = 0x0101010101010101
	below := func(x, n uint64) uint64 { return (x - n*each) &^ x }
	return (below(x, ' ')|below(x^'"'*each, 1)|below(x^'\\'*each, 1))&(0x80*each) == 0
}

const escapeLetters, escapeValues = `n"\rtbf/`, "\n\"\\\r\t\b\f/"

// unescape reads the escape at the front of b. The size is 0 if it is invalid.
func unescape(b []byte) (r rune, size int) {
	if len(b) < 2 || b[0] != '\\' {
		return 0, 0
	}
	for i := range len(escapeLetters) {
		if escapeLetters[i] == b[1] {
			return rune(escapeValues[i]), 2
		}
	}
	if b[1] == 'u' && len(b) >= 6 {
		if n, err := strconv.ParseUint(string(b[2:6]), 16, 16); err == nil {
			return rune(n), 6
		}
	}
	return 0, 0
}

// unquote returns the text of a value from cutValue, if it is a string. Half a
// surrogate pair, which JavaScript can write, becomes U+FFFD.
func unquote(value []byte) (text []byte, ok bool) {
	if len(value) < 2 || value[0] != '"' {
		return nil, false
	}
	rest := value[1 : len(value)-1]
	for {
		i := bytes.IndexByte(rest, '\\')
		switch {
		case i < 0 && text == nil:
			return rest, true
		case i < 0:
			return append(text, rest...), true
		case text == nil:
			text = make([]byte, 0, len(rest))
		}
		r, size := unescape(rest[i:])
		text, rest = append(text, rest[:i]...), rest[i+size:]
		if utf16.IsSurrogate(r) {
			low, size := unescape(rest)
			if r = utf16.DecodeRune(r, low); r != utf8.RuneError {
				rest = rest[size:]
			}
		}
		text = utf8.AppendRune(text, r)
	}
}

// appendQuoted writes s as JSON.stringify does.
func appendQuoted(b []byte, s string) []byte {
	const hex = "0123456789abcdef"
	b = append(b, '"')
	start := 0
	for i := range len(s) {
		c := s[i]
		if c >= ' ' && c != '"' && c != '\\' {
			continue
		}
		b, start = append(b, s[start:i]...), i+1
		if j := bytes.IndexByte([]byte(escapeValues), c); j >= 0 {
			b = append(b, '\\', escapeLetters[j])
		} else {
			b = append(b, '\\', 'u', '0', '0', hex[c>>4], hex[c&15])
		}
	}
	return append(append(b, s[start:]...), '"')
}

// appendBinary writes a further member whose value is base64.
func appendBinary(b []byte, name string, value []byte) []byte {
	b = append(append(append(b, `,"`...), name...), `":"`...)
	return append(base64.StdEncoding.AppendEncode(b, value), '"')
}

// raw returns the value of a member as written, or nil.
func (o object) raw(name string) []byte {
	for _, m := range o {
		if string(m.name) == name {
			return m.value
		}
	}
	return nil
}

// has reports whether a member is there and not null.
func (o object) has(name string) bool {
	value := o.raw(name)
	return value != nil && string(value) != "null"
}

func (o object) text(name string) ([]byte, bool) { return unquote(o.raw(name)) }

// integer returns a number that JavaScript holds exactly, however it is spelled.
func (o object) integer(name string) (int64, bool) {
	f, err := strconv.ParseFloat(string(o.raw(name)), 64)
	if err != nil || f != math.Trunc(f) || math.Abs(f) >= 1<<53 {
		return 0, false
	}
	return int64(f), true
}

// binary decodes a member in padded base64, into scratch if that has room.
func (o object) binary(name string, scratch []byte) ([]byte, error) {
	text, ok := o.text(name)
	if !ok {
		return nil, fmt.Errorf("%w: %s is missing or is not a string", ErrBase64, name)
	}
	b, err := base64.StdEncoding.AppendDecode(scratch[:0], text)
	// The decoder skips line ends, which the lengths give away.
	if err != nil || base64.StdEncoding.EncodedLen(len(b)) != len(text) {
		return nil, fmt.Errorf("%w in %s", ErrBase64, name)
	}
	return b, nil
}

// A slot is where a member of fixed length belongs.
type slot struct {
	name string
	dest []byte
}

// fill decodes members into their slots. It reports bad base64 in any of them
// before a wrong length.
func (o object) fill(slots ...slot) error {
	var wrongLength error
	var scratch [96]byte
	defer clear(scratch[:])
	for _, s := range slots {
		b, err := o.binary(s.name, scratch[:])
		if err != nil {
			return err
		}
		if len(b) != len(s.dest) && wrongLength == nil {
			wrongLength = fmt.Errorf("%w: %s has %d bytes, not %d", ErrLength, s.name, len(b), len(s.dest))
		}
		copy(s.dest, b)
	}
	return wrongLength
}

// The values of the member "kind".
const (
	kindIdentity = "dmesh-id"
	kindMessage  = "dmesh-msg"
	kindChunk    = "dmesh-chunk"
)

func (o object) is(kind string) bool {
	text, _ := o.text("kind")
	return string(text) == kind
}

func (o object) checkVersion(what string) error {
	switch v, _ := o.integer("v"); {
	case v > 1:
		return fmt.Errorf("%w: the %s was %w", ErrFormat, what, ErrNewerVersion)
	case v != 1:
		return fmt.Errorf("%w: the %s has no valid version", ErrFormat, what)
	}
	return nil
}
