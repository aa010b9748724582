package keyring

import (
	"bytes"
	"crypto/subtle"
	"fmt"
	"io"
	"log/slog"
)

const redacted = "[secret]"

// A Key is secret key material. Copies of a Key share its bytes, so zeroing
// one zeroes them all. The zero value is an empty key.
type Key struct {
	// Reflection cannot see into a closure, so neither can fmt or a logger.
	cell func() *[]byte
}

// NewKey returns a Key that holds a copy of b.
func NewKey(b []byte) Key { return ownKey(bytes.Clone(b)) }

func ownKey(b []byte) Key { return Key{func() *[]byte { return &b }} }

// view returns the key's own bytes, which the caller must not keep or change.
func (k Key) view() []byte {
	if k.cell == nil {
		return nil
	}
	return *k.cell()
}

func (k Key) empty() bool { return len(k.view()) == 0 }
func (k Key) clone() Key  { return NewKey(k.view()) }

// Bytes returns a copy of the secret, or nil after [Key.Zero].
func (k Key) Bytes() []byte { return bytes.Clone(k.view()) }

// Equal reports, in constant time, whether two keys hold the same bytes.
func (k Key) Equal(other Key) bool {
	return subtle.ConstantTimeCompare(k.view(), other.view()) == 1
}

// Zero overwrites the key and leaves it empty. It must not run concurrently
// with other uses of the key.
func (k Key) Zero() {
	if k.cell != nil {
		clear(*k.cell())
		*k.cell() = nil
	}
}

// Format writes a placeholder, whatever the verb.
func (Key) Format(f fmt.State, _ rune) { io.WriteString(f, redacted) }

// LogValue returns a placeholder.
func (Key) LogValue() slog.Value { return slog.StringValue(redacted) }
