package pgfield

import (
	"bytes"
	"cmp"
	"crypto/subtle"
	"encoding/base64"
	"encoding/hex"
	"errors"
	"fmt"
	"slices"
	"sync"

	"github.com/sealry/sealry/field"
)

// A judge holds the keys, and says what state a row is in and what it should become.
type judge struct {
	*selection
	opts *Options

	cipher   *field.Cipher // under the label
	oldLabel *field.Cipher // under the old labels, or nil
	current  field.Header  // of what cipher seals

	indexes     []indexKey // when writing, the first is the one to write
	indexOf     func(generation int) (indexKey, error)
	indexesSeen sync.Map // by the generation of a ciphertext, an indexKey that may be zero
}

// newJudge derives the keys. Unless writing, they need not be able to seal.
func (j *job) newJudge(writing bool) (_ *judge, err error) {
	if j.keys == nil {
		return nil, errors.New("this needs a keyring")
	}
	d := &judge{opts: &j.opts}
	if d.selection, err = newSelection(&j.layout); err != nil {
		return nil, err
	}
	opts := field.Options{Generation: j.opts.Generation, Accept: j.opts.Accept}
	if writing {
		opts.Generation = cmp.Or(opts.Generation, 1)
		if len(opts.Accept) > 0 {
			opts.Accept = append(slices.Clone(opts.Accept), opts.Generation)
		}
	}
	if d.cipher, err = field.NewCipher(j.keys, j.label, opts); err != nil {
		return nil, err
	}
	if old := j.opts.OldLabels; len(old) > 0 {
		opts.OldLabels = old[1:]
		if d.oldLabel, err = field.NewCipher(j.keys, old[0], opts); err != nil {
			return nil, err
		}
	}
	if sealed, err := d.cipher.Seal(nil, nil); err == nil {
		d.current, _ = field.ParseHeader(sealed)
	}
	if j.index != nil {
		err = d.deriveIndexes(j.keys, writing)
	}
	return d, err
}

// headerIn reads the header from the start of a bound value, raw or as text.
func headerIn(stored []byte) (field.Header, bool) {
	if len(stored) < field.Overhead {
		return field.Header{}, false
	}
	switch stored[0] {
	case 0x10:
	case 'E':
		stored, _ = field.ParseText(string(stored[:min(len(stored), 64)]))
	case '\\':
		stored, _ = field.ParseText(string(stored[:min(len(stored), 96)]))
	default:
		return field.Header{}, false
	}
	h, err := field.ParseHeader(stored)
	return h, err == nil
}

// looksSealed reports whether a plaintext may really be a ciphertext. One random
// token in 256 starts with the right byte, so another phrase's header must also
// have a generation that someone is likely to use.
func (d *judge) looksSealed(plaintext []byte) bool {
	h, ok := headerIn(plaintext)
	return ok && (h.Fingerprint == d.current.Fingerprint || h.Generation < 256 && !d.opts.SealLookalikes)
}

var errNullRowKey = fmt.Errorf("%w: it is NULL", ErrRowKey)

func rowID(r *row) (field.Row, error) {
	id := make(field.Row, len(r.rowKey))
	for i, part := range r.rowKey {
		if part == nil {
			return nil, errNullRowKey
		}
		id[i] = string(part)
	}
	return id, nil
}

// An opened is a row's ciphertext, opened.
type opened struct {
	field.Header
	value    []byte
	oldLabel bool
}

// open opens a row's ciphertext in any form that a field.Column reads.
func (d *judge) open(r *row) (o opened, err error) {
	id, err := rowID(r)
	if err != nil {
		return o, err
	}
	sealed := r.sealed
	if d.sealed.text() || len(sealed) > 0 && (sealed[0] == 'E' || sealed[0] == '\\') {
		if sealed, err = field.ParseText(string(sealed)); err != nil {
			return o, err
		}
	}
	o.Header, _ = field.ParseHeader(sealed)
	if o.value, err = d.cipher.Open(sealed, id); d.oldLabel != nil && errors.Is(err, field.ErrDecryptionFailed) {
		o.value, err = d.oldLabel.Open(sealed, id)
		o.oldLabel = true
	}
	return o, err
}

