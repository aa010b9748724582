package fprot

import (
	"bufio"
	"errors"
	"io"
)

// Decrypt decrypts all of src to dst. Every byte that it writes is authentic, but
// only a nil error means that they are all there, and only if the file has an end
// mark: see [Options.RequireEnd].
func Decrypt(dst io.Writer, src io.Reader, opts Options, with ...Identity) error {
	r, err := NewReader(src, opts, with...)
	if err != nil {
		return err
	}
	_, err = r.WriteTo(dst)
	return err
}

// A Reader decrypts a stream. It releases no byte before its chunk has been
// authenticated, and after an error it returns only that error. It is not safe
// for concurrent use, holds no goroutine between calls, and needs no closing.
type Reader struct {
	frames   frameSource
	progress func(done, total int64)
	total    int64
	held     func() *job // the chunk that Read is handing out
	err      error
}

// NewReader reads and authenticates the header, with the first identity that fits.
func NewReader(src io.Reader, opts Options, with ...Identity) (*Reader, error) {
	r := &Reader{progress: opts.Progress, total: -1}
	if file, ok := spanOf(src); ok {
		r.frames.file, r.total = file, file.size
	}
	h, err := r.frames.start(src)
	if err != nil {
		return nil, err
	}
	if opts.RequireEnd && h.end == unmarked {
		return nil, ErrNoEndMark
	}
	entropy, err := unwrap(h, with)
	if err != nil {
		return nil, err
	}
	defer clear(entropy)
	r.frames.body = newBody(entropy, h.end != unmarked)
	return r, nil
}

// EndMarked reports whether the file has an end mark. Without one, [io.EOF] does
// not prove that the file was whole: it may have been cut between two chunks.
func (r *Reader) EndMarked() bool { return r.frames.body.marked }

// Read decrypts on one core.
func (r *Reader) Read(p []byte) (int, error) {
	if r.err != nil || len(p) == 0 {
		return 0, r.err
	}
	if r.held == nil {
		j := &job{buf: buffers.Get().(*buffer)}
		r.held = func() *job { return j }
	}
	j := r.held()
	if len(j.out) == 0 {
		*j = job{buf: j.buf}
		if !r.frames.next(j) {
			j.err = io.EOF
		} else if j.err == nil {
			r.frames.work(j)
		}
		if r.err = j.err; r.err != nil {
			buffers.Put(j.buf)
			r.held = nil
			return 0, r.err
		}
		r.report(j)
	}
	n := copy(p, j.out)
	j.out = j.out[n:]
	return n, nil
}

func (r *Reader) report(j *job) {
	if r.progress != nil {
		r.progress(j.offset+int64(j.size), r.total)
	}
}

// WriteTo decrypts the rest of the file on every core. It calls the source and dst
// from other goroutines, one call at a time for each, and never after it has
// returned.
func (r *Reader) WriteTo(dst io.Writer) (written int64, err error) {
	if r.err == io.EOF {
		return 0, nil
	} else if r.err != nil {
		return 0, r.err
	}
	write := func(j *job) error {
		n, err := writeAll(dst, j.out)
		written += int64(n)
		r.report(j)
		return err
	}
	r.err = errors.New("the reader was interrupted") // stays so after a panic
	if r.held != nil && len(r.held().out) > 0 {
		err = write(r.held())
	}
	if err == nil {
		r.frames.usePositions()
		err = (&pipeline{patient: isRegularFile(dst), next: r.frames.next, work: r.frames.work, emit: write}).run()
	}
	if r.err = err; err == nil {
		r.err = io.EOF
	}
	return written, err
}

// A frameSource reads the frames of a file in order and checks their framing.
type frameSource struct {
	in         *bufio.Reader
	body       body
	file       span  // if the source is a regular file
	positioned int64 // frames still to be read by position
	index      uint64
	offset     int64
	sawLast    bool
	ended      bool
}

func (s *frameSource) start(src io.Reader) (*header, error) {
	// The wrapper keeps bufio from adopting a *bufio.Reader of the caller's.
	s.in = bufio.NewReader(struct{ io.Reader }{src})
	h, err := readHeader(s.in)
	if err != nil {
		return nil, err
	}
	s.offset, s.sawLast, s.body.marked = h.size, h.end == markedEmpty, h.end != unmarked
	return h, nil
}

// usePositions hands out by position the frames of a marked regular file that
// have bytes after them, and so must be full.
func (s *frameSource) usePositions() {
	if s.file.file != nil && s.body.marked && !s.sawLast {
		s.positioned = max(s.file.size-s.offset-1, 0) / frameSize
	}
}

// skipTo continues reading a regular file at an offset.
func (s *frameSource) skipTo(offset int64) error {
	_, err := s.file.file.Seek(s.file.start+offset, io.SeekStart)
	s.in.Reset(s.file.file)
	return err
}

func (s *frameSource) next(j *job) bool {
	if s.ended {
		return false
	}
	j.index, j.offset = s.index, s.offset
	if s.positioned > 0 {
		j.positioned, j.size = true, frameSize
		if s.positioned--; s.positioned == 0 {
			j.err = s.skipTo(s.offset + frameSize)
		}
	} else if j.size, j.err = s.readFrame(j.buf.frame[:]); j.size == 0 && j.err == nil {
		return false
	}
	s.index, s.offset = s.index+1, s.offset+int64(j.size)
	return true
}

// readFrame returns the size of the next frame, or 0 at a clean end.
func (s *frameSource) readFrame(frame []byte) (int, error) {
	if s.sawLast {
		return 0, s.expectEnd()
	}
	n, err := fill(s.in, frame[:headSize])
	switch {
	case err == io.EOF && n == 0 && !s.body.marked:
		s.ended = true
		return 0, nil
	case err == io.EOF && n == 0:
		return 0, truncated(s.offset, "before its last chunk")
	case err == io.EOF:
		return 0, truncated(s.offset+int64(n), "inside a chunk")
	case err != nil:
		return 0, err
	}
	size, last, err := s.body.parseHead(frame, s.index, s.offset)
	if err != nil {
		return 0, err
	}
	if n, err = fill(s.in, frame[headSize:size]); err == io.EOF {
		return 0, truncated(s.offset+headSize+int64(n), "inside a chunk")
	} else if err != nil {
		return 0, err
	}
	s.sawLast = last
	return size, nil
}

func (s *frameSource) expectEnd() error {
	switch _, err := s.in.Peek(1); err {
	case io.EOF:
		s.ended = true
		return nil
	case nil:
		return trailing(s.offset)
	default:
		return err
	}
}

func (s *frameSource) work(j *job) {
	if j.positioned {
		j.out, j.err = s.body.openAt(s.file.file, s.file.start+j.offset, j.buf.frame[:], j.index, j.offset, false)
	} else {
		j.out, j.err = s.body.open(j.buf.frame[:j.size], j.index, j.offset)
	}
}
