package record

import (
	"bytes"
	"cmp"
)

// Merge returns what two versions of an entry come to. It is commutative,
// associative and idempotent, and the zero Record changes nothing. Records of two
// entries are an [ErrWrongSlot].
//
// The later UpdatedAt wins, then the greater device ID, then the greater bytes.
// For a command, a deletion wins over any edit, and the stricter safety level is
// kept whichever version it comes from.
func (s *Sealer) Merge(a, b Record) (Record, error) {
	switch {
	case a.IsZero():
		return b, nil
	case b.IsZero():
		return a, nil
	case a.slot != b.slot:
		return Record{}, ErrWrongSlot
	}
	command := a.slot.Kind() == KindCommand
	if command && a.Deleted() != b.Deleted() {
		if a.Deleted() {
			return a, nil
		}
		return b, nil
	}
	// The safety level is a command's first byte. It merges on its own, so the
	// order must not depend on it.
	skip := 0
	if command && !a.Deleted() {
		skip = 1
	}
	order := cmp.Or(cmp.Compare(a.updated, b.updated), bytes.Compare(a.device[:], b.device[:]),
		cmp.Compare(a.deleted, b.deleted), bytes.Compare(a.body[skip:], b.body[skip:]))
	if order < 0 {
		a, b = b, a
	}
	if skip == 0 || a.body[0] >= b.body[0] {
		return a, nil
	}
	return s.seal(a.header, append([]byte{b.body[0]}, a.body[1:]...))
}