// seal returns a value as the column stores it.
func (d *judge) seal(r *row, value []byte) ([]byte, error) {
	id, err := rowID(r)
	if err != nil {
		return nil, err
	}
	sealed, err := d.cipher.Seal(value, id)
	if err == nil && d.sealed.text() {
		sealed = base64.StdEncoding.AppendEncode(nil, sealed)
	}
	return sealed, err
}

// compare checks an opened value against the plaintext column, if there is one.
func (d *judge) compare(r *row, value []byte) error {
	if d.plain == nil {
		return nil
	}
	plain, err := d.plainSource.plaintext(r.plain)
	switch {
	case err != nil:
		return err
	case plain == nil:
		return fmt.Errorf("%w, which is NULL", ErrMismatch)
	case subtle.ConstantTimeCompare(plain, value) == 0 && !sameValue(d.plain, plain, value):
		return ErrMismatch
	}
	return nil
}

// indexed returns the values that a row's index is made of.
func (d *judge) indexed(r *row, value []byte) ([]any, error) {
	values := append(make([]any, 0, 1+len(r.with)), value)
	for i, part := range r.with {
		part, err := d.withSources[i].plaintext(part)
		if err != nil {
			return nil, err
		}
		values = append(values, part)
	}
	return values, nil
}

func (d *judge) storedIndex(sum []byte) []byte {
	if sum != nil && d.index.text() {
		return hex.AppendEncode(nil, sum)
	}
	return sum
}

// wantIndex returns the index that a row should store, which is nil for NULL.
func (d *judge) wantIndex(r *row, value []byte) ([]byte, error) {
	if d.index == nil || value == nil {
		return nil, nil
	}
	values, err := d.indexed(r, value)
	if err != nil {
		return nil, err
	}
	sum, err := d.indexes[0].Sum(values...)
	return d.storedIndex(sum), err
}

// checkGeneration keeps a forgotten option from moving a column back to generation 1.
func (d *judge) checkGeneration(h field.Header) error {
	if d.opts.Generation == 0 && h.Fingerprint == d.current.Fingerprint && h.Generation > 1 {
		return fmt.Errorf("%w: %d", ErrLaterGeneration, h.Generation)
	}
	return nil
}

// decide sets what a row should store, and reports whether that is a change.
func (d *judge) decide(r *row, rotate bool) (write bool, err error) {
	if r.sealed == nil {
		if r.plain == nil {
			return r.index != nil, nil
		}
		if rotate {
			return false, nil
		}
		value, err := d.plainSource.plaintext(r.plain)
		if err != nil {
			return false, err
		}
		if d.looksSealed(value) {
			return false, ErrLooksSealed
		}
		if r.newSealed, err = d.seal(r, value); err == nil {
			r.newIndex, err = d.wantIndex(r, value)
		}
		return err == nil, err
	}

	o, err := d.open(r)
	if err != nil {
		return false, err
	}
	if err := d.checkGeneration(o.Header); err != nil {
		return false, err
	}
	if !rotate {
		if err := d.compare(r, o.value); err != nil {
			return false, err
		}
	}
	if r.newIndex, err = d.wantIndex(r, o.value); err != nil {
		return false, err
	}
	write = !bytes.Equal(r.newIndex, r.index) || r.newIndex == nil && r.index != nil
	if write && r.index != nil && r.newIndex != nil {
		key, err := d.findIndex(r, o)
		switch {
		case err != nil && !d.opts.Reindex:
			return false, err
		case err == nil && !rotate:
			r.newIndex, write = nil, false
		case err == nil && !key.Old && key.Generation > d.indexes[0].generation && d.opts.Index.Generation == 0:
			return false, fmt.Errorf("%w for its index: %d", ErrLaterGeneration, key.Generation)
		}
	}
	if rotate && (o.Header != d.current || o.oldLabel) {
		r.newSealed, err = d.seal(r, o.value)
		return err == nil, err
	}
	r.newSealed = r.sealed
	return write, nil
}
