package typed

import (
	"fmt"
	"io"
	"strings"
	"unicode"
	"unicode/utf8"
)

// Printable makes text from someone else harmless on a terminal. It spells out
// control characters, direction overrides and bytes that are not UTF-8, and
// keeps tabs and line ends.
func Printable(s string) string { return escape(s, true) }

// PrintableLine is [Printable] for text that must stay on one line and in one
// column, such as a name in a list.
func PrintableLine(s string) string { return escape(s, false) }

// CopyPrintable is [Printable] for a stream.
func CopyPrintable(dst io.Writer, src io.Reader) error {
	buf := make([]byte, 32<<10)
	for held := 0; ; {
		n, readErr := src.Read(buf[held:])
		n += held
		// Hold back a character, or a CRLF, that the next read may complete.
		end := n
		for back := 1; readErr == nil && back <= min(n, utf8.UTFMax-1); back++ {
			if tail := buf[n-back : n]; utf8.RuneStart(tail[0]) {
				if !utf8.FullRune(tail) || string(tail) == "\r" {
					end = n - back
				}
				break
			}
		}
		if _, err := io.WriteString(dst, Printable(string(buf[:end]))); err != nil {
			return err
		}
		if held = copy(buf, buf[end:n]); readErr == io.EOF {
			return nil
		} else if readErr != nil {
			return readErr
		}
	}
}

func escape(s string, multiline bool) string {
	var b strings.Builder
	for len(s) > 0 {
		r, size := utf8.DecodeRuneInString(s)
		switch {
		case multiline && (r == '\n' || r == '\t' || strings.HasPrefix(s, "\r\n")):
			b.WriteRune(r)
		case r == '\n':
			b.WriteString(`\n`)
		case r == '\t':
			b.WriteString(`\t`)
		case size == 1 && (r == utf8.RuneError || unicode.IsControl(r)):
			fmt.Fprintf(&b, `\x%02x`, s[0])
		case unicode.IsControl(r) || unicode.In(r, unicode.Bidi_Control, unicode.Zl, unicode.Zp):
			fmt.Fprintf(&b, `\u%04x`, r)
		default:
			b.WriteString(s[:size])
		}
		s = s[size:]
	}
	return b.String()
}
