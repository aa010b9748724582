package field

import (
	"crypto/aes"
	"crypto/cipher"
	"encoding/base64"
	"errors"
	"fmt"

	"github.com/sealry/sealry/keyring"
)

// A blob is 0x01 ‖ nonce (12) ‖ AES-256-GCM ciphertext ‖ tag (16), with no
// associated data.
const blobVersion = 0x01

// BlobOverhead is how much longer a blob is than its plaintext.
const BlobOverhead = 1 + 12 + 16

// A BlobCipher seals and opens the version 0x01 blobs of the Caro encryption
// contract. It is safe for concurrent use.
//
// A blob names no key and is tied to no place, so two blobs under one key can be
// swapped unnoticed, and a key should seal no more than 2³² of them. For a
// database, use a [Column] or a [Cipher].
type BlobCipher struct {
	aead func() cipher.AEAD // a closure hides the key schedule from reflection
}

// NewBlobCipher returns the cipher of a 32-byte key, usually one from
// [keyring.Keyring.ContractKey].
func NewBlobCipher(key keyring.Key) (*BlobCipher, error) {
	secret := key.Bytes()
	defer clear(secret)
	if len(secret) != 32 {
		return nil, errors.New("a blob key has 32 bytes")
	}
	block, err := aes.NewCipher(secret)
	if err != nil {
		return nil, err
	}
	aead, err := cipher.NewGCMWithRandomNonce(block)
	if err != nil {
		return nil, err
	}
	return &BlobCipher{func() cipher.AEAD { return aead }}, nil
}

// Seal returns the blob of plaintext, under a fresh random nonce.
func (c *BlobCipher) Seal(plaintext []byte) []byte {
	blob := make([]byte, 1, len(plaintext)+BlobOverhead)
	blob[0] = blobVersion
	return c.aead().Seal(blob, nil, plaintext, nil)
}

// Open returns the plaintext of a blob, which is never nil. The error is
// [ErrTooShort], [ErrInvalidVersion] or [ErrDecryptionFailed], checked in that
// order.
func (c *BlobCipher) Open(blob []byte) ([]byte, error) {
	if len(blob) < BlobOverhead {
		return nil, fmt.Errorf("%w: a blob has at least %d bytes, and this has %d", ErrTooShort, BlobOverhead, len(blob))
	}
	if blob[0] != blobVersion {
		return nil, versionError(blob[0], "blob")
	}
	plaintext, err := c.aead().Open(make([]byte, 0, len(blob)-BlobOverhead), nil, blob[1:], nil)
	if err != nil {
		return nil, fmt.Errorf("%w: the blob is damaged, or belongs to another phrase or purpose", ErrDecryptionFailed)
	}
	return plaintext, nil
}

// SealText is [BlobCipher.Seal] in standard base64 with padding.
func (c *BlobCipher) SealText(plaintext []byte) string {
	return base64.StdEncoding.EncodeToString(c.Seal(plaintext))
}

// OpenText opens a blob in base64. Anything else is [ErrEncoding].
func (c *BlobCipher) OpenText(text string) ([]byte, error) {
	blob, err := base64.StdEncoding.Strict().DecodeString(text)
	if err != nil {
		return nil, fmt.Errorf("%w: a blob is standard base64 with padding", ErrEncoding)
	}
	return c.Open(blob)
}

// versionError explains a first byte that is not that of want. It does not quote
// an unknown byte, which may be the start of a plaintext.
func versionError(version byte, want string) error {
	switch version {
	case blobVersion:
		return fmt.Errorf("%w: this is a contract blob (0x01), not a %s", ErrInvalidVersion, want)
	case boundVersion:
		return fmt.Errorf("%w: this is a bound value (0x10), not a %s", ErrInvalidVersion, want)
	case 0x02, 0xFF:
		return fmt.Errorf("%w: 0x%02X is reserved", ErrInvalidVersion, version)
	}
	return fmt.Errorf("%w: this is not a %s, or a newer release wrote it", ErrInvalidVersion, want)
}
