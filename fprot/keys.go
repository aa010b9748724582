package fprot

import (
	"cmp"
	"crypto/ecdh"
	"crypto/sha512"
	"encoding/base64"
	"errors"
	"fmt"
	"strings"

	"github.com/sealry/sealry/keyring"
)

// A keyKind is one of the four text forms of a key: a prefix, then base64url.
type keyKind struct{ prefix, name string }

var (
	publicKind    = keyKind{"FPROT-", "public encryption key"}
	privateKind   = keyKind{"FPROT-PRIVATE-KEY-", "private encryption key"}
	verifyingKind = keyKind{"FPROT-IDENTITY-", "public signing key"}
	signingKind   = keyKind{"FPROT-PRIVATE-IDENTITY-", "private signing key"}
)

var keyEncoding = base64.RawURLEncoding.Strict()

func (k keyKind) encode(b []byte) string { return k.prefix + keyEncoding.EncodeToString(b) }

// decode names the kind of a key that is of another, and never quotes one.
func (k keyKind) decode(s string) ([]byte, error) {
	for _, kind := range []keyKind{signingKind, privateKind, verifyingKind, publicKind} {
		text, ok := strings.CutPrefix(s, kind.prefix)
		if !ok {
			continue
		}
		if kind != k {
			return nil, fmt.Errorf("this is a %s, where a %s belongs", kind.name, k.name)
		}
		b, err := keyEncoding.DecodeString(text)
		if err != nil || strings.ContainsAny(text, "\r\n") {
			return nil, k.malformed()
		}
		return b, nil
	}
	return nil, fmt.Errorf("not an FProt %s, which starts with %s", k.name, k.prefix)
}

func (k keyKind) malformed() error {
	return fmt.Errorf("malformed FProt %s: a character is wrong, missing or extra", k.name)
}

func keyID(public []byte) []byte {
	sum := sha512.Sum384(public)
	return sum[:20]
}

// A PublicKey is a P-384 key that files are encrypted for. It is a [Recipient].
type PublicKey struct{ key *ecdh.PublicKey }

// ParsePublicKey reads a key that starts with "FPROT-".
func ParsePublicKey(s string) (*PublicKey, error) {
	b, err := publicKind.decode(s)
	if err != nil {
		return nil, err
	}
	return newPublicKey(b)
}

func newPublicKey(point []byte) (*PublicKey, error) {
	key, err := ecdh.P384().NewPublicKey(point)
	if err != nil {
		return nil, publicKind.malformed()
	}
	return &PublicKey{key}, nil
}

// KeyringRecipient returns a keyring's own key of a generation, where 0 means 1.
// A keyring of public keys will do.
func KeyringRecipient(keys *keyring.Keyring, generation int) (*PublicKey, error) {
	point, err := keys.PublicKey(keyring.FileP384, cmp.Or(generation, 1))
	if err != nil {
		return nil, err
	}
	return newPublicKey(point)
}

// String returns the form that [ParsePublicKey] reads.
func (k *PublicKey) String() string { return publicKind.encode(k.key.Bytes()) }

// ID returns the short name that FProt programs show for the key.
func (k *PublicKey) ID() string { return keyEncoding.EncodeToString(keyID(k.key.Bytes())) }

// A PrivateKey opens files for its [PublicKey]. It is an [Identity]. Printing it
// shows no secret.
type PrivateKey struct {
	scalar keyring.Key
	public *PublicKey
}

// GenerateKey returns a random key, which no recovery phrase can restore.
func GenerateKey() (*PrivateKey, error) {
	key, err := ecdh.P384().GenerateKey(nil)
	if err != nil {
		return nil, err
	}
	return newPrivateKey(key.Bytes())
}

// ParsePrivateKey reads a key that starts with "FPROT-PRIVATE-KEY-".
func ParsePrivateKey(s string) (*PrivateKey, error) {
	b, err := privateKind.decode(s)
	if err != nil {
		return nil, err
	}
	return newPrivateKey(b)
}

// KeyringPrivateKey returns the private half of [KeyringRecipient], for use in
// another FProt program. To open files, use [KeyringIdentity].
func KeyringPrivateKey(keys *keyring.Keyring, generation int) (*PrivateKey, error) {
	scalar, err := privateScalar(keys, keyring.File, keyring.FileP384, generation)
	if err != nil {
		return nil, err
	}
	return newPrivateKey(scalar)
}

func privateScalar(keys *keyring.Keyring, scope keyring.Scope, pair keyring.Pair, generation int) ([]byte, error) {
	root, err := keys.Root(scope, cmp.Or(generation, 1))
	if err != nil {
		return nil, err
	}
	defer root.Zero()
	scalar, err := root.PrivateKey(pair)
	defer scalar.Zero()
	return scalar.Bytes(), err
}

// newPrivateKey clears scalar.
func newPrivateKey(scalar []byte) (*PrivateKey, error) {
	defer clear(scalar)
	key, err := ecdh.P384().NewPrivateKey(scalar)
	if err != nil {
		return nil, privateKind.malformed()
	}
	return &PrivateKey{keyring.NewKey(scalar), &PublicKey{key.PublicKey()}}, nil
}

// Public returns the key to encrypt for.
func (k *PrivateKey) Public() *PublicKey { return k.public }

// Reveal returns the secret in the form that [ParsePrivateKey] reads.
func (k *PrivateKey) Reveal() (string, error) {
	scalar := k.scalar.Bytes()
	if scalar == nil {
		return "", keyring.ErrZeroed
	}
	defer clear(scalar)
	return privateKind.encode(scalar), nil
}

// Zero overwrites the key, within the limits that package keyring describes.
func (k *PrivateKey) Zero() { k.scalar.Zero() }

// A Password is both a [Recipient] and an [Identity]. Each use runs Argon2id over
// 128 MiB. Printing it shows no secret.
type Password struct{ secret keyring.Key }

// NewPassword returns a password that encrypts under exactly these bytes. It
// decrypts with them, then with their composed and decomposed Unicode forms.
func NewPassword(password []byte) (*Password, error) {
	if len(password) == 0 {
		return nil, errors.New("the password is empty")
	}
	return &Password{keyring.NewKey(password)}, nil
}

// Zero overwrites the password, within the limits that package keyring describes.
func (p *Password) Zero() { p.secret.Zero() }
