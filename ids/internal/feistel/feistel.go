// Package feistel is the cipher of FeistelCipher v1, bit for bit.
//
// Its round function is F(R) = (d[1]<<24 | d[2]<<8 | d[3]) mod 2^h, where d is
// HMAC-SHA256 of R under key ‖ salt. F never sets bits 16 to 23. So in halves of
// up to 24 bits only the low 16 change, and all the rounds of one value read from
// two pages of 65,536 results. A page is tabulated once it has proved busy.
package feistel

import (
	"crypto/hmac"
	"crypto/sha256"
	"encoding/binary"
	"hash"
	"sync"
	"sync/atomic"
)

const (
	pageBits      = 16
	maxTabledHalf = 24

	// A page is filled when it has been missed for this fraction of its size, so
	// a few values never pay for it.
	fillDivisor = 32
)

// A Cipher permutes the values of one width, and is its own inverse. It is safe
// for concurrent use.
type Cipher struct {
	half   uint
	mask   uint32
	rounds int
	macs   sync.Pool
	pages  []page // nil if the halves are too wide
}

type page struct {
	table  atomic.Pointer[[1 << pageBits]uint16]
	misses atomic.Int64
}

type mac struct {
	hash.Hash
	buf [sha256.Size]byte
}

// New returns the cipher for an even width of at most 62 bits.
func New(key, salt uint32, bits, rounds int) *Cipher {
	c := &Cipher{half: uint(bits / 2), mask: 1<<(bits/2) - 1, rounds: rounds}
	secret := binary.BigEndian.AppendUint64(nil, uint64(key)<<32|uint64(salt))
	c.macs.New = func() any { return &mac{Hash: hmac.New(sha256.New, secret)} }
	if c.half <= maxTabledHalf {
		c.pages = make([]page, c.mask>>pageBits+1)
	}
	return c
}

func (c *Cipher) f(m *mac, r uint32) uint32 {
	m.Reset()
	m.Write(binary.BigEndian.AppendUint32(m.buf[:0], r))
	d := m.Sum(m.buf[:0])
	return (uint32(d[1])<<24 | uint32(d[2])<<8 | uint32(d[3])) & c.mask
}

// Apply permutes v, which must fit the width.
func (c *Cipher) Apply(v uint64) uint64 {
	l, r := uint32(v>>c.half), uint32(v)&c.mask
	if c.pages != nil {
		if next, this := c.table(l), c.table(r); next != nil && this != nil {
			for range c.rounds {
				l, r = r, l^uint32(this[uint16(r)])
				this, next = next, this
			}
			return uint64(r)<<c.half | uint64(l)
		}
	}
	m := c.macs.Get().(*mac)
	for range c.rounds {
		l, r = r, l^c.f(m, r)
	}
	c.macs.Put(m)
	return uint64(r)<<c.half | uint64(l)
}

// table returns the results of F for the page of a half, or nil if there are none
// yet. Just one caller fills a page, and the others go on without it meanwhile.
func (c *Cipher) table(half uint32) *[1 << pageBits]uint16 {
	p := &c.pages[half>>pageBits]
	if t := p.table.Load(); t != nil {
		return t
	}
	size := min(c.mask+1, 1<<pageBits)
	if p.misses.Add(1) != int64(max(size/fillDivisor, 64)) {
		return nil
	}
	t, m := new([1 << pageBits]uint16), c.macs.Get().(*mac)
	for i := range size {
		t[i] = uint16(c.f(m, half>>pageBits<<pageBits|i))
	}
	c.macs.Put(m)
	p.table.Store(t)
	return t
}
