package feistel

import (
	"math/rand/v2"
	"sync"
	"testing"
)

func tables(c *Cipher) (n int) {
	for i := range c.pages {
		if c.pages[i].table.Load() != nil {
			n++
		}
	}
	return n
}

// Several goroutines cross the point at which the tables are filled.
func TestTablesChangeNoResult(t *testing.T) {
	for _, tc := range []struct{ bits, rounds, tables int }{{2, 1, 1}, {16, 32, 1}, {32, 2, 1}, {34, 3, 2}, {38, 16, 2}, {48, 5, 2}, {50, 2, 0}} {
		c, plain := New(7, 9, tc.bits, tc.rounds), New(7, 9, tc.bits, tc.rounds)
		plain.pages = nil
		var wg sync.WaitGroup
		for seed := range uint64(3) {
			wg.Go(func() {
				random := rand.New(rand.NewPCG(seed, 0))
				for i := range 5000 {
					// The left half is in the last page, and the right in the first.
					v := uint64(c.mask^random.Uint32()&c.mask&0xffff)<<c.half | uint64(random.Uint32()&c.mask&0xffff)
					if got := c.Apply(v); i%8 == 0 && got != plain.Apply(v) {
						t.Errorf("%d bits: %d gives %d, want %d", tc.bits, v, got, plain.Apply(v))
						return
					}
				}
			})
		}
		wg.Wait()
		if v := uint64(c.mask)<<c.half | 1; tables(c) != tc.tables || c.Apply(v) != plain.Apply(v) {
			t.Errorf("%d bits: %d tables, want %d that agree", tc.bits, tables(c), tc.tables)
		}
	}
}

func TestFewValuesFillNoTable(t *testing.T) {
	c := New(7, 9, 38, 16)
	for v := range uint64(1000) {
		c.Apply(v)
	}
	if n := tables(c); n != 0 {
		t.Errorf("%d tables", n)
	}
}
