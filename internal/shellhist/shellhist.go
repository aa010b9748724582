// Package shellhist reads the history files of bash, zsh and fish, and the JSON
// that 'sealry history export' writes. Start with [NewReader].
package shellhist

import (
	"bufio"
	"bytes"
	"errors"
	"fmt"
	"io"
	"strconv"
	"time"
	"unicode/utf8"

	"github.com/sealry/sealry/internal/typed"
	"github.com/sealry/sealry/record"
)

// A Format is a kind of history file.
type Format string

// The formats. Auto tells the others apart.
const (
	Auto Format = "auto"
	Bash Format = "bash"
	Zsh  Format = "zsh"
	Fish Format = "fish"
	JSON Format = "json"
)

// maxEntry bounds what is held of one entry. It leaves room for any escaping of
// the largest record; the rest of a longer entry is skipped.
const maxEntry = 8 * record.MaxSize

var (
	errTooLong = fmt.Errorf("the entry is over %d bytes", maxEntry)
	errTime    = errors.New("the timestamp is not valid")
)

// An Entry is a command, or the reason why one could not be read. That reason
// never quotes the file.
type Entry struct {
	Line    int            // where it starts, from 1
	Command record.Command // from a shell: Command, Executed and, if known, CreatedAt
	Err     error
}

// A Reader reads the entries of one file.
type Reader struct {
	Format Format // as given, or as found

	in     *bufio.Reader
	eol    byte
	err    error // that ended the input
	number int   // of the last line read
	text   []byte
	unread bool // text is to be read again
	timed  bool // a bash file has shown a timestamp
}

// NewReader returns a Reader of r, in any common encoding. The file's name helps
// to tell the format, and may be empty.
func NewReader(r io.Reader, format Format, name string) (*Reader, error) {
	in := bufio.NewReaderSize(typed.NewReader(r), headSize)
	head, err := in.Peek(headSize)
	if err != nil && err != io.EOF {
		return nil, err
	}
	eol := byte('\n')
	if bytes.IndexByte(head, '\n') < 0 && bytes.IndexByte(head, '\r') >= 0 {
		eol, head = '\r', bytes.ReplaceAll(head, []byte("\r"), []byte("\n"))
	}
	if format == Auto {
		if format = detect(head, name); format == "" {
			return nil, errors.New("this is not a history file: it is not text")
		}
	}
	return &Reader{Format: format, in: in, eol: eol}, nil
}

// Next returns the next entry. The error is io.EOF at the end, or that of a failed
// read; a bad entry is no error, and those after it still come.
func (r *Reader) Next() (Entry, error) {
	next := r.nextBash
	switch r.Format {
	case Zsh:
		next = r.nextZsh
	case Fish:
		next = r.nextFish
	case JSON:
		next = r.nextJSON
	}
	e, ok := next()
	if !ok || r.err != nil && r.err != io.EOF { // the entry may have been cut short
		return Entry{}, r.err
	}
	return e, nil
}

// line returns the next line, without its ending, until the following call. One
// that is too long is cut to just over maxEntry.
func (r *Reader) line() ([]byte, bool) {
	if r.unread {
		r.unread = false
		return r.text, true
	}
	if r.err != nil {
		return nil, false
	}
	r.text = r.text[:0]
	for {
		part, err := r.in.ReadSlice(r.eol)
		if len(r.text) == 0 {
			part = bytes.TrimLeft(part, "\x00") // the hole that a crash leaves
		}
		r.text = appendBounded(r.text, part)
		if err != bufio.ErrBufferFull {
			r.err = err
			break
		}
	}
	if len(r.text) == 0 {
		return nil, false
	}
	r.number++
	if len(r.text) <= maxEntry {
		r.text = bytes.TrimSuffix(bytes.TrimSuffix(r.text, []byte("\n")), []byte("\r"))
	}
	return r.text, true
}

// filledLine is line that passes over blank ones.
func (r *Reader) filledLine() ([]byte, bool) {
	for {
		if line, ok := r.line(); !ok || !blank(line) {
			return line, ok
		}
	}
}

func blank(b []byte) bool { return len(b) <= maxEntry && len(bytes.TrimSpace(b)) == 0 }

func appendBounded(b, more []byte) []byte {
	return append(b, more[:min(len(more), maxEntry+1-len(b))]...)
}

func digits(b []byte) bool { return len(b) > 0 && len(bytes.Trim(b, "0123456789")) == 0 }

// shellEntry checks a command and its time, in Unix seconds or nil.
func shellEntry(line int, command, seconds []byte) Entry {
	e := Entry{Line: line}
	n, err := strconv.ParseUint(string(seconds), 10, 37)
	switch {
	case len(command) > maxEntry:
		e.Err = errTooLong
	case seconds != nil && err != nil:
		e.Err = errTime
	case !utf8.Valid(command):
		e.Err = errors.New("the command is not UTF-8")
	case bytes.IndexByte(command, 0) >= 0:
		e.Err = errors.New("the command holds a NUL byte")
	default:
		e.Command = record.Command{Command: string(command), Executed: true}
		if seconds != nil {
			e.Command.CreatedAt = time.Unix(int64(n), 0).UTC()
		}
	}
	return e
}
