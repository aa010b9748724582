package field

import "errors"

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

// ErrEncoding means that the text form of a value is not valid.
var ErrEncoding = errors.New("not the text form of a sealed value")
