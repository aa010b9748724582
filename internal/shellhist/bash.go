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

// nextBash reads as bash does: a line is a command, but all that lies between two
// timestamps is one command.
func (r *Reader) nextBash() (Entry, bool) {
	for {
		line, ok := r.filledLine()
		if !ok {
			return Entry{}, false
		}
		if !r.isBashTime(line) {
			return shellEntry(r.number, line, nil), true
		}
		r.timed = true
		seconds := bytes.Clone(bashTime(line))
		var command []byte
		start, end := 0, 0 // the line it starts at, and its length without blank lines after it
		for line, ok = r.filledLine(); ok; line, ok = r.line() {
			if r.unread = r.isBashTime(line); r.unread {
				break
			}
			if start == 0 {
				start = r.number
			} else {
				command = appendBounded(command, []byte("\n"))
			}
			if command = appendBounded(command, line); !blank(line) {
				end = len(command)
			}
		}
		if start != 0 {
			return shellEntry(start, command[:end], seconds), true
		}
	}
}
