package fprot

import (
	"crypto/aes"
	"crypto/cipher"
	"crypto/ecdh"
	"crypto/hkdf"
	"crypto/rand"
	"crypto/sha256"
	"crypto/sha512"
	"errors"
	"fmt"
	"slices"
	"strings"

	"golang.org/x/crypto/argon2"

	"github.com/sealry/sealry/internal/accept"
	"github.com/sealry/sealry/internal/typed"
	"github.com/sealry/sealry/keyring"
)

// Each file has a secret of its own, which FProt calls entropy. It is random and
// wrapped for each recipient, or comes from the password and a random salt.
const (
	entropySize = 32
	saltSize    = 16
	pointSize   = 97
	wrappedSize = 12 + entropySize + tagSize
)

// A Recipient is whom a file is encrypted for: a [*PublicKey] or a [*Password].
type Recipient interface{ recipient() }

func (*PublicKey) recipient() {}
func (*Password) recipient()  {}

// An Identity opens files: a [*PrivateKey], a [*Password] or the result of
// [KeyringIdentity].
type Identity interface {
	// unwrap returns the file's entropy, or nil if the file is not for it.
	unwrap(*header) ([]byte, error)
}

// wrap draws a file's entropy and makes its recipient blocks.
func wrap(to []Recipient) (entropy []byte, blocks []block, err error) {
	switch {
	case len(to) == 0:
		return nil, nil, errors.New("a file needs a recipient or a password")
	case len(to) > MaxRecipients:
		return nil, nil, errTooManyRecipients
	}
	entropy = make([]byte, entropySize)
	rand.Read(entropy)
	for _, r := range to {
		if p, ok := r.(*Password); ok && p != nil {
			if len(to) > 1 {
				return nil, nil, errors.New("FProt cannot combine a password with keys or with another password")
			}
			return p.wrap()
		}
		key, _ := r.(*PublicKey)
		if key == nil || key.key == nil {
			return nil, nil, errors.New("a recipient is nil")
		}
		b, err := key.wrap(entropy)
		if err != nil {
			return nil, nil, err
		}
		blocks = append(blocks, b)
	}
	return entropy, blocks, nil
}

// unwrap returns the entropy of an authentic header. Without a recipient block
// that opens, there is no entropy at all: never an empty one.
func unwrap(h *header, with []Identity) ([]byte, error) {
	var tried []string
	hadPassword, hadKey := false, false
	for _, id := range with {
		switch id := id.(type) {
		case nil:
			return nil, errors.New("an identity is nil")
		case *Password:
			hadPassword = true
		case *keyringIdentity:
			hadKey, tried = true, append(tried, accept.Describe(id.roots))
		default:
			hadKey = true
		}
		if entropy, err := id.unwrap(h); entropy != nil || err != nil {
			return entropy, err
		}
	}
	switch {
	case h.password() && hadPassword:
		return nil, ErrWrongPassword
	case h.password():
		return nil, fmt.Errorf("%w: it is under a password", ErrWrongKey)
	case !hadKey:
		return nil, fmt.Errorf("%w: it needs a private key, not a password", ErrWrongKey)
	}
	for _, b := range h.blocks {
		if _, err := ecdh.P384().NewPublicKey(b.ephemeral); err != nil {
			return nil, &DamageError{b.offset, "a recipient's key is not on the curve"}
		}
	}
	if len(tried) > 0 {
		return nil, fmt.Errorf("%w (tried the keyring's %s)", ErrWrongKey, strings.Join(tried, " and "))
	}
	return nil, ErrWrongKey
}

func derive(secret, salt []byte, info string) []byte {
	key, err := hkdf.Key(sha512.New384, secret, salt, info, 32)
	if err != nil {
		panic("fprot: " + err.Error())
	}
	return key
}

