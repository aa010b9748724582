package shellhist

import "bytes"

// bashTimeDigits tells a file's first timestamp from a comment such as #123.
const bashTimeDigits = 9

// bashTime returns the digits of a line such as #1700000000, or nil.
func bashTime(line []byte) []byte {
	if seconds, ok := bytes.CutPrefix(bytes.TrimRight(line, " \t"), []byte("#")); ok && digits(seconds) {
		return seconds
	}
	return nil
}

func (r *Reader) isBashTime(line []byte) bool {
	n := len(bashTime(line))
	return n >= bashTimeDigits || n > 0 && r.timed
}

// nextBash reads a line as a command. After a timestamp, the command goes on for
// as long as bash would have asked for more, but not past the next timestamp. Lines
// beyond its end come from a shell that wrote no timestamps.
func (r *Reader) nextBash() (Entry, bool) {
	var seconds []byte
	line, ok := r.filledLine()
	for ; ok && r.isBashTime(line); line, ok = r.filledLine() {
		r.timed, seconds = true, bytes.Clone(bashTime(line))
	}
	if !ok {
		return Entry{}, false
	}
	start, command := r.number, bytes.Clone(line)
	end := len(command) // without the blank lines that follow
	var syntax bashSyntax
	for seconds != nil && syntax.continues(line) {
		if line, ok = r.line(); !ok {
			break
		}
		if r.unread = r.isBashTime(line); r.unread {
			break
		}
		if command = appendBounded(appendBounded(command, []byte("\n")), line); !blank(line) {
			end = len(command)
		}
	}
	return shellEntry(start, command[:end], seconds), true
}
