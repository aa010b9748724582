package shellhist

import (
	"bytes"
	"path/filepath"
	"strings"
	"unicode/utf8"
)

// headSize is how much of a file tells its format.
const headSize = 1 << 20

// detect counts the lines that only one format would write. A few of them prove
// little, as a bash command may quote anything, unless the file starts with one.
// It returns "" for a file that is not text, beyond a few damaged lines.
func detect(head []byte, name string) Format {
	votes := map[Format]int{}
	var first Format
	lines, notText, withNUL, metafied := 0, 0, 0, false
	for line := range bytes.Lines(head) {
		line = bytes.TrimLeft(bytes.TrimRight(line, "\r\n"), "\x00")
		if blank(line) {
			continue
		}
		format := lineFormat(line)
		if votes[format]++; lines == 0 {
			first = format
		}
		lines++
		escaped := !utf8.Valid(line) && utf8.Valid(unmetafy(line))
		if metafied = metafied || escaped; !escaped && !utf8.Valid(line) {
			notText++
		}
		if bytes.IndexByte(line, 0) >= 0 {
			withNUL++
		}
	}
	if withNUL > 2 && 20*withNUL > lines || notText > 2 && 2*notText > lines || bytes.HasPrefix(head, []byte("SQLite format 3\x00")) {
		return ""
	}
	if start := bytes.Join(bytes.Fields(head[:min(len(head), 200)]), nil); startsJSON(start) {
		return JSON
	}
	best := Bash
	for _, format := range []Format{Zsh, Fish, JSON} {
		// No command looks like a header of zsh, whose files may start without them.
		if votes[format] > votes[best] && (format == first || format == Zsh || 3*votes[format] >= lines) {
			best = format
		}
	}
	name = strings.ToLower(filepath.Base(name))
	namedZsh := strings.Contains(name, "zsh") || strings.Contains(name, "zhistory") || strings.Contains(name, "histfile")
	if best == Bash && votes[Bash] == 0 && (metafied || namedZsh) {
		return Zsh
	}
	return best
}

// startsJSON looks at text without its spaces. A shell's own { and [ are followed
// by a command or a test, never by a name and a colon.
func startsJSON(text []byte) bool {
	if string(text) == "[]" {
		return true
	}
	rest, ok := bytes.CutPrefix(bytes.TrimPrefix(text, []byte("[")), []byte(`{"`))
	_, rest, closed := bytes.Cut(rest, []byte(`"`))
	return ok && closed && bytes.HasPrefix(rest, []byte(":"))
}

func lineFormat(line []byte) Format {
	if _, _, ok := zshHeader(line); ok {
		return Zsh
	}
	switch {
	case len(bashTime(line)) >= bashTimeDigits:
		return Bash
	case bytes.HasPrefix(line, []byte(fishCommand)), bytes.HasPrefix(line, []byte("  "+fishTime)):
		return Fish
	case startsJSON(line) && bytes.Contains(line, []byte(`"command"`)):
		return JSON
	}
	return ""
}
