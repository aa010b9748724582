package keyring

import (
	"bytes"
	"encoding/binary"
	"errors"
	"slices"
)

// The binary form, with big-endian numbers:
//
//	version 1 (1) | flags (1) | fingerprint (16) | master key (32, if full and not locked)
//	entry count (2), and for each entry:
//	  scope (1) | generation (2) | flags (1) | fingerprint (16), then
//	  its public keys, if the keyring is locked or the entry is public only;
//	  otherwise its root (32) and, for sync, the three contract keys (96)
const (
	encodingVersion = 1

	flagFull   = 1
	flagLocked = 2

	flagPublicOnly = 1
	flagReplaced   = 2
)

var errEncoding = errors.New("the keyring data is damaged, or from a newer version of Sealry")

func flag(set bool, bit byte) byte {
	if set {
		return bit
	}
	return 0
}

// Bytes returns the keyring in binary form, secrets included and unprotected,
// for [Parse]. To store a keyring, use package keyfile.
func (k *Keyring) Bytes() ([]byte, error) {
	if k.isZeroed() {
		return nil, ErrZeroed
	}
	// Room for every secret, so that growing leaves no copy of one behind.
	b := make([]byte, 0, 64+len(k.entries)*(20+4*keySize))
	b = append(b, encodingVersion, flag(k.full, flagFull)|flag(k.locked, flagLocked))
	b = append(b, k.fingerprint[:]...)
	b = append(b, k.master.view()...)
	b = binary.BigEndian.AppendUint16(b, uint16(len(k.entries)))
	for _, e := range k.entries {
		b = append(b, byte(slices.Index(scopes, e.sel.Scope)))
		b = binary.BigEndian.AppendUint16(b, uint16(e.sel.Generation))
		b = append(b, flag(e.publicOnly, flagPublicOnly)|flag(e.replaced, flagReplaced))
		b = append(b, e.fingerprint[:]...)
		b = append(b, e.secret.view()...)
		for _, key := range e.contract {
			b = append(b, key.view()...)
		}
		b = append(b, bytes.Join(e.public, nil)...)
	}
	return b, nil
}

// Parse reads what [Keyring.Bytes] wrote.
func Parse(data []byte) (*Keyring, error) {
	short := false
	next := func(n int) []byte {
		if len(data) < n {
			short = true
			return make([]byte, n)
		}
		b := data[:n]
		data = data[n:]
		return b
	}

	head := next(2)
	if head[0] != encodingVersion || head[1]&^(flagFull|flagLocked) != 0 {
		return nil, errEncoding
	}
	k := &Keyring{full: head[1]&flagFull != 0, locked: head[1]&flagLocked != 0, zeroed: new(bool)}
	k.fingerprint = Fingerprint(next(16))
	if k.full && !k.locked {
		k.master = NewKey(next(keySize))
		if fingerprint(k.master) != k.fingerprint {
			return nil, errEncoding
		}
	}
	count := int(binary.BigEndian.Uint16(next(2)))
	if limit := maxEntries + int(flag(k.locked, byte(len(pairsOf)))); count > limit {
		return nil, errTooMany
	}
	for range count {
		head := next(4)
		if short || int(head[0]) >= len(scopes) || head[3] > flagReplaced {
			return nil, errEncoding
		}
		e := entry{publicOnly: head[3] == flagPublicOnly, replaced: head[3] == flagReplaced}
		e.sel = Selection{scopes[head[0]], int(binary.BigEndian.Uint16(head[1:]))}
		e.fingerprint = Fingerprint(next(16))
		pairs := pairsOf[e.sel.Scope]
		if e.sel.Generation == 0 || e.publicOnly && pairs == nil || !e.replaced && k.current(e.sel) != nil {
			return nil, errEncoding
		}
		if k.locked || e.publicOnly {
			for _, p := range pairs {
				e.public = append(e.public, bytes.Clone(next(p.publicSize())))
			}
		} else {
			e.secret = NewKey(next(keySize))
			for i := range e.contract {
				if e.sel.Scope == Sync {
					e.contract[i] = NewKey(next(keySize))
				}
			}
		}
		k.entries = append(k.entries, e)
	}
	if short || len(data) > 0 {
		return nil, errEncoding
	}
	return k, nil
}
