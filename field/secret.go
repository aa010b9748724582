package field

import (
	"errors"
	"fmt"
	"io"
	"log/slog"
	"reflect"
)

// A Secret holds a plaintext that fmt, log/slog and encoding/json cannot show, even
// from an unexported field. A Column[Secret[T]] stores the same bytes as a
// Column[T], and an [Index] takes a Secret for its value. The zero Secret holds
// the zero T.
type Secret[T any] struct {
	get func() T // reflection cannot see into a closure
}

// NewSecret returns a Secret that holds v.
func NewSecret[T any](v T) Secret[T] { return Secret[T]{func() T { return v }} }

// Reveal returns the plaintext.
func (s Secret[T]) Reveal() (v T) {
	if s.get != nil {
		v = s.get()
	}
	return v
}

// Format writes a placeholder, whatever the verb.
func (Secret[T]) Format(f fmt.State, _ rune) { io.WriteString(f, "[secret]") }

// LogValue returns a placeholder.
func (Secret[T]) LogValue() slog.Value { return slog.StringValue("[secret]") }

// MarshalJSON fails, since a placeholder could be stored in place of the value.
func (Secret[T]) MarshalJSON() ([]byte, error) {
	return nil, errors.New("a secret has no JSON form until it is revealed")
}

// secret is what the codec needs of any *Secret.
type secret interface {
	reveal() reflect.Value
	decode(plaintext []byte) error
}

func (s *Secret[T]) reveal() reflect.Value { return reflect.ValueOf(new(s.Reveal())).Elem() }

func (s *Secret[T]) decode(plaintext []byte) error {
	var v T
	err := decode(reflect.ValueOf(&v).Elem(), plaintext)
	*s = NewSecret(v)
	return err
}
