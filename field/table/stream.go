package table

import (
	"bufio"
	"bytes"
	"encoding/binary"
	"errors"
	"fmt"
	"io"
	"unicode/utf16"
	"unicode/utf8"

	"golang.org/x/text/transform"

	"github.com/sealry/sealry/internal/typed"
)

// headSize is how much of a file is looked at to find its header.
const headSize = 256 << 10

// An input gives the rows of a file, in UTF-8 if that was UTF-16.
type input struct {
	src     io.Reader
	unicode bool // a byte order mark or UTF-16 rules out Windows-1252
	wide    bool // UTF-16
	limit   int
	line    int // of the next row

	store, buf []byte // buf is the unread part of store
	err        error  // from src, to be returned when buf is used up
}

// connect sets up the two ends of a pass in the encoding of src.
func connect(dst io.Writer, src io.Reader, limit int, progress func(done, total int64)) (*input, *bufio.Writer, error) {
	if progress != nil {
		src = &counter{src: src, progress: progress}
	}
	peeker := bufio.NewReaderSize(src, 16)
	first, err := peeker.Peek(4)
	if err != nil && err != io.EOF {
		return nil, nil, err
	}
	enc, bom := typed.Sniff(first)
	if bom == 4 {
		return nil, nil, errors.New("the file is in UTF-32: save it as UTF-8")
	}
	in := &input{src: peeker, unicode: enc != nil || bom > 0, wide: enc != nil, limit: limit, line: 1, store: make([]byte, headSize)}
	if err == io.EOF { // a terminal says so only once
		in.src = bytes.NewReader(first)
	}
	if in.wide {
		var order byteOrder = binary.LittleEndian
		if first[0] == 0xFE || first[0] == 0 {
			order = binary.BigEndian
		}
		in.src, dst = transform.NewReader(in.src, fromUTF16{order: order}), &toUTF16{dst: dst, order: order}
	}
	out := bufio.NewWriterSize(dst, 64<<10)
	if in.fill(); bom > 0 {
		const mark = "\ufeff"
		out.WriteString(mark)
		in.buf = bytes.TrimPrefix(in.buf, []byte(mark))
	}
	return in, out, nil
}

// head returns the start of the file, before any row has been read.
func (in *input) head() []byte { return in.buf }

// fill reads until the store is full, having doubled it if it was. So a long row is
// scanned only a few times, however small the reads are.
func (in *input) fill() {
	if len(in.buf) == len(in.store) {
		in.store = make([]byte, min(2*len(in.store), in.limit+2))
	}
	n := copy(in.store, in.buf)
	for n < len(in.store) && in.err == nil {
		var more int
		more, in.err = in.src.Read(in.store[n:])
		n += more
	}
	in.buf = in.store[:n]
}

// A splitter returns the length of the first row in data, with its line end, or 0
// if it needs more. At the end of the file it takes whatever is left.
type splitter func(data []byte, atEOF bool) (int, error)

// next returns a row, which is valid until the next call, or io.EOF.
func (in *input) next(split splitter) ([]byte, error) {
	for {
		if len(in.buf) == 0 && in.err == io.EOF {
			return nil, io.EOF
		}
		n, err := split(in.buf, in.err == io.EOF)
		switch {
		case err != nil:
			return nil, &LineError{in.line, err}
		case n > in.limit || n == 0 && len(in.buf) > in.limit:
			return nil, &LineError{in.line, fmt.Errorf("%w: the limit is %s before sealing", ErrTooLarge, typed.Size(MaxRowSize))}
		case n > 0:
			row := in.buf[:n]
			in.buf, in.line = in.buf[n:], in.line+countLines(row)
			return row, nil
		case in.err != nil:
			return nil, in.failure()
		}
		in.fill()
	}
}

// failure returns the error that cut the input short.
func (in *input) failure() error {
	if in.err == errUTF16 {
		return &LineError{in.line + countLines(in.buf), in.err}
	}
	return in.err
}

// countLines counts LF, CRLF and CR.
func countLines(b []byte) int {
	n := bytes.Count(b, []byte{'\n'})
	if bytes.IndexByte(b, '\r') >= 0 {
		n += bytes.Count(b, []byte{'\r'}) - bytes.Count(b, []byte("\r\n"))
	}
	return n
}

// lineEnd returns where the line end at data[i] stops, or 0 if it cannot tell yet.
func lineEnd(data []byte, i int, atEOF bool) int {
	switch {
	case i < len(data) && data[i] == '\n':
		return i + 1
	case i+1 < len(data) && data[i+1] == '\n':
		return i + 2
	case i+1 < len(data):
		return i + 1
	case atEOF:
		return len(data)
	}
	return 0
}

func splitLine(data []byte, atEOF bool) (int, error) {
	i := bytes.IndexAny(data, "\r\n")
	if i < 0 {
		i = len(data)
	}
	return lineEnd(data, i, atEOF), nil
}

type counter struct {
	src      io.Reader
	done     int64
	progress func(done, total int64)
}

func (c *counter) Read(p []byte) (int, error) {
	n, err := c.src.Read(p)
	c.done += int64(n)
	c.progress(c.done, -1)
	return n, err
}

type byteOrder interface {
	binary.ByteOrder
	binary.AppendByteOrder
}

var errUTF16 = errors.New("the UTF-16 text is damaged or cut short")

// fromUTF16 fails where the decoder of x/text would put U+FFFD, and lose a byte.
type fromUTF16 struct {
	transform.NopResetter
	order byteOrder
}

func (d fromUTF16) Transform(dst, src []byte, atEOF bool) (nDst, nSrc int, err error) {
	for nSrc+2 <= len(src) {
		r, size := rune(d.order.Uint16(src[nSrc:])), 2
		if utf16.IsSurrogate(r) {
			if nSrc+4 > len(src) {
				break
			}
			if r, size = utf16.DecodeRune(r, rune(d.order.Uint16(src[nSrc+2:]))), 4; r == utf8.RuneError {
				return nDst, nSrc, errUTF16
			}
		}
		if nDst+utf8.UTFMax > len(dst) {
			return nDst, nSrc, transform.ErrShortDst
		}
		nDst, nSrc = nDst+utf8.EncodeRune(dst[nDst:], r), nSrc+size
	}
	switch {
	case nSrc == len(src):
		return nDst, nSrc, nil
	case atEOF:
		return nDst, nSrc, errUTF16
	}
	return nDst, nSrc, transform.ErrShortSrc
}

// toUTF16 encodes valid UTF-8, which may be cut anywhere between writes.
type toUTF16 struct {
	dst      io.Writer
	order    byteOrder
	rest, to []byte
}

func (w *toUTF16) Write(p []byte) (int, error) {
	w.rest, w.to = append(w.rest, p...), w.to[:0]
	text := w.rest
	for utf8.FullRune(text) {
		r, size := utf8.DecodeRune(text)
		if high, low := utf16.EncodeRune(r); high != utf8.RuneError {
			w.to, r = w.order.AppendUint16(w.to, uint16(high)), low
		}
		w.to, text = w.order.AppendUint16(w.to, uint16(r)), text[size:]
	}
	w.rest = append(w.rest[:0], text...)
	if _, err := w.dst.Write(w.to); err != nil {
		return 0, err
	}
	return len(p), nil
}
