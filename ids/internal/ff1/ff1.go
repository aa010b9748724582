// Package ff1 is FF1 of NIST SP 800-38G for radix 2, on values that fit an integer.
//
// A value is its bits, most significant first. At these widths all that a round
// authenticates is fixed but for one last block, so a round is one AES call.
package ff1

import (
	"crypto/aes"
	"crypto/cipher"
	"crypto/subtle"
	"encoding/binary"
	"fmt"
	"sync"
)

// The widths that a Cipher takes. Below MinBits there are fewer than the million
// values that the standard asks for.
const (
	MinBits = 20
	MaxBits = 62
)

// Rounds is the number of rounds that the standard fixes.
const Rounds = 10

// A Cipher permutes the values of one width. It is safe for concurrent use.
type Cipher struct {
	block      cipher.Block
	half       uint
	roundShift uint   // of the round's number, which comes just before the half
	hi, lo     uint64 // the last block's fixed part, already chained
	scratch    sync.Pool
}

// Blocks returns P ‖ Q of the standard with a round number and a half of zero,
// and how many bits the half takes at the end of it.
func Blocks(tweak []byte, bits int) (blocks []byte, halfBits int) {
	b := (bits/2 + 7) / 8
	blocks = []byte{1, 2, 1, 0, 0, 2, Rounds, byte(bits / 2)}
	blocks = binary.BigEndian.AppendUint32(blocks, uint32(bits))
	blocks = binary.BigEndian.AppendUint32(blocks, uint32(len(tweak)))
	blocks = append(blocks, tweak...)
	padding := -(len(tweak) + b + 1) & (aes.BlockSize - 1)
	return append(blocks, make([]byte, padding+1+b)...), 8 * b
}

// New returns the cipher for an AES key, a tweak and an even width.
func New(key, tweak []byte, bits int) (*Cipher, error) {
	if bits < MinBits || bits > MaxBits || bits%2 != 0 {
		return nil, fmt.Errorf("FF1 takes an even width from %d to %d bits", MinBits, MaxBits)
	}
	block, err := aes.NewCipher(key)
	if err != nil {
		return nil, err
	}
	blocks, halfBits := Blocks(tweak, bits)
	state := make([]byte, aes.BlockSize)
	for ; len(blocks) > aes.BlockSize; blocks = blocks[aes.BlockSize:] {
		subtle.XORBytes(state, state, blocks)
		block.Encrypt(state, state)
	}
	subtle.XORBytes(state, state, blocks)
	return &Cipher{
		block:      block,
		half:       uint(bits / 2),
		roundShift: uint(halfBits),
		hi:         binary.BigEndian.Uint64(state),
		lo:         binary.BigEndian.Uint64(state[8:]),
		// A buffer that is handed to an interface cannot live on the stack.
		scratch: sync.Pool{New: func() any { return new([aes.BlockSize]byte) }},
	}, nil
}

// round returns y of the standard, which is eight bytes at every width here.
func (c *Cipher) round(buf *[aes.BlockSize]byte, i, half uint64) uint64 {
	binary.BigEndian.PutUint64(buf[:], c.hi)
	binary.BigEndian.PutUint64(buf[8:], c.lo^(i<<c.roundShift|half))
	c.block.Encrypt(buf[:], buf[:])
	return binary.BigEndian.Uint64(buf[:])
}

// Encrypt permutes v, which must fit the width.
func (c *Cipher) Encrypt(v uint64) uint64 {
	buf := c.scratch.Get().(*[aes.BlockSize]byte)
	mask := uint64(1)<<c.half - 1
	a, b := v>>c.half, v&mask
	for i := range uint64(Rounds) {
		a, b = b, (a+c.round(buf, i, b))&mask
	}
	c.scratch.Put(buf)
	return a<<c.half | b
}

// Decrypt undoes Encrypt.
func (c *Cipher) Decrypt(v uint64) uint64 {
	buf := c.scratch.Get().(*[aes.BlockSize]byte)
	mask := uint64(1)<<c.half - 1
	a, b := v>>c.half, v&mask
	for i := range uint64(Rounds) {
		a, b = (b-c.round(buf, Rounds-1-i, a))&mask, a
	}
	c.scratch.Put(buf)
	return a<<c.half | b
}
