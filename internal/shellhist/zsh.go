package shellhist

import (
	"bytes"
	"errors"
	"unicode/utf8"
)

// zshHeader splits a line of extended history, ": START:ELAPSED;COMMAND".
func zshHeader(line []byte) (seconds, command []byte, ok bool) {
	rest, marked := bytes.CutPrefix(line, []byte(": "))
	if !marked {
		return nil, nil, false
	}
	times, command, ended := bytes.Cut(rest, []byte(";"))
	seconds, elapsed, _ := bytes.Cut(times, []byte(":"))
	// The elapsed time is negative if the clock was set back meanwhile.
	return seconds, command, ended && digits(seconds) && digits(bytes.TrimPrefix(elapsed, []byte("-")))
}

// unmetafy undoes zsh's escaping of the bytes that it uses itself: 0x83, then the
// byte xor 0x20.
func unmetafy(b []byte) []byte {
	out := make([]byte, 0, len(b))
	for i := 0; i < len(b); i++ {
		if b[i] == 0x83 && i+1 < len(b) {
			i++
			out = append(out, b[i]^0x20)
		} else {
			out = append(out, b[i])
		}
	}
	return out
}

// nextZsh reads an entry with or without a header. A backslash that ends a line
// stands for a line end; after one that ends the command, zsh adds a space.
func (r *Reader) nextZsh() (Entry, bool) {
	for {
		line, ok := r.filledLine()
		if !ok {
			return Entry{}, false
		}
		start, text := r.number, bytes.Clone(line)
		for bytes.HasSuffix(line, []byte(`\`)) {
			if line, ok = r.line(); !ok {
				break
			}
			if len(text) <= maxEntry {
				text[len(text)-1] = '\n'
				text = appendBounded(text, line)
			}
		}
		if len(text) > maxEntry {
			return Entry{Line: start, Err: errTooLong}, true
		}
		seconds, command, extended := zshHeader(text)
		if !extended {
			if text[0] == ':' {
				return Entry{Line: start, Err: errors.New("the header is not of the form ': TIME:SECONDS;'")}, true
			}
			if seconds, command = nil, text; bytes.HasPrefix(text, []byte(`\:`)) {
				command = text[1:]
			}
		}
		if bare := bytes.TrimRight(command, " "); len(bare) < len(command) && bytes.HasSuffix(bare, []byte(`\`)) {
			command = command[:len(command)-1]
		}
		// Escaping breaks UTF-8. Text that is whole has none, whatever its bytes.
		if !utf8.Valid(command) {
			command = unmetafy(command)
		}
		if !blank(command) {
			return shellEntry(start, command, seconds), true
		}
	}
}
