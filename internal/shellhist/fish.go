package shellhist

import (
	"bytes"
	"errors"
)

const (
	fishCommand = "- cmd:"
	fishTime    = "when:"
)

// nextFish reads "- cmd: COMMAND" and the indented lines below it. That only looks
// like YAML: nothing is quoted, and the escapes are \n and \\.
func (r *Reader) nextFish() (Entry, bool) {
	line, ok := r.filledLine()
	if !ok {
		return Entry{}, false
	}
	start, tooLong := r.number, len(line) > maxEntry
	escaped, isCommand := bytes.CutPrefix(line, []byte(fishCommand))
	command := unescapeFish(bytes.TrimPrefix(escaped, []byte(" ")))
	var seconds []byte
	for line, ok = r.filledLine(); ok; line, ok = r.filledLine() {
		if r.unread = line[0] != ' ' && line[0] != '\t'; r.unread {
			break
		}
		if value, ok := bytes.CutPrefix(bytes.TrimSpace(line), []byte(fishTime)); ok && seconds == nil {
			seconds = append([]byte{}, bytes.TrimSpace(value)...)
		}
	}
	switch {
	case !isCommand:
		return Entry{Line: start, Err: errors.New("the line does not start with '" + fishCommand + "'")}, true
	case tooLong:
		return Entry{Line: start, Err: errTooLong}, true
	}
	return shellEntry(start, command, seconds), true
}

func unescapeFish(b []byte) []byte {
	out := make([]byte, 0, len(b))
	for i := 0; i < len(b); i++ {
		c := b[i]
		if c == '\\' && i+1 < len(b) && (b[i+1] == 'n' || b[i+1] == '\\') {
			if i++; b[i] == 'n' {
				c = '\n'
			}
		}
		out = append(out, c)
	}
	return out
}
