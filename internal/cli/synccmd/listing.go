package synccmd

import (
	"bufio"
	"bytes"
	"cmp"
	"encoding/json"
	"fmt"
	"io"
	"unicode"

	"github.com/sealry/sealry/internal/cli/app"
)

// harmlessJSON returns v on one line. It leaves <, > and & as they are, since
// commands are full of them, but escapes all that could act on a terminal.
func harmlessJSON(v any) ([]byte, error) {
	var text bytes.Buffer
	encoder := json.NewEncoder(&text)
	encoder.SetEscapeHTML(false)
	if err := encoder.Encode(v); err != nil {
		return nil, err
	}
	line := text.Bytes()[:text.Len()-1]
	harmful := func(r rune) bool { return r >= 0x7f && (unicode.IsControl(r) || unicode.Is(unicode.Bidi_Control, r)) }
	if !bytes.ContainsFunc(line, harmful) {
		return line, nil
	}
	var escaped []byte
	for _, r := range string(line) {
		if harmful(r) {
			escaped = fmt.Appendf(escaped, `\u%04x`, r)
		} else {
			escaped = append(escaped, string(r)...)
		}
	}
	return escaped, nil
}

func printJSON(a *app.App, v any) error {
	line, err := harmlessJSON(v)
	if err == nil {
		_, err = a.Stdout.Write(append(line, '\n'))
	}
	return err
}

// A listing writes entries as they come: as text, JSON Lines or a JSON array.
type listing struct {
	a          *app.App
	out        *bufio.Writer
	array      bool
	written    int
	unreadable int
	err        error
}

func newListing(a *app.App, w io.Writer, array bool) *listing {
	return &listing{a: a, out: bufio.NewWriterSize(w, 64<<10), array: array}
}

// skip reports an entry that cannot be read, and returns true to go on.
func (l *listing) skip(err error) bool {
	if l.unreadable++; l.unreadable <= maxWarnings {
		l.a.Warnf("%v", err)
	}
	return true
}

// text and json return whether to go on.
func (l *listing) text(format string, args ...any) bool {
	l.written++
	_, l.err = fmt.Fprintf(l.out, format, args...)
	return l.err == nil
}

func (l *listing) json(v any) bool {
	if l.array && l.written == 0 {
		l.out.WriteString("[\n")
	} else if l.array {
		l.out.WriteString(",\n")
	}
	l.written++
	var line []byte
	if line, l.err = harmlessJSON(v); l.err != nil {
		return false
	}
	if !l.array {
		line = append(line, '\n')
	}
	_, l.err = l.out.Write(line)
	return l.err == nil
}

// finish ends the output. err is that of the walk over the entries.
func (l *listing) finish(err error) error {
	if err == nil && l.array && l.written == 0 {
		l.out.WriteString("[]\n")
	} else if err == nil && l.array {
		l.out.WriteString("\n]\n")
	}
	return cmp.Or(err, l.err, l.out.Flush())
}

// incomplete returns an error if any entry was skipped.
func (l *listing) incomplete() error {
	if l.unreadable == 0 {
		return nil
	}
	return app.Hint(fmt.Errorf("%s could not be read", app.Count(l.unreadable, "record")), "'sealry sync --full' fetches the relay's copies")
}

// maxWarnings is how many faults of one kind are listed before they are only counted.
const maxWarnings = 20
