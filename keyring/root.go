package keyring

import (
	"errors"
	"fmt"
	"slices"
)

// A Root is the secret of one generation of one scope. It holds its own copy,
// so it outlives [Keyring.Zero].
type Root struct {
	sel         Selection
	fingerprint Fingerprint
	secret      Key
	contract    [len(syncPurposes)]Key // the sync scope only
}

func deriveRoot(master Key, fp Fingerprint, sel Selection) Root {
	r := Root{sel: sel, fingerprint: fp, secret: scopeRoot(master, sel)}
	if sel.Scope == Sync {
		for i, p := range syncPurposes {
			r.contract[i] = contractKey(master, p)
		}
	}
	return r
}

func (r *Root) clone() Root {
	c := *r
	c.secret = r.secret.clone()
	for i, k := range r.contract {
		c.contract[i] = k.clone()
	}
	return c
}

// Generation returns the root's generation.
func (r *Root) Generation() int { return r.sel.Generation }

// Fingerprint names the phrase that the root comes from. For an imported scope
// that is not the keyring's own phrase.
func (r *Root) Fingerprint() Fingerprint { return r.fingerprint }

// Key derives a 32-byte working key. use names the one algorithm that the key
// will serve, and labels tell apart its instances. Uses that start with "app-"
// are left to applications.
func (r *Root) Key(use string, labels ...string) (Key, error) {
	if r.secret.empty() {
		return Key{}, ErrZeroed
	}
	if _, _, err := Pair(use).locate(); err == nil || use == "" {
		return Key{}, errors.New("a working key needs a use of its own")
	}
	return workingKey(r.secret, keySize, use, labels...), nil
}

// PrivateKey derives the private half of a pair in this root's scope.
func (r *Root) PrivateKey(p Pair) (Key, error) {
	if r.secret.empty() {
		return Key{}, ErrZeroed
	}
	if !slices.Contains(pairsOf[r.sel.Scope], p) {
		return Key{}, errPair
	}
	return p.private(r.secret), nil
}

// ContractKey returns the [Command], [Preference] or [Device] key of the phrase
// behind a root of the [Sync] scope.
func (r *Root) ContractKey(p Purpose) (Key, error) {
	i := slices.Index(syncPurposes[:], p)
	switch {
	case r.secret.empty():
		return Key{}, ErrZeroed
	case r.sel.Scope != Sync || i < 0:
		return Key{}, errors.New("only the sync scope carries contract keys, and only command, preference and device")
	}
	return r.contract[i].clone(), nil
}

// Zero overwrites the root. Keys already derived from it are not affected.
func (r *Root) Zero() {
	r.secret.Zero()
	for _, k := range r.contract {
		k.Zero()
	}
}

// String names the root without revealing it.
func (r *Root) String() string { return fmt.Sprintf("root %s of %s", r.sel, r.fingerprint) }
