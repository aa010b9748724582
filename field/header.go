package field

import (
	"encoding/base64"
	"encoding/binary"
	"encoding/hex"
	"fmt"
	"strings"
)

// A bound value is
//
//	0x10 ‖ fingerprint (4) ‖ generation (2) ‖ nonce (24) ‖ ciphertext ‖ tag (16)
//
// under XChaCha20-Poly1305. The first seven bytes are its header, and the
// associated data is header ‖ lp(label) ‖ lp(each part of the row ID).
const (
	boundVersion = 0x10
	headerSize   = 1 + 4 + 2
	nonceEnd     = headerSize + 24
)

const (
	// Overhead is how much longer a bound value is than its plaintext.
	Overhead = nonceEnd + 16

	// MaxSize is the length of the longest plaintext of a bound value.
	MaxSize = 64 << 20
)

// A Header says which key a bound value claims to be sealed under. Only opening
// the value proves it.
type Header struct {
	Fingerprint [4]byte // the short fingerprint of the phrase
	Generation  int
}

// ParseHeader reads the header of a bound value, which needs no key. The error
// is [ErrTooShort], [ErrInvalidVersion] or [ErrDecryptionFailed].
func ParseHeader(sealed []byte) (Header, error) {
	if len(sealed) < Overhead {
		if len(sealed) >= BlobOverhead && sealed[0] == blobVersion {
			return Header{}, versionError(sealed[0], "bound value")
		}
		return Header{}, fmt.Errorf("%w: a bound value has at least %d bytes", ErrTooShort, Overhead)
	}
	if sealed[0] != boundVersion {
		return Header{}, versionError(sealed[0], "bound value")
	}
	h := Header{[4]byte(sealed[1:]), int(binary.BigEndian.Uint16(sealed[5:]))}
	if h.Generation == 0 {
		return Header{}, errDamagedHeader
	}
	return h, nil
}

func (h Header) bytes() [headerSize]byte {
	f := h.Fingerprint
	return [...]byte{boundVersion, f[0], f[1], f[2], f[3], byte(h.Generation >> 8), byte(h.Generation)}
}

// ParseText returns the bytes of a bound value in text form. That is standard
// base64 with padding, on one line or several, or else \x and hexadecimal digits,
// as PostgreSQL prints a bytea. The error is [ErrEncoding].
func ParseText(text string) (sealed []byte, err error) {
	if digits, ok := strings.CutPrefix(text, `\x`); ok {
		sealed, err = hex.DecodeString(digits)
	} else {
		sealed, err = base64.StdEncoding.Strict().DecodeString(text)
	}
	if err != nil {
		return nil, ErrEncoding
	}
	return sealed, nil
}

// appendPrefixed appends part behind its length as a big-endian uint32.
func appendPrefixed[T string | []byte](b []byte, part T) []byte {
	return append(binary.BigEndian.AppendUint32(b, uint32(len(part))), part...)
}
