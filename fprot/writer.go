package fprot

import (
	"errors"
	"io"

	"github.com/sealry/sealry/keyring"
)

// Options adjust encryption and decryption. The zero value is the default.
type Options struct {
	// NoEndMark writes plain FProt v1, in which a file that was cut between two
	// chunks decrypts without an error.
	NoEndMark bool

	// RequireEnd refuses to read a file without an end mark, with [ErrNoEndMark].
	RequireEnd bool

	// Progress, if set, is called after each chunk, one call at a time, with the
	// bytes of the source consumed so far and their total, or -1 if that is unknown.
	Progress func(done, total int64)
}

var (
	errClosed  = errors.New("the writer is closed")
	errAborted = errors.New("the writer was aborted")
	errShrank  = errors.New("the input became shorter while it was being read")
)

// Encrypt encrypts all of src to dst. It ends the file only if src ends cleanly
// with [io.EOF], so what a failed source leaves in dst never passes for whole.
func Encrypt(dst io.Writer, src io.Reader, opts Options, to ...Recipient) error {
	w, err := NewWriter(dst, opts, to...)
	if err != nil {
		return err
	}
	if _, err := w.ReadFrom(src); err != nil {
		return err
	}
	return w.Close()
}

// A Writer encrypts a stream. It is not safe for concurrent use, and holds no
// goroutine between calls.
//
// [Writer.Close] declares that the stream is whole, so call it only on success,
// and defer [Writer.Abort].
type Writer struct {
	dst      io.Writer
	body     body
	progress func(done, total int64)

	// The header waits for the first chunk, as it says whether there is one.
	entropy keyring.Key
	blocks  []block

	// pending is the chunk that may yet turn out to be the last.
	pending  func() *buffer
	buffered int
	index    uint64
	done     int64
	total    int64
	err      error
}

// NewWriter returns a Writer that encrypts for one or more public keys, or for
// one password.
func NewWriter(dst io.Writer, opts Options, to ...Recipient) (*Writer, error) {
	entropy, blocks, err := wrap(to)
	if err != nil {
		return nil, err
	}
	defer clear(entropy)
	pending := buffers.Get().(*buffer)
	return &Writer{dst: dst, body: newBody(entropy, !opts.NoEndMark), progress: opts.Progress, total: -1,
		entropy: keyring.NewKey(entropy), blocks: blocks, pending: func() *buffer { return pending }}, nil
}

func (w *Writer) writeHeader(end endMark) error {
	if w.blocks == nil {
		return nil
	}
	if !w.body.marked {
		end = unmarked
	}
	entropy := w.entropy.Bytes()
	defer clear(entropy)
	text := marshalHeader(entropy, w.blocks, end)
	w.entropy.Zero()
	w.blocks = nil
	_, err := writeAll(w.dst, text)
	return err
}

func (w *Writer) writeFrame(frame []byte) error {
	if err := w.writeHeader(markedBody); err != nil {
		return err
	}
	if _, err := writeAll(w.dst, frame); err != nil {
		return err
	}
	if w.done += int64(len(frame) - overhead); w.progress != nil {
		w.progress(w.done, w.total)
	}
	return nil
}

func (w *Writer) flush(last bool) error {
	frame := w.body.seal(w.pending(), w.buffered, w.index, last)
	w.index, w.buffered = w.index+1, 0
	w.err = errAborted // stays so if the destination panics
	w.err = w.writeFrame(frame)
	return w.err
}

// Write encrypts p on one core. After an error the Writer never ends its file.
func (w *Writer) Write(p []byte) (n int, err error) {
	for w.err == nil && n < len(p) {
		if w.buffered == chunkSize && w.flush(false) != nil {
			break
		}
		m := copy(w.pending().chunk()[w.buffered:chunkSize], p[n:])
		w.buffered, n = w.buffered+m, n+m
	}
	return n, w.err
}

// ReadFrom encrypts src, up to its end, on every core. If src fails, so does the
// Writer. It calls src and the destination from other goroutines, one call at a
// time for each, and never after it has returned.
func (w *Writer) ReadFrom(src io.Reader) (int64, error) {
	if w.err != nil {
		return 0, w.err
	}
	in := &plainSource{w: w, src: src}
	if file, ok := spanOf(src); ok && w.buffered == 0 {
		in.file, in.positioned = file, (file.size-1)/chunkSize
		w.total = w.done + file.size
	}
	w.err = errAborted // stays so if src or the destination panics
	w.err = (&pipeline{patient: isRegularFile(w.dst), next: in.next, work: in.work, emit: func(j *job) error { return w.writeFrame(j.out) }}).run()
	if w.err == nil && w.buffered == 0 && w.index > 0 {
		w.err = errShrank
	}
	return in.read, w.err
}

// A plainSource cuts a source into full chunks that are known not to be the last,
// and leaves the rest pending in the Writer.
type plainSource struct {
	w          *Writer
	src        io.Reader
	file       span
	positioned int64 // chunks still to be read by position
	read       int64
}

func (s *plainSource) next(j *job) bool {
	w := s.w
	j.index = w.index
	if s.positioned > 0 {
		j.positioned, j.offset = true, s.file.start+s.read
		s.read += chunkSize
		if s.positioned--; s.positioned == 0 {
			_, j.err = s.file.file.Seek(s.file.start+s.read, io.SeekStart)
		}
		w.index++
		return true
	}
	// One byte more than a chunk proves that the chunk is not the last.
	chunk, pending := j.buf.chunk()[:chunkSize+1], w.pending().chunk()
	have := copy(chunk, pending[:w.buffered])
	n, err := fill(s.src, chunk[have:])
	s.read += int64(n)
	if err == io.EOF {
		w.buffered += copy(pending[have:], chunk[have:have+n])
		return false
	}
	j.err = err
	pending[0], w.buffered = chunk[chunkSize], 1
	w.index++
	return true
}

func (s *plainSource) work(j *job) {
	if j.positioned {
		if _, j.err = s.file.file.ReadAt(j.buf.chunk()[:chunkSize], j.offset); j.err == io.EOF {
			j.err = errShrank
		}
	}
	if j.err == nil {
		j.out = s.w.body.seal(j.buf, chunkSize, j.index, false)
	}
}

// Close writes the last chunk, and so marks the file as whole. It does not close
// the destination. After an error or [Writer.Abort] it writes nothing and fails.
func (w *Writer) Close() error {
	switch {
	case w.err == errClosed:
		return nil
	case w.err != nil:
	case w.buffered > 0:
		w.flush(true)
	default:
		w.err = w.writeHeader(markedEmpty)
	}
	err := w.err
	w.release(errClosed)
	return err
}

// Abort gives up on the file, so that it can never be marked as whole. It does
// nothing after Close.
func (w *Writer) Abort() { w.release(errAborted) }

func (w *Writer) release(why error) {
	if w.err == nil {
		w.err = why
	}
	if w.pending != nil {
		clear(w.pending().chunk()[:w.buffered])
		buffers.Put(w.pending())
		w.pending = nil
		w.entropy.Zero()
	}
}
