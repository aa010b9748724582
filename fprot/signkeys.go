package fprot

import (
	"bytes"
	"cmp"
	"crypto/ecdsa"
	"crypto/elliptic"
	"crypto/subtle"
	"crypto/x509"
	"errors"
	"slices"

	"github.com/sealry/sealry/keyring"
)

// A VerifyingKey is the ECDSA P-384 public key of a signer, which FProt calls an
// identity.
type VerifyingKey struct {
	key *ecdsa.PublicKey
	der []byte // PKIX
}

// ParseVerifyingKey reads a key that starts with "FPROT-IDENTITY-".
func ParseVerifyingKey(s string) (*VerifyingKey, error) {
	der, err := verifyingKind.decode(s)
	if err != nil {
		return nil, err
	}
	return parsePKIX(der)
}

func parsePKIX(der []byte) (*VerifyingKey, error) {
	parsed, _ := x509.ParsePKIXPublicKey(der)
	key, ok := parsed.(*ecdsa.PublicKey)
	if !ok || key == nil || key.Curve != elliptic.P384() || len(der) != pkixSize {
		return nil, verifyingKind.malformed()
	}
	return newVerifyingKey(key)
}

func newVerifyingKey(key *ecdsa.PublicKey) (*VerifyingKey, error) {
	der, err := x509.MarshalPKIXPublicKey(key)
	if err != nil {
		return nil, err
	}
	return &VerifyingKey{key, der}, nil
}

// KeyringVerifyingKey returns the key that checks a keyring's own signatures of a
// generation, where 0 means 1. A keyring of public keys will do.
func KeyringVerifyingKey(keys *keyring.Keyring, generation int) (*VerifyingKey, error) {
	point, err := keys.PublicKey(keyring.SignP384, cmp.Or(generation, 1))
	if err != nil {
		return nil, err
	}
	key, err := ecdsa.ParseUncompressedPublicKey(elliptic.P384(), point)
	if err != nil {
		return nil, verifyingKind.malformed()
	}
	return newVerifyingKey(key)
}

// KeyringVerifyingKeys is [KeyringVerifyingKey], followed by the keys that an
// import replaced and those of old keyrings. Pass them all to [Verify] after a move
// to a new phrase. The keyring must not be locked.
func KeyringVerifyingKeys(keys *keyring.Keyring, generation int) ([]*VerifyingKey, error) {
	var all []*VerifyingKey
	current, missing := KeyringVerifyingKey(keys, generation)
	if missing == nil {
		all = append(all, current)
	}
	roots, err := keys.Roots(keyring.Sign, cmp.Or(generation, 1))
	if _, outside := errors.AsType[*keyring.ScopeError](err); err != nil && !outside {
		return nil, err
	}
	for _, root := range roots {
		defer root.Zero()
		key, err := rootSigningKey(root)
		if err != nil {
			return nil, err
		}
		key.Zero()
		if !slices.ContainsFunc(all, key.public.Equal) {
			all = append(all, key.public)
		}
	}
	if len(all) == 0 {
		return nil, missing
	}
	return all, nil
}

// String returns the form that [ParseVerifyingKey] reads.
func (k *VerifyingKey) String() string { return verifyingKind.encode(k.der) }

// ID returns the short name that FProt programs show for the key.
func (k *VerifyingKey) ID() string { return keyEncoding.EncodeToString(keyID(k.der)) }

// Equal reports whether two keys are the same.
func (k *VerifyingKey) Equal(other *VerifyingKey) bool { return bytes.Equal(k.der, other.der) }

// A SigningKey makes signatures. Printing it shows no secret.
type SigningKey struct {
	scalar keyring.Key
	public *VerifyingKey
}

// GenerateSigningKey returns a random key, which no recovery phrase can restore.
func GenerateSigningKey() (*SigningKey, error) {
	key, err := ecdsa.GenerateKey(elliptic.P384(), nil)
	if err != nil {
		return nil, err
	}
	return newSigningKey(key)
}

// ParseSigningKey reads a key that starts with "FPROT-PRIVATE-IDENTITY-".
func ParseSigningKey(s string) (*SigningKey, error) {
	der, err := signingKind.decode(s)
	if err != nil {
		return nil, err
	}
	defer clear(der)
	key, err := x509.ParseECPrivateKey(der)
	if err != nil || key.Curve != elliptic.P384() {
		return nil, signingKind.malformed()
	}
	// The encoding repeats the public key, which shows up a mistyped scalar.
	again, err := x509.MarshalECPrivateKey(key)
	defer clear(again)
	if err != nil || subtle.ConstantTimeCompare(again, der) != 1 {
		return nil, signingKind.malformed()
	}
	return newSigningKey(key)
}

// KeyringSigningKey returns a keyring's own key of a generation, where 0 means 1.
func KeyringSigningKey(keys *keyring.Keyring, generation int) (*SigningKey, error) {
	root, err := keys.Root(keyring.Sign, cmp.Or(generation, 1))
	if err != nil {
		return nil, err
	}
	defer root.Zero()
	return rootSigningKey(root)
}

func rootSigningKey(root *keyring.Root) (*SigningKey, error) {
	secret, err := root.PrivateKey(keyring.SignP384)
	if err != nil {
		return nil, err
	}
	defer secret.Zero()
	scalar := secret.Bytes()
	defer clear(scalar)
	key, err := ecdsa.ParseRawPrivateKey(elliptic.P384(), scalar)
	if err != nil {
		return nil, err
	}
	return newSigningKey(key)
}

func newSigningKey(key *ecdsa.PrivateKey) (*SigningKey, error) {
	scalar, err := key.Bytes()
	if err != nil {
		return nil, err
	}
	defer clear(scalar)
	// A copy, as a pointer into key would keep the secret reachable.
	public := key.PublicKey
	verifying, err := newVerifyingKey(&public)
	if err != nil {
		return nil, err
	}
	return &SigningKey{keyring.NewKey(scalar), verifying}, nil
}

func (k *SigningKey) ecdsa() (*ecdsa.PrivateKey, error) {
	scalar := k.scalar.Bytes()
	if scalar == nil {
		return nil, keyring.ErrZeroed
	}
	defer clear(scalar)
	return ecdsa.ParseRawPrivateKey(elliptic.P384(), scalar)
}

// Public returns the key that checks this one's signatures.
func (k *SigningKey) Public() *VerifyingKey { return k.public }

// Reveal returns the secret in the form that [ParseSigningKey] reads.
func (k *SigningKey) Reveal() (string, error) {
	key, err := k.ecdsa()
	if err != nil {
		return "", err
	}
	der, err := x509.MarshalECPrivateKey(key)
	if err != nil {
		return "", err
	}
	defer clear(der)
	return signingKind.encode(der), nil
}

// Zero overwrites the key, within the limits that package keyring describes.
func (k *SigningKey) Zero() { k.scalar.Zero() }
