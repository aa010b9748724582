package fprot

import (
	"bufio"
	"errors"
	"fmt"
	"io"
	"sync"
)

// A ReaderAt decrypts any part of a marked file, reading only the chunks that it
// needs. It is safe for concurrent use if its source is. Pass it to
// [io.NewSectionReader] for an [io.ReadSeeker], as [net/http.ServeContent] takes.
type ReaderAt struct {
	src        io.ReaderAt
	body       body
	start, end int64 // of the body, in the source
	size       int64

	// recent keeps one chunk, so that small reads in order decrypt it only once.
	recent func() *recentChunk
}

type recentChunk struct {
	sync.Mutex
	buf   *buffer
	index int64
	plain []byte
}

// NewReaderAt authenticates the header and the last chunk of the size bytes of
// src, which proves the file's length. A file without an end mark gives
// [ErrNoEndMark], as its chunks may be anywhere.
func NewReaderAt(src io.ReaderAt, size int64, with ...Identity) (*ReaderAt, error) {
	h, err := readHeader(bufio.NewReader(io.NewSectionReader(src, 0, max(size, 0))))
	if err != nil {
		return nil, err
	}
	if h.end == unmarked {
		return nil, fmt.Errorf("%w, and it can only be read from its start", ErrNoEndMark)
	}
	entropy, err := unwrap(h, with)
	if err != nil {
		return nil, err
	}
	defer clear(entropy)
	recent := new(recentChunk)
	r := &ReaderAt{src: src, body: newBody(entropy, true), start: h.size, end: size, recent: func() *recentChunk { return recent }}
	switch {
	case h.end == markedEmpty && size > h.size:
		return nil, trailing(h.size)
	case h.end == markedEmpty:
		return r, nil
	case size == h.size:
		return nil, truncated(size, "before its last chunk")
	}
	chunks := (size - h.size + frameSize - 1) / frameSize
	if _, err := r.readChunk(nil, chunks-1, 0); err != nil {
		return nil, err
	}
	r.size = size - h.size - chunks*overhead
	return r, nil
}

// Size returns the length of the plaintext.
func (r *ReaderAt) Size() int64 { return r.size }

// ReadAt implements [io.ReaderAt]. It returns only authenticated bytes. Damage in
// a chunk that it does not read goes unnoticed.
func (r *ReaderAt) ReadAt(p []byte, off int64) (n int, err error) {
	if off < 0 {
		return 0, errors.New("negative offset")
	}
	for n < len(p) {
		if off >= r.size {
			return n, io.EOF
		}
		m, err := r.readChunk(p[n:], off/chunkSize, int(off%chunkSize))
		if err != nil {
			return n, err
		}
		n, off = n+m, off+int64(m)
	}
	return n, nil
}

// readChunk copies a chunk's plaintext, from byte skip on, to p.
func (r *ReaderAt) readChunk(p []byte, index int64, skip int) (int, error) {
	recent := r.recent()
	recent.Lock()
	if recent.buf != nil && recent.index == index {
		defer recent.Unlock()
		return copy(p, recent.plain[skip:]), nil
	}
	recent.Unlock()

	buf := buffers.Get().(*buffer)
	offset := r.start + index*frameSize
	frame := buf.frame[:min(frameSize, r.end-offset)]
	plain, err := r.body.openAt(r.src, offset, frame, uint64(index), offset, offset+frameSize >= r.end)
	if err != nil {
		buffers.Put(buf)
		return 0, err
	}
	n := copy(p, plain[skip:])

	recent.Lock()
	defer recent.Unlock()
	if recent.buf != nil {
		buffers.Put(recent.buf)
	}
	recent.buf, recent.index, recent.plain = buf, index, plain
	return n, nil
}
