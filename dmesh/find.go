package dmesh

import (
	"bytes"
	"fmt"
	"io"
	"iter"
	"mime/quotedprintable"
	"strings"
	"unicode"
	"unicode/utf8"

	"github.com/sealry/sealry/internal/typed"
)

// find calls read with each object of one kind in text, and its JSON. If text is
// anything but one such object that read accepts, it is repaired first. The
// error joins those of read with one for objects that are beyond repair, and is
// never nil unless read has accepted something.
func find(text []byte, kind string, read func(o object, data []byte) error) error {
	if len(text) > MaxTextSize {
		return tooLarge("text", MaxTextSize)
	}
	text = typed.Decode(text)
	var asWritten error
	if o, ok := parseObject(text); ok && o.is(kind) {
		if asWritten = read(o, bytes.TrimSpace(text)); asWritten == nil {
			return nil
		}
	}

	text = unwrap(text)
	bare := bytes.Map(bareRune, text)
	mentions := func(text []byte, kind string) int { return bytes.Count(text, []byte(`"kind":"`+kind+`"`)) }
	expected := mentions(bare, kind)
	if expected == 0 && asWritten == nil {
		for _, other := range []string{kindMessage, kindChunk, kindIdentity} {
			if mentions(bare, other) > 0 {
				return fmt.Errorf("%w: the text holds a %s, not a %s", ErrFormat, other, kind)
			}
		}
		return fmt.Errorf("%w: the text holds no %s JSON", ErrFormat, kind)
	}

	var faults problems
	found := 0
	for data := range flatObjects(text) {
		if mentions(data, kind) == 0 {
			continue
		}
		if o, ok := parseObject(data); ok && o.is(kind) {
			found++
			if err := read(o, data); err != nil {
				faults.add(err)
			}
		}
	}
	if found == 0 && asWritten != nil {
		return asWritten
	}
	if found < expected {
		faults.add(fmt.Errorf("%w: %s JSON is %w in %d of %d places", ErrFormat, kind, ErrDamaged, expected-found, expected))
	}
	return faults.err()
}

// findSecretKey returns the one object in text that has a boxSK.
func findSecretKey(text []byte) (key object, err error) {
	if len(text) > MaxTextSize {
		return nil, tooLarge("text", MaxTextSize)
	}
	text = typed.Decode(text)
	if o, ok := parseObject(text); ok && o.has("boxSK") {
		return o, nil
	}
	for data := range flatObjects(unwrap(text)) {
		if o, ok := parseObject(data); ok && o.has("boxSK") {
			if key != nil {
				return nil, fmt.Errorf("%w: the text holds more than one secret key", ErrFormat)
			}
			key = o
		}
	}
	if key == nil {
		return nil, fmt.Errorf("%w: a secret key is JSON with a boxSK", ErrFormat)
	}
	return key, nil
}

// isFiller reports the spaces and invisible marks that programs put into long lines.
func isFiller(r rune) bool {
	return unicode.IsSpace(r) || r >= 0xad && unicode.Is(unicode.Cf, r)
}

func isQuote(r rune) bool {
	return r == '"' || r >= 0xab && strings.ContainsRune("“”„‟″«»＂", r)
}

// bareRune drops filler and straightens quotes.
func bareRune(r rune) rune {
	switch {
	case isFiller(r):
		return -1
	case isQuote(r):
		return '"'
	}
	return r
}

// unwrap takes mail's quoting off every line, and joins the lines. Only a name
// can hold a space, and a break stood for one if it came early in its line.
func unwrap(text []byte) []byte {
	if head := bytes.ToLower(text[:min(len(text), 64<<10)]); bytes.Contains(head, []byte("content-transfer-encoding: quoted-printable")) {
		if decoded, err := io.ReadAll(quotedprintable.NewReader(bytes.NewReader(text))); err == nil {
			text = decoded
		}
	}
	out := make([]byte, 0, len(text))
	var previous []byte
	for line := range bytes.FieldsFuncSeq(text, func(r rune) bool { return r == '\n' || r == '\r' }) {
		rest := stripQuoting(line)
		if len(previous) < len(line) && utf8.RuneCount(previous) < utf8.RuneCount(line) && utf8.Valid(previous) && utf8.Valid(line) &&
			!bytes.HasSuffix(out, []byte(" ")) && !bytes.HasPrefix(rest, []byte(" ")) {
			out = append(out, ' ')
		}
		out, previous = append(out, rest...), line
	}
	return out
}

