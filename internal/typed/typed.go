// Package typed reads text as people type, save and paste it, and makes other
// people's text safe to print. Every command reads keys, passwords, lists and
// pasted text through it.
package typed

import (
	"bufio"
	"bytes"
	"fmt"
	"io"
	"strings"
	"unicode"

	"golang.org/x/text/encoding"
	xunicode "golang.org/x/text/encoding/unicode"
	"golang.org/x/text/encoding/unicode/utf32"
	"golang.org/x/text/transform"
)

// sniffSize is how many leading bytes Sniff needs.
const sniffSize = 4

// Sniff tells the encoding of text from its first four bytes. It returns nil for
// UTF-8, and the length of the byte order mark. UTF-16 without a mark is
// recognised when it starts with two Latin characters.
func Sniff(head []byte) (enc encoding.Encoding, bom int) {
	le := xunicode.UTF16(xunicode.LittleEndian, xunicode.IgnoreBOM)
	be := xunicode.UTF16(xunicode.BigEndian, xunicode.IgnoreBOM)
	has := func(prefix string) bool { return bytes.HasPrefix(head, []byte(prefix)) }
	switch {
	case has("\xef\xbb\xbf"):
		return nil, 3
	case has("\xff\xfe\x00\x00"):
		return utf32.UTF32(utf32.LittleEndian, utf32.IgnoreBOM), 4
	case has("\x00\x00\xfe\xff"):
		return utf32.UTF32(utf32.BigEndian, utf32.IgnoreBOM), 4
	case has("\xff\xfe"):
		return le, 2
	case has("\xfe\xff"):
		return be, 2
	case len(head) < sniffSize:
	case head[0] != 0 && head[1] == 0 && head[2] != 0 && head[3] == 0:
		return le, 0
	case head[0] == 0 && head[1] != 0 && head[2] == 0 && head[3] != 0:
		return be, 0
	}
	return nil, 0
}

// Decode returns b as UTF-8 without a byte order mark. Bytes that are neither
// UTF-16 nor UTF-32 pass through unchanged, valid or not.
func Decode(b []byte) []byte {
	enc, bom := Sniff(b)
	if enc == nil {
		return b[bom:]
	}
	// These decoders replace what is malformed; they never fail.
	out, _ := enc.NewDecoder().Bytes(b[bom:])
	return out
}

// NewReader is [Decode] for a stream. It reads nothing before its first Read,
// and waits for no more than one line to tell the encoding.
func NewReader(r io.Reader) io.Reader { return &reader{src: r} }

type reader struct {
	src     io.Reader
	sniffed bool
}

func (r *reader) Read(p []byte) (int, error) {
	if !r.sniffed {
		r.sniffed = true
		br := bufio.NewReader(r.src)
		head, err := br.Peek(2)
		if err == nil && (head[0] == 0 || head[0] >= 0xef || head[1] == 0) {
			head, err = br.Peek(sniffSize)
		}
		if err != nil && err != io.EOF {
			r.sniffed = false
			return 0, err
		}
		enc, bom := Sniff(head)
		br.Discard(bom)
		r.src = br
		if enc != nil {
			r.src = transform.NewReader(br, enc.NewDecoder())
		}
	}
	return r.src.Read(p)
}

// A LimitError reports input that is longer than its limit.
type LimitError struct{ Limit int64 }

func (e *LimitError) Error() string { return "larger than the limit of " + Size(e.Limit) }

// ReadAll returns the bytes of r unchanged, or a [*LimitError] as soon as there
// are more than limit.
func ReadAll(r io.Reader, limit int64) ([]byte, error) {
	b, err := io.ReadAll(io.LimitReader(r, limit+1))
	if err == nil && int64(len(b)) > limit {
		return nil, &LimitError{limit}
	}
	return b, err
}

// Size spells a byte count in the largest binary unit that divides it.
func Size(n int64) string {
	unit := "bytes"
	for _, larger := range []string{"KiB", "MiB", "GiB"} {
		if n == 0 || n%1024 != 0 {
			break
		}
		n, unit = n/1024, larger
	}
	return fmt.Sprintf("%d %s", n, unit)
}

// Trim removes spaces of every kind, invisible ones too, from both ends of s.
func Trim(s string) string { return strings.TrimFunc(s, isBlank) }

func isBlank(r rune) bool {
	return unicode.IsSpace(r) || r == '\ufeff' || r == '\u200b' || r == '\u2060' || r == 0x1a
}

// Squeeze removes spaces of every kind, line ends included, from all of s.
func Squeeze(s string) string { return strings.Join(strings.FieldsFunc(s, isBlank), "") }

var lineEnds = strings.NewReplacer("\r\r\n", "\n", "\r\n", "\n", "\r", "\n")

// Unquote takes a mail program's quoting and indentation off one line.
func Unquote(line string) string {
	return Trim(strings.TrimLeftFunc(line, func(r rune) bool { return r == '>' || r == '|' || isBlank(r) }))
}

// A Line is a line of text and its number, from 1.
type Line struct {
	Number int
	Text   string
}

// Lines decodes b and returns the lines that say something, without mail
// quoting, stray spaces or comments. A comment runs from a # at the start of a
// line, or after a space, to the end of that line.
func Lines(b []byte) []Line {
	var lines []Line
	number := 0
	for text := range strings.Lines(lineEnds.Replace(string(Decode(b)))) {
		number++
		text = Unquote(text)
		previous := ' '
		for i, r := range text {
			if r == '#' && isBlank(previous) {
				text = Trim(text[:i])
				break
			}
			previous = r
		}
		if text != "" {
			lines = append(lines, Line{number, text})
		}
	}
	return lines
}