// newGCM clears key.
func newGCM(key []byte, mode func(cipher.Block) (cipher.AEAD, error)) cipher.AEAD {
	defer clear(key)
	block, err := aes.NewCipher(key)
	if err != nil {
		panic("fprot: " + err.Error())
	}
	aead, err := mode(block)
	if err != nil {
		panic("fprot: " + err.Error())
	}
	return aead
}

// wrapCipher seals the entropy as nonce (12) | ciphertext (32) | tag (16).
func wrapCipher(shared, ephemeral, recipient []byte) cipher.AEAD {
	defer clear(shared)
	salt := sha256.Sum256(slices.Concat(ephemeral, recipient))
	return newGCM(derive(shared, salt[:], "fprot-ecies-shared-secret"), cipher.NewGCMWithRandomNonce)
}

func (k *PublicKey) wrap(entropy []byte) (block, error) {
	ephemeral, err := ecdh.P384().GenerateKey(nil)
	if err != nil {
		return block{}, err
	}
	shared, err := ephemeral.ECDH(k.key)
	if err != nil {
		return block{}, err
	}
	point := ephemeral.PublicKey().Bytes()
	return block{ephemeral: point, body: wrapCipher(shared, point, k.key.Bytes()).Seal(nil, nil, entropy, nil)}, nil
}

func (k *PrivateKey) unwrap(h *header) ([]byte, error) { return unwrapWith(k.scalar, h) }

func unwrapWith(secret keyring.Key, h *header) ([]byte, error) {
	if h.password() {
		return nil, nil
	}
	scalar := secret.Bytes()
	defer clear(scalar)
	key, err := ecdh.P384().NewPrivateKey(scalar)
	if err != nil {
		return nil, keyring.ErrZeroed
	}
	for _, b := range h.blocks {
		ephemeral, err := ecdh.P384().NewPublicKey(b.ephemeral)
		if err != nil {
			continue
		}
		shared, err := key.ECDH(ephemeral)
		if err != nil {
			continue
		}
		entropy, err := wrapCipher(shared, b.ephemeral, key.PublicKey().Bytes()).Open(nil, nil, b.body, nil)
		if err != nil {
			continue
		}
		if !h.authentic(entropy) {
			return nil, &DamageError{0, "the header fails authentication"}
		}
		return entropy, nil
	}
	return nil, nil
}

func stretch(password, salt []byte) []byte {
	return argon2.IDKey(password, salt, 10, 128*1024, 4, entropySize)
}

func (p *Password) wrap() ([]byte, []block, error) {
	password := p.secret.Bytes()
	if password == nil {
		return nil, nil, keyring.ErrZeroed
	}
	defer clear(password)
	salt := make([]byte, saltSize)
	rand.Read(salt)
	return stretch(password, salt), []block{{body: salt}}, nil
}

func (p *Password) unwrap(h *header) ([]byte, error) {
	password := p.secret.Bytes()
	if password == nil {
		return nil, keyring.ErrZeroed
	}
	defer clear(password)
	if !h.password() {
		return nil, nil
	}
	for _, spelling := range typed.Spellings(password) {
		if entropy := stretch(spelling, h.blocks[0].body); h.authentic(entropy) {
			return entropy, nil
		}
	}
	return nil, nil
}

type keyringIdentity struct{ roots []*keyring.Root }

// KeyringIdentity returns an identity that opens files for a keyring's own key.
// It tries the given generations, or else 1 to 16, as far as the keyring holds
// them, along with imported and old keys.
func KeyringIdentity(keys *keyring.Keyring, generations ...int) (Identity, error) {
	roots, err := accept.Roots(keys, keyring.File, generations)
	if err != nil {
		return nil, err
	}
	return &keyringIdentity{roots}, nil
}

func (id *keyringIdentity) unwrap(h *header) ([]byte, error) {
	for _, root := range id.roots {
		scalar, err := root.PrivateKey(keyring.FileP384)
		if err != nil {
			return nil, err
		}
		entropy, err := unwrapWith(scalar, h)
		scalar.Zero()
		if entropy != nil || err != nil {
			return entropy, err
		}
	}
	return nil, nil
}
