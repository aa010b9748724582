package keyring

import (
	"bytes"
	"cmp"
	"errors"
	"fmt"
	"slices"
	"sync"
)

// maxEntries bounds the scope generations that one keyring stores.
const maxEntries = 256

var errTooMany = fmt.Errorf("a keyring stores at most %d scope generations", maxEntries)

// An Entry describes a generation of a scope that a keyring stores.
type Entry struct {
	Selection
	Fingerprint Fingerprint // of the phrase that it comes from
	PublicOnly  bool        // only its public keys are here
	Replaced    bool        // an import took its place: it opens but does not write
}

// Entries lists the scopes that were exported or imported into the keyring. The
// scopes that a full keyring derives for itself are not listed. An entry with
// another fingerprint than the keyring's cannot be restored from its phrase.
func (k *Keyring) Entries() []Entry {
	var list []Entry
	for _, e := range k.entries {
		if !k.full || e.fingerprint != k.fingerprint {
			list = append(list, Entry{e.sel, e.fingerprint, e.publicOnly, e.replaced})
		}
	}
	return list
}

// Export returns a keyring that holds the selected scopes and nothing else. A
// selection of [Public] takes the public keys of that generation, from each
// scope that k holds. A generation of 0 means 1.
func (k *Keyring) Export(selections ...Selection) (*Keyring, error) {
	if len(selections) == 0 {
		return nil, errors.New("no scope was chosen for export")
	}
	if k.isZeroed() {
		return nil, ErrZeroed
	}
	own := *k
	own.old = nil
	out := &Keyring{fingerprint: k.fingerprint, zeroed: new(bool)}
	for _, sel := range selections {
		sel.Generation = cmp.Or(sel.Generation, 1)
		if err := sel.check(true); err != nil {
			return nil, err
		}
		if sel.Scope == Public || out.current(sel) != nil {
			continue
		}
		if _, err := own.Root(sel.Scope, sel.Generation); err != nil {
			return nil, err
		}
		roots, err := own.Roots(sel.Scope, sel.Generation)
		if err != nil {
			return nil, err
		}
		for i, r := range roots {
			out.entries = append(out.entries, entry{Root: *r, replaced: i > 0})
		}
	}
	for _, sel := range selections {
		if sel.Scope == Public {
			if err := k.exportPublic(out, cmp.Or(sel.Generation, 1)); err != nil {
				return nil, err
			}
		}
	}
	if len(out.entries) > maxEntries {
		return nil, errTooMany
	}
	return out, nil
}

func (k *Keyring) exportPublic(out *Keyring, generation int) error {
	found := false
	for _, scope := range scopes {
		sel := Selection{scope, generation}
		e := k.current(sel)
		switch {
		case pairsOf[scope] == nil, e == nil && !k.full:
			continue
		case e == nil && k.locked:
			return ErrLocked
		case e == nil:
			e = &entry{Root: deriveRoot(k.master, k.fingerprint, sel)}
			defer e.Zero()
		}
		found = true
		if out.current(sel) == nil {
			out.entries = append(out.entries, entry{Root: Root{sel: sel, fingerprint: e.fingerprint}, publicOnly: true, public: e.publicKeys()})
		}
	}
	if !found {
		return fmt.Errorf("this keyring holds no public keys of generation %d", generation)
	}
	return nil
}

// A ConflictError reports that an import would change the keys that a keyring
// writes with.
type ConflictError struct {
	Selection
	Ours, Theirs Fingerprint
}

func (e *ConflictError) Error() string {
	return fmt.Sprintf("the keyring already has %s, from phrase %s, and the import has it from phrase %s", e.Selection, e.Ours, e.Theirs)
}