// stripQuoting removes quote marks and indentation, but keeps a single space
// after them, which may be part of the text.
func stripQuoting(line []byte) []byte {
	rest := bytes.TrimLeftFunc(line, func(r rune) bool { return r == '>' || r == '|' || unicode.IsSpace(r) })
	switch prefix := line[:len(line)-len(rest)]; {
	case string(prefix) == " ", bytes.HasSuffix(prefix, []byte(">  ")):
		return line[len(prefix)-1:]
	}
	return rest
}

// flatObjects yields each stretch of text that is shaped like a JSON object with
// nothing nested in it, with its quotes straightened and its filler removed.
func flatObjects(text []byte) iter.Seq[[]byte] {
	return func(yield func([]byte) bool) {
		// Attempts overlap little in any real text. The budget keeps the time
		// linear in one built to make them.
		budget := 8*len(text) + 64
		var l lexer
		for budget > 0 {
			start := bytes.IndexByte(text, '{')
			if start < 0 {
				return
			}
			text = text[start+1:]
			l = lexer{rest: text, out: append(l.out[:0], '{')}
			ok := l.object()
			budget -= len(text) - len(l.rest)
			if ok {
				if text = l.rest; !yield(bytes.Clone(l.out)) {
					return
				}
			}
		}
	}
}

// A lexer copies an object from rest to out, repairing it on the way.
type lexer struct{ rest, out []byte }

// peek skips filler and returns the next character, a quote as a straight one.
func (l *lexer) peek() (r rune, size int) {
	l.rest = bytes.TrimLeftFunc(l.rest, isFiller)
	r, size = utf8.DecodeRune(l.rest)
	return bareRune(r), size
}

// take copies c if it comes next.
func (l *lexer) take(c byte) bool {
	r, size := l.peek()
	if r == rune(c) {
		l.rest, l.out = l.rest[size:], append(l.out, c)
	}
	return r == rune(c)
}

func (l *lexer) object() bool {
	for range maxMembers {
		if !l.take('"') || !l.restOfString(false) || !l.take(':') {
			return false
		}
		isName := bytes.HasSuffix(l.out, []byte(`"name":`))
		if !l.take('"') {
			l.scalar()
		} else if !l.restOfString(isName) {
			return false
		}
		if !l.take(',') {
			return l.take('}')
		}
	}
	return false
}

// scalar copies what may be a number, true, false or null.
func (l *lexer) scalar() {
	for {
		r, _ := l.peek()
		if !strings.ContainsRune("0123456789+-.Eaeflnrstu", r) {
			return
		}
		l.take(byte(r))
	}
}

// restOfString copies up to the closing quote. Prose keeps its spaces, and its
// own curly quotes.
func (l *lexer) restOfString(prose bool) bool {
	for escaped := false; len(l.rest) > 0; {
		r, size := utf8.DecodeRune(l.rest)
		char := l.rest[:size]
		l.rest = l.rest[size:]
		switch {
		case isFiller(r) && (!prose || escaped):
			continue
		case isQuote(r) && escaped:
			l.out = append(l.out, '"')
		case r == '"' || isQuote(r) && (!prose || l.atEndOfMember()):
			l.out = append(l.out, '"')
			return true
		case unicode.IsSpace(r):
			l.out = append(l.out, ' ')
		default:
			l.out = append(l.out, char...)
		}
		escaped = r == '\\' && !escaped
	}
	return false
}

func (l *lexer) atEndOfMember() bool {
	ahead := lexer{rest: l.rest[:min(len(l.rest), 64)]}
	return ahead.take('}') || ahead.take(',') && ahead.take('"')
}
