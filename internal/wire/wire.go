// Package wire reads and writes the big-endian, length-prefixed fields that
// records and the relay's messages are made of.
package wire

import "encoding/binary"

// AppendBytes appends the length of field, as four bytes, and then field.
func AppendBytes[T ~string | ~[]byte](b []byte, field T) []byte {
	return append(binary.BigEndian.AppendUint32(b, uint32(len(field))), field...)
}

// AppendInt appends n as eight bytes.
func AppendInt(b []byte, n int64) []byte { return binary.BigEndian.AppendUint64(b, uint64(n)) }

// AppendCount appends n as four bytes.
func AppendCount(b []byte, n int) []byte { return binary.BigEndian.AppendUint32(b, uint32(n)) }

// A Reader takes fields off the front of a slice, without copying. After its
// first failure it returns zero values, so callers check once, with [Reader.Done].
type Reader struct {
	rest   []byte
	failed bool
}

// NewReader returns a Reader of b.
func NewReader(b []byte) *Reader { return &Reader{rest: b} }

// Fail marks the input as malformed.
func (r *Reader) Fail() { r.rest, r.failed = nil, true }

// Done reports whether all the input has been read, and without a failure.
func (r *Reader) Done() bool { return !r.failed && len(r.rest) == 0 }

func (r *Reader) take(n int) []byte {
	if n > len(r.rest) {
		r.Fail()
		return nil
	}
	b := r.rest[:n:n]
	r.rest = r.rest[n:]
	return b
}

// Fill copies the next len(dst) bytes to dst.
func (r *Reader) Fill(dst []byte) { copy(dst, r.take(len(dst))) }

// Byte reads a byte that must not exceed most.
func (r *Reader) Byte(most byte) byte {
	var b [1]byte
	if r.Fill(b[:]); b[0] > most {
		r.Fail()
		return 0
	}
	return b[0]
}

// Int reads eight bytes. Their value must be below 2⁶², so that counting on from
// it cannot overflow.
func (r *Reader) Int() int64 {
	var b [8]byte
	if r.Fill(b[:]); b[0] >= 0x40 {
		r.Fail()
		return 0
	}
	return int64(binary.BigEndian.Uint64(b[:]))
}

// Count reads the number of items that follow, each of at least itemSize bytes.
// It fails if the input cannot hold that many.
func (r *Reader) Count(itemSize int) int {
	var b [4]byte
	r.Fill(b[:])
	n := binary.BigEndian.Uint32(b[:])
	if uint64(n) > uint64(len(r.rest)/itemSize) {
		r.Fail()
		return 0
	}
	return int(n)
}

// Bytes reads what [AppendBytes] wrote.
func (r *Reader) Bytes() []byte { return r.take(r.Count(1)) }

// Rest reads all that is left.
func (r *Reader) Rest() []byte { return r.take(len(r.rest)) }