// Import returns a keyring that holds the keys of k and the scopes of other,
// which must come from [Keyring.Export]. Each scope keeps the fingerprint of its
// own phrase.
//
// Where both have a scope's generation, from different phrases, the error is a
// [*ConflictError] unless replace is set. Then the imported root writes from
// there on, and the one that it replaced still opens what it wrote.
func (k *Keyring) Import(other *Keyring, replace bool) (*Keyring, error) {
	switch {
	case k.isZeroed() || other.isZeroed():
		return nil, ErrZeroed
	case k.locked || other.locked:
		return nil, ErrLocked
	case other.full:
		return nil, errors.New("a full keyring cannot be imported: export the scopes that you need from it first")
	}
	out := &Keyring{fingerprint: k.fingerprint, full: k.full, master: k.master.clone(), zeroed: new(bool)}
	for _, e := range k.entries {
		out.entries = append(out.entries, e.clone())
	}
	for _, e := range other.entries {
		if err := out.take(e.clone(), replace); err != nil {
			return nil, err
		}
	}
	if len(out.entries) > maxEntries {
		return nil, errTooMany
	}
	return out, nil
}

// take adds one entry to a keyring that is being built.
func (k *Keyring) take(in entry, replace bool) error {
	derivable := k.full && in.fingerprint == k.fingerprint
	twin := slices.IndexFunc(k.entries, func(e entry) bool { return e.sel == in.sel && e.fingerprint == in.fingerprint })
	var same *entry
	if derivable {
		same = &entry{Root: deriveRoot(k.master, k.fingerprint, in.sel)}
	} else if twin >= 0 {
		same = &k.entries[twin]
	}
	if same != nil && !agree(same, &in) {
		return fmt.Errorf("the import claims %s of phrase %s, but its keys are not that phrase's", in.sel, in.fingerprint)
	}
	if in.replaced {
		if same == nil {
			k.entries = append(k.entries, in)
		}
		return nil
	}

	ours, held := k.fingerprint, k.full
	cur := k.current(in.sel)
	if cur != nil {
		ours, held = cur.fingerprint, true
	}
	if held && ours != in.fingerprint {
		if !replace {
			return &ConflictError{in.sel, ours, in.fingerprint}
		}
		if cur != nil {
			cur.replaced = true
		}
	}
	switch {
	case derivable:
	case twin < 0:
		k.entries = append(k.entries, in)
	case in.publicOnly:
		k.entries[twin].replaced = false
	default:
		k.entries[twin] = in
	}
	k.entries = slices.DeleteFunc(k.entries, func(e entry) bool { return e.replaced && e.publicOnly })
	return nil
}

// agree reports whether two entries hold the same keys, as far as both go.
func agree(a, b *entry) bool {
	if a.publicOnly || b.publicOnly {
		return slices.EqualFunc(a.publicKeys(), b.publicKeys(), bytes.Equal)
	}
	return a.secret.Equal(b.secret) && slices.EqualFunc(a.contract[:], b.contract[:], Key.Equal)
}

// Locked returns a view of k with no secret in it. The view knows what k holds
// and has its public keys (of a full keyring, those of generation 1). Where k
// would return a secret, the view returns [ErrLocked].
func (k *Keyring) Locked() (*Keyring, error) {
	if k.isZeroed() {
		return nil, ErrZeroed
	}
	if k.locked {
		return k, nil
	}
	view := &Keyring{fingerprint: k.fingerprint, full: k.full, locked: true}
	view.entries = slices.Clone(k.entries)
	for _, scope := range scopes {
		if sel := (Selection{scope, 1}); k.full && pairsOf[scope] != nil && k.current(sel) == nil {
			root := deriveRoot(k.master, k.fingerprint, sel)
			defer root.Zero()
			view.entries = append(view.entries, entry{Root: root})
		}
	}
	// Each curve builds a table on first use, which is much of a short command's time.
	var wg sync.WaitGroup
	for i := range view.entries {
		wg.Go(func() {
			e := &view.entries[i]
			e.public = e.publicKeys()
			e.Root = Root{sel: e.sel, fingerprint: e.fingerprint}
		})
	}
	wg.Wait()
	return view, nil
}
