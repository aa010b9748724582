package keyring

import (
	"bytes"
	"errors"
	"slices"
)

// A Keyring holds a master key, some scope roots, some public keys, or a mix.
// Apart from [Keyring.Zero] it never changes, and is safe for concurrent use.
type Keyring struct {
	fingerprint Fingerprint
	full        bool // it has the master key, or is the locked view of one that has
	locked      bool
	zeroed      *bool // shared with the keyrings that WithOld makes of it
	master      Key
	entries     []entry
	old         []*Keyring
}

// An entry is a generation of a scope that is stored and not derived: exported,
// imported, or the public keys of a locked view.
type entry struct {
	Root
	publicOnly bool
	replaced   bool     // an import took its place: it opens but does not write
	public     [][]byte // set if the secret is absent, in the order of pairsOf
}

func (e *entry) clone() entry {
	c := *e
	c.Root = e.Root.clone()
	return c
}

func (e *entry) publicKeys() [][]byte {
	if e.secret.empty() {
		return e.public
	}
	var keys [][]byte
	for _, p := range pairsOf[e.sel.Scope] {
		keys = append(keys, p.public(e.secret))
	}
	return keys
}

// New derives the keyring of a phrase. It runs Argon2id over 64 MiB, so call it
// once and keep the result.
func New(p Phrase) (*Keyring, error) {
	if p.entropy.empty() {
		return nil, errors.New("the phrase is empty or has been zeroed")
	}
	text := p.canonical()
	defer clear(text)
	master := masterKey(text)
	return &Keyring{fingerprint: fingerprint(master), full: true, master: master, zeroed: new(bool)}, nil
}

// Fingerprint names the phrase that the keyring was made or exported from.
func (k *Keyring) Fingerprint() Fingerprint { return k.fingerprint }

// Full reports whether the keyring has the master key, and with it every
// generation of every scope.
func (k *Keyring) Full() bool { return k.full }

// String names the keyring without revealing it.
func (k *Keyring) String() string { return "keyring " + k.fingerprint.String() }

// current returns the stored entry that writes for sel, if there is one.
func (k *Keyring) current(sel Selection) *entry {
	for i := range k.entries {
		if e := &k.entries[i]; e.sel == sel && !e.replaced {
			return e
		}
	}
	return nil
}

// Root returns the root to write with: an imported one if there is one, or else
// the keyring's own. If the keyring does not hold it the error is a
// [*ScopeError].
func (k *Keyring) Root(scope Scope, generation int) (*Root, error) {
	sel := Selection{scope, generation}
	if err := sel.check(false); err != nil {
		return nil, err
	}
	e := k.current(sel)
	switch {
	case k.isZeroed():
		return nil, ErrZeroed
	case e == nil && !k.full, e != nil && e.publicOnly:
		return nil, k.missing(sel, false)
	case k.locked:
		return nil, ErrLocked
	case e != nil:
		r := e.Root.clone()
		return &r, nil
	}
	r := deriveRoot(k.master, k.fingerprint, sel)
	return &r, nil
}

// Roots returns the roots to open with: the one from [Keyring.Root] first, then
// any that an import replaced, then those of keyrings added by
// [Keyring.WithOld]. It returns at least one root, or the error of Root.
func (k *Keyring) Roots(scope Scope, generation int) ([]*Root, error) {
	first, err := k.Root(scope, generation)
	var roots []*Root
	if err == nil {
		roots = append(roots, first)
	} else if _, outside := errors.AsType[*ScopeError](err); !outside {
		return nil, err
	}
	add := func(r Root) {
		if !slices.ContainsFunc(roots, func(have *Root) bool { return have.secret.Equal(r.secret) }) {
			roots = append(roots, &r)
		}
	}
	sel := Selection{scope, generation}
	for _, ring := range append([]*Keyring{k}, k.old...) {
		if ring.isZeroed() {
			return nil, ErrZeroed
		}
		for _, e := range ring.entries {
			if e.sel == sel && !e.publicOnly {
				if ring.locked {
					return nil, ErrLocked
				}
				add(e.Root.clone())
			}
		}
		if ring.full && ring.locked {
			return nil, ErrLocked
		}
		if ring.full && (ring != k || k.current(sel) != nil) {
			add(deriveRoot(ring.master, ring.fingerprint, sel))
		}
	}
	if len(roots) == 0 {
		return nil, err
	}
	return roots, nil
}

// WithOld returns a keyring that writes with k and also opens what the keyrings
// of earlier phrases wrote. It shares its secrets with them, and the old ones
// are no part of what it exports or stores.
func (k *Keyring) WithOld(old ...*Keyring) *Keyring {
	c := *k
	c.old = slices.Clone(k.old)
	for _, o := range old {
		c.old = append(append(c.old, o), o.old...)
	}
	return &c
}

// PublicKey returns the public half of a pair. It works on a public keyring, and
// for generation 1 on a locked one.
func (k *Keyring) PublicKey(p Pair, generation int) ([]byte, error) {
	scope, i, err := p.locate()
	if err != nil {
		return nil, err
	}
	sel := Selection{scope, generation}
	if e := k.current(sel); e != nil && e.public != nil {
		return bytes.Clone(e.public[i]), nil
	}
	root, err := k.Root(scope, generation)
	if _, outside := errors.AsType[*ScopeError](err); outside {
		return nil, k.missing(sel, true)
	} else if err != nil {
		return nil, err
	}
	defer root.Zero()
	return p.public(root.secret), nil
}

// ContractKey returns one of the four keys of the Caro contract. [JazzAuth]
// needs a full keyring; the others come with any generation of the [Sync] scope.
func (k *Keyring) ContractKey(p Purpose) (Key, error) {
	if p == JazzAuth {
		switch {
		case !k.full:
			return Key{}, errors.New("the jazz-auth key is in no scope: it needs the full keyring")
		case k.locked:
			return Key{}, ErrLocked
		case k.master.empty():
			return Key{}, ErrZeroed
		}
		return contractKey(k.master, p), nil
	}
	if !slices.Contains(syncPurposes[:], p) {
		return Key{}, errPurpose
	}
	root, err := k.Root(Sync, 1)
	if e, outside := errors.AsType[*ScopeError](err); outside && len(e.Held) > 0 {
		root, err = k.Root(Sync, e.Held[0])
	}
	if err != nil {
		return Key{}, err
	}
	defer root.Zero()
	return root.ContractKey(p)
}

func (k *Keyring) missing(sel Selection, publicWillDo bool) error {
	err := &ScopeError{Selection: sel}
	for _, e := range k.entries {
		switch {
		case e.replaced || e.sel.Scope != sel.Scope:
		case e.sel == sel:
			err.PublicOnly = true
		case publicWillDo || !e.publicOnly:
			err.Held = append(err.Held, e.sel.Generation)
		}
	}
	slices.Sort(err.Held)
	return err
}

// Zero overwrites the keyring's secrets; after it, every request for one fails.
// It must not run concurrently with other uses of the keyring.
func (k *Keyring) Zero() {
	if k.zeroed != nil {
		*k.zeroed = true
	}
	k.master.Zero()
	for i := range k.entries {
		k.entries[i].Zero()
	}
}

func (k *Keyring) isZeroed() bool { return k.zeroed != nil && *k.zeroed }
