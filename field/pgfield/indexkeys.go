package pgfield

import (
	"cmp"
	"crypto/subtle"
	"errors"
	"fmt"
	"slices"

	"github.com/sealry/sealry/field"
	"github.com/sealry/sealry/keyring"
)

type indexKey struct {
	*field.Index
	generation int
	old        bool // only an old keyring has this generation
}

// deriveIndexes makes an index for each generation that a row may have. An index
// has no header, so its generation is found by trying them.
func (d *judge) deriveIndexes(keys *keyring.Keyring, writing bool) error {
	opts := d.opts.Index
	if n := len(opts.Normalize); n > 1+len(d.with) {
		return fmt.Errorf("there are %d normalizers for an index of %d columns", n, 1+len(d.with))
	}
	for opts.Normalize = slices.Clone(opts.Normalize); len(opts.Normalize) <= len(d.with); {
		opts.Normalize = append(opts.Normalize, field.Exact)
	}
	if opts.OldLabels == nil {
		opts.OldLabels = d.opts.OldLabels
	}
	derive := func(g int, toWrite bool) (indexKey, error) {
		opts := opts
		_, notOurs := keys.Root(keyring.Index, g)
		if opts.Generation, opts.Accept = g, []int{g}; notOurs != nil && !toWrite {
			opts.Generation = 0
		}
		x, err := field.NewIndex(keys, cmp.Or(d.opts.IndexLabel, d.label), opts)
		return indexKey{x, g, notOurs != nil}, err
	}
	d.indexOf = func(g int) (indexKey, error) { return derive(g, false) }

	target := cmp.Or(opts.Generation, d.opts.Generation, 1)
	generations := append([]int{target}, opts.Accept...)
	if len(opts.Accept) == 0 {
		generations = append(generations, d.opts.Accept...)
		for i := range 16 {
			generations = append(generations, max(target-i, 1), i+1)
		}
		for _, e := range keys.Entries() {
			generations = append(generations, e.Generation)
		}
	}
	if !writing { // a short index also matches under other keys by chance
		generations = slices.Concat(d.acceptedIndexes(), generations)
	}
	var outside error
	for i, g := range generations {
		if slices.Contains(generations[:i], g) {
			continue
		}
		toWrite := writing && i == 0
		x, err := derive(g, toWrite)
		if _, ok := errors.AsType[*keyring.ScopeError](err); ok && !toWrite {
			outside = cmp.Or(outside, err)
			continue
		} else if err != nil {
			return err
		}
		d.indexes = append(d.indexes, x)
	}
	if len(d.indexes) == 0 {
		return outside
	}
	return nil
}

// acceptedIndexes returns the generations under which an index verifies, or none
// if any will do.
func (d *judge) acceptedIndexes() []int {
	switch x := &d.opts.Index; {
	case x.Generation != 0:
		return append([]int{x.Generation}, x.Accept...)
	case len(x.Accept) > 0:
		return x.Accept
	}
	return d.opts.Accept
}

// indexBeside returns the index key of a ciphertext's generation, which is the
// likeliest, if the keyring has it and the options allow it.
func (d *judge) indexBeside(generation int) indexKey {
	if accept := d.opts.Index.Accept; len(accept) > 0 && !slices.Contains(accept, generation) {
		return indexKey{}
	}
	if x, ok := d.indexesSeen.Load(generation); ok {
		return x.(indexKey)
	}
	x, _ := d.indexOf(generation)
	d.indexesSeen.Store(generation, x)
	return x
}

// findIndex returns the key under which a row's index matches its value.
func (d *judge) findIndex(r *row, o opened) (GenerationCount, error) {
	values, err := d.indexed(r, o.value)
	if err != nil {
		return GenerationCount{}, err
	}
	beside := []indexKey{d.indexBeside(o.Generation)}
	order := [2][]indexKey{beside, d.indexes}
	if d.opts.Index.Generation != 0 {
		order = [2][]indexKey{d.indexes, beside}
	}
	for _, keys := range order {
		for _, x := range keys {
			if x.Index == nil {
				continue
			}
			sums, err := x.Sums(values...)
			if err != nil {
				return GenerationCount{}, err
			}
			for i, sum := range sums {
				if subtle.ConstantTimeCompare(d.storedIndex(sum), r.index) == 1 {
					return GenerationCount{Generation: x.generation, Old: x.old || i > 0}, nil
				}
			}
		}
	}
	return GenerationCount{}, ErrWrongIndex
}
