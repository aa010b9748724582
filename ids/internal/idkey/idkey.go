// Package idkey derives the secrets of public IDs, for Go and PostgreSQL alike.
// docs/formats.md describes them, and they never change.
package idkey

import (
	"cmp"
	"encoding/binary"
	"encoding/hex"
	"errors"
	"strings"
	"unicode/utf8"

	"github.com/sealry/sealry/keyring"
)

// The FF1 tweaks of the two parts of an ID.
const (
	DataTweak = "data"
	TimeTweak = "time"
)

// ErrNoKeyring means that a secret had to be derived from a nil keyring.
var ErrNoKeyring = errors.New("a keyring is needed, unless the scheme is feistel and its salt is known")

// CheckLabel refuses a label that could not be stored and typed again.
func CheckLabel(label string) error {
	if label == "" || len(label) > 255 || !utf8.ValidString(label) || strings.ContainsRune(label, 0) {
		return errors.New("a label is 1 to 255 bytes of UTF-8 text, with no NUL")
	}
	return nil
}

// FF1 returns the AES-256 key of a label. The caller clears it.
func FF1(keys *keyring.Keyring, generation int, label string) ([]byte, error) {
	return derive(keys, generation, "ff1-aes256", label)
}

// Check returns a public value that tells whether two keyrings give a label the
// same FF1 key.
func Check(keys *keyring.Keyring, generation int, label string) (string, error) {
	b, err := derive(keys, generation, "ff1-check", label)
	if err != nil {
		return "", err
	}
	return hex.EncodeToString(b[:8]), nil
}

// Salt returns the feistel salt, which all tables share.
func Salt(keys *keyring.Keyring, generation int) (int64, error) {
	b, err := derive(keys, generation, "feistel-salt")
	if err != nil {
		return 0, err
	}
	defer clear(b)
	return int64(binary.BigEndian.Uint32(b) >> 1), nil
}

func derive(keys *keyring.Keyring, generation int, use string, labels ...string) ([]byte, error) {
	if keys == nil {
		return nil, ErrNoKeyring
	}
	root, err := keys.Root(keyring.ID, cmp.Or(generation, 1))
	if err != nil {
		return nil, err
	}
	defer root.Zero()
	key, err := root.Key(use, labels...)
	if err != nil {
		return nil, err
	}
	defer key.Zero()
	return key.Bytes(), nil
}
