package fprot

import (
	"crypto/cipher"
	"crypto/rand"
	"encoding/binary"
	"fmt"
	"io"
	"sync"
)

// The body is a series of frames:
//
//	random (4) | counter (8) | size of the rest (4) | ciphertext | tag (16)
//
// The first 12 bytes are the AES-256-GCM nonce and the first 16 the associated
// data. In a marked file the top bit of random is set in the last frame alone,
// and every other frame is full.
const (
	chunkSize = 128 << 10
	headSize  = 16
	nonceSize = 12
	tagSize   = 16
	overhead  = headSize + tagSize
	frameSize = chunkSize + overhead
	lastBit   = 0x80
)

// A buffer holds a frame. The padding puts the chunk on a cache line, where the
// kernel copies fastest.
type buffer struct {
	_     [64 - headSize]byte
	frame [frameSize]byte
}

var buffers = sync.Pool{New: func() any { return new(buffer) }}

// chunk returns the place of the plaintext and, after it, of the tag.
func (b *buffer) chunk() []byte { return b.frame[headSize:] }

// A body seals and opens the frames of one file. It is safe for concurrent use.
type body struct {
	// In a closure, so that printing a Reader or Writer cannot show the key schedule.
	aead   func() cipher.AEAD
	marked bool
}

func newBody(entropy []byte, marked bool) body {
	aead := newGCM(derive(entropy, []byte("FILE_SALT"), "fprot-file-key"), cipher.NewGCM)
	return body{func() cipher.AEAD { return aead }, marked}
}

// seal encrypts the first n bytes of b.chunk() in place, and returns the frame.
func (y body) seal(b *buffer, n int, index uint64, last bool) []byte {
	head := b.frame[:headSize]
	rand.Read(head[:4])
	if y.marked {
		head[0] &^= lastBit
		if last {
			head[0] |= lastBit
		}
	}
	binary.BigEndian.PutUint64(head[4:], index)
	binary.BigEndian.PutUint32(head[nonceSize:], uint32(n+tagSize))
	y.aead().Seal(b.chunk()[:0], head[:nonceSize], b.chunk()[:n], head)
	return b.frame[:n+overhead]
}

// parseHead checks the first 16 bytes of the frame at offset, and returns the
// length of the whole frame and whether it claims to be the last.
func (y body) parseHead(head []byte, index uint64, offset int64) (size int, last bool, err error) {
	counter, rest := binary.BigEndian.Uint64(head[4:]), binary.BigEndian.Uint32(head[nonceSize:])
	last = y.marked && head[0]&lastBit != 0
	var reason string
	switch {
	case counter != index:
		reason = fmt.Sprintf("chunk %d is missing or out of order", index)
	case rest <= tagSize || rest > chunkSize+tagSize:
		reason = fmt.Sprintf("chunk %d has an impossible size", index)
	case y.marked && !last && rest != chunkSize+tagSize:
		reason = fmt.Sprintf("chunk %d is short but is not the last", index)
	default:
		return headSize + int(rest), last, nil
	}
	return 0, false, &DamageError{offset, reason}
}

// open decrypts in place a frame that passed parseHead, and returns the plaintext.
func (y body) open(frame []byte, index uint64, offset int64) ([]byte, error) {
	head, sealed := frame[:headSize], frame[headSize:]
	plain, err := y.aead().Open(sealed[:0], head[:nonceSize], sealed, head)
	if err != nil {
		return nil, &DamageError{offset, fmt.Sprintf("chunk %d fails authentication", index)}
	}
	return plain, nil
}

// openAt reads and opens the frame of a marked file that must take up exactly
// size bytes at position, and be the last or not. offset is its place in the
// encrypted file, for errors.
func (y body) openAt(src io.ReaderAt, position int64, frame []byte, index uint64, offset int64, wantLast bool) ([]byte, error) {
	n, err := src.ReadAt(frame, position)
	if n < len(frame) && err != io.EOF && err != nil {
		return nil, err
	}
	end := offset + int64(n)
	if n < max(len(frame), headSize) {
		return nil, truncated(end, "inside a chunk")
	}
	size, last, err := y.parseHead(frame, index, offset)
	if err != nil {
		return nil, err
	}
	if size > len(frame) {
		return nil, truncated(end, "inside a chunk")
	}
	plain, err := y.open(frame[:size], index, offset)
	switch {
	case err != nil:
		return nil, err
	case last && (!wantLast || size < len(frame)):
		return nil, trailing(offset + int64(size))
	case wantLast && !last:
		return nil, truncated(end, "before its last chunk")
	}
	return plain, nil
}

func trailing(offset int64) error { return &DamageError{offset, "bytes follow the end of the file"} }

// fill reads until p is full or src ends, which gives io.EOF. Unlike io.ReadFull
// it cannot mistake a source's own io.ErrUnexpectedEOF for a clean end.
func fill(src io.Reader, p []byte) (n int, err error) {
	for idle := 0; n < len(p); {
		m, err := src.Read(p[n:])
		if n += m; err != nil {
			if err == io.EOF && n == len(p) {
				err = nil
			}
			return n, err
		}
		if idle++; m > 0 {
			idle = 0
		} else if idle == 100 {
			return n, io.ErrNoProgress
		}
	}
	return n, nil
}

func writeAll(dst io.Writer, p []byte) (int, error) {
	n, err := dst.Write(p)
	if err == nil && n < len(p) {
		err = io.ErrShortWrite
	}
	return n, err
}
