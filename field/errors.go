package field

import (
	"errors"
	"fmt"
)

// The errors of the Caro contract. Bound values use them too.
var (
	// ErrTooShort means that the data is too short to be a sealed value.
	ErrTooShort = errors.New("too short to be a sealed value")

	// ErrInvalidVersion means that the first byte names another format, or none.
	ErrInvalidVersion = errors.New("invalid version")

	// ErrDecryptionFailed means that the value has changed since it was sealed,
	// or was sealed for another purpose, label or row. The cipher cannot tell
	// these apart.
	ErrDecryptionFailed = errors.New("decryption failed")
)

var (
	// ErrOtherPhrase means that a bound value names a phrase that the keyring
	// has no key of.
	ErrOtherPhrase = errors.New("sealed under another phrase")

	// ErrNotAccepted means that a bound value names a generation outside
	// [Options.Accept].
	ErrNotAccepted = errors.New("sealed under a generation that is not accepted")

	// ErrEncoding means that the text form of a value is not valid.
	ErrEncoding = errors.New("not the text form of a sealed value")

	// ErrTooLarge means that a plaintext has more than [MaxSize] bytes.
	ErrTooLarge = errors.New("a value is limited to 64 MiB")

	// ErrNull means that a NULL was scanned into a type that cannot hold one.
	ErrNull = errors.New("the value is NULL")

	// ErrType means that a Go value has no plaintext, or a plaintext is not of
	// the type asked for.
	ErrType = errors.New("wrong type")
)

var (
	errDamaged       = fmt.Errorf("%w: the value is damaged, or belongs to another label or row", ErrDecryptionFailed)
	errDamagedHeader = fmt.Errorf("%w: the value's header is damaged", ErrDecryptionFailed)
)
