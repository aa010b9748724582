package field

import (
	"bytes"
	"cmp"
	"crypto/hmac"
	"crypto/sha256"
	"database/sql/driver"
	"encoding/hex"
	"errors"
	"fmt"
	"hash"
	"reflect"
	"slices"
	"sync"

	"github.com/sealry/sealry/keyring"
)

// IndexOptions configure an [Index].
type IndexOptions struct {
	// Generation is the generation to write. 0 means 1, except that with an Accept
	// under which generation 1 cannot be written, it makes an index that only
	// looks up.
	Generation int

	// Accept lists the generations to look under, with every phrase of the keyring.
	// If it is empty, they are Generation and those of the 15 before it that the
	// keyring holds.
	Accept []int

	// OldLabels are earlier labels of the index, to look under too.
	OldLabels []string

	// Bits is the length of the index, from 8 to 256. 0 means 128, at which no
	// two values collide in practice, as a unique constraint needs. A short index
	// hides more, and finds some rows that do not match.
	Bits int

	// Normalize has a normalizer for each value of the index. If it is empty, all
	// are [Exact].
	Normalize []Normalizer

	// Text makes Value and Lookup write hexadecimal, for a text column. Otherwise
	// they write bytes, for bytea or BLOB.
	Text bool
}

// An Index computes blind indexes: keyed hashes that let a database find equal
// values, or keep them unique, without seeing them. It does show the database which
// rows are equal. An Index is safe for concurrent use.
//
// Each method takes one value, or several for a compound index, of any type that
// a [Column] takes. If any is NULL, the index is NULL.
type Index struct {
	label     string
	bits      int
	normalize []Normalizer
	text      bool
	macs      []mac // the first is the one to write
	writeErr  error // why none can be written
}

// A mac is HMAC-SHA256 under one key, which the closure hides from reflection.
type mac func(message []byte) []byte

func newMAC(secret []byte) mac {
	secret = bytes.Clone(secret)
	pool := sync.Pool{New: func() any { return hmac.New(sha256.New, secret) }}
	return func(message []byte) []byte {
		h := pool.Get().(hash.Hash)
		defer pool.Put(h)
		defer h.Reset()
		h.Write(message)
		return h.Sum(nil)
	}
}

// NewIndex returns the index of a label, by convention "table.column". The keyring
// needs the index scope.
func NewIndex(keys *keyring.Keyring, label string, opts IndexOptions) (*Index, error) {
	x := &Index{label: label, bits: cmp.Or(opts.Bits, 128), normalize: slices.Clone(opts.Normalize), text: opts.Text}
	labels := append([]string{label}, opts.OldLabels...)
	if slices.Contains(labels, "") {
		return nil, errLabel
	}
	if x.bits < 8 || x.bits > 256 {
		return nil, errors.New("an index has from 8 to 256 bits")
	}
	for _, n := range x.normalize {
		if _, err := n.Apply(""); err != nil {
			return nil, err
		}
	}
	generation := cmp.Or(opts.Generation, 1)
	generations := append([]int{generation}, opts.Accept...)
	if x.writeErr = checkWritable(keys, keyring.Index, generation, opts.Accept); x.writeErr != nil {
		if opts.Generation != 0 || len(opts.Accept) == 0 {
			return nil, x.writeErr
		}
		generations = opts.Accept
	}
	for g := generation - 1; len(opts.Accept) == 0 && g >= max(1, generation-15); g-- {
		generations = append(generations, g)
	}
	for i, g := range generations {
		if slices.Contains(generations[:i], g) {
			continue
		}
		err := eachKey(keys, keyring.Index, g, "index-hmac-sha256", labels, func(_ *keyring.Root, _ string, secret []byte) error {
			x.macs = append(x.macs, newMAC(secret))
			return nil
		})
		// A generation that was asked for and is missing would hide its rows.
		if err != nil && (len(opts.Accept) > 0 || !outsideScope(err)) {
			return nil, err
		}
	}
	return x, nil
}

// message returns lp(value) for each normalized value, or nil if one is NULL.
func (x *Index) message(values []any) ([]byte, error) {
	if len(values) == 0 || len(x.normalize) > 0 && len(values) != len(x.normalize) {
		return nil, fmt.Errorf("the number of values is %d, and the index takes %d", len(values), max(len(x.normalize), 1))
	}
	var message []byte
	for i, v := range values {
		plaintext, ready := v.([]byte)
		var err error
		if !ready {
			plaintext, err = encode(reflect.ValueOf(v))
		}
		if plaintext == nil {
			return nil, err
		}
		if len(plaintext) > MaxSize {
			return nil, ErrTooLarge
		}
		message = slices.Grow(message, 4+len(plaintext))
		if len(x.normalize) == 0 {
			message = appendPrefixed(message, plaintext)
			continue
		}
		normal, err := x.normalize[i].Apply(string(plaintext))
		if err != nil {
			return nil, err
		}
		message = appendPrefixed(message, normal)
	}
	return message, nil
}

// cut keeps the first bits of a hash, and zeroes the rest of the last byte.
func (x *Index) cut(sum []byte) []byte {
	n := (x.bits + 7) / 8
	clear(sum[n:])
	sum[n-1] &= 0xFF << (8*n - x.bits)
	return sum[:n:n]
}

// Sum returns the index to store, or nil for NULL.
func (x *Index) Sum(values ...any) ([]byte, error) {
	if x.writeErr != nil {
		return nil, x.writeErr
	}
	message, err := x.message(values)
	if message == nil {
		return nil, err
	}
	return x.cut(x.macs[0](message)), nil
}

// Sums returns every index that a row with these values may have while keys rotate:
// that of [Index.Sum] first, then those of the other accepted generations, old
// phrases and old labels. For NULL there are none.
func (x *Index) Sums(values ...any) ([][]byte, error) {
	message, err := x.message(values)
	if message == nil {
		return nil, err
	}
	sums := make([][]byte, len(x.macs))
	for i, mac := range x.macs {
		sums[i] = x.cut(mac(message))
	}
	return sums, nil
}

// Value is [Index.Sum] as a query argument, for INSERT and UPDATE.
func (x *Index) Value(values ...any) driver.Valuer {
	sum, err := x.Sum(values...)
	switch {
	case sum == nil:
		return newArgument(x.label, nil, err)
	case x.text:
		return argument{stored: hex.EncodeToString(sum)}
	}
	return argument{stored: sum}
}

// Lookup is [Index.Sums] as a PostgreSQL array, the argument of
//
//	WHERE email_index = ANY($1)
//
// With another database, pass the results of Sums to IN.
func (x *Index) Lookup(values ...any) driver.Valuer {
	sums, err := x.Sums(values...)
	array := []byte{'{'}
	for i, sum := range sums {
		if i > 0 {
			array = append(array, ',')
		}
		array = append(array, '"')
		if !x.text {
			array = append(array, `\\x`...)
		}
		array = append(hex.AppendEncode(array, sum), '"')
	}
	return newArgument(x.label, string(append(array, '}')), err)
}
