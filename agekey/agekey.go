// Package agekey gives a keyring's keys to [filippo.io/age].
//
// Pass [Recipient] to age.Encrypt and [Identity] to age.Decrypt. [Reveal] writes
// the private keys in age's own form, so that the age command can open a backup
// without Sealry. The keys belong to the keyring's file scope.
package agekey

import (
	"cmp"
	"errors"
	"fmt"
	"slices"
	"strings"

	"filippo.io/age"

	"github.com/sealry/sealry/internal/accept"
	"github.com/sealry/sealry/keyring"
)

// A Kind is one of age's native kinds of key.
type Kind int

// The kinds.
const (
	X25519      Kind = iota // age1…, which every version of age reads
	PostQuantum             // age1pq1…, ML-KEM-768 with X25519, from age 1.3
)

var kinds = [...]struct {
	pair            keyring.Pair
	public, private string // Bech32 prefixes
	stanza          string
}{
	X25519:      {keyring.FileX25519, "age", "age-secret-key-", "X25519"},
	PostQuantum: {keyring.FileHybrid, "age1pq", "age-secret-key-pq-", "mlkem768x25519"},
}

// PublicKey returns a keyring's key of a generation, where 0 means 1, as age
// writes it. A keyring of public keys will do.
func PublicKey(keys *keyring.Keyring, generation int, kind Kind) (string, error) {
	if kind != X25519 && kind != PostQuantum {
		return "", errors.New("unknown kind of age key")
	}
	b, err := keys.PublicKey(kinds[kind].pair, cmp.Or(generation, 1))
	if err != nil {
		return "", err
	}
	return bech32(kinds[kind].public, b), nil
}

// Recipient is [PublicKey], parsed.
func Recipient(keys *keyring.Keyring, generation int, kind Kind) (age.Recipient, error) {
	text, err := PublicKey(keys, generation, kind)
	if err != nil {
		return nil, err
	}
	recipients, err := age.ParseRecipients(strings.NewReader(text))
	if err != nil {
		return nil, err
	}
	return recipients[0], nil
}

func privateKey(root *keyring.Root, kind Kind) (string, error) {
	key, err := root.PrivateKey(kinds[kind].pair)
	if err != nil {
		return "", err
	}
	defer key.Zero()
	b := key.Bytes()
	defer clear(b)
	return strings.ToUpper(bech32(kinds[kind].private, b)), nil
}

// Reveal returns an identity file for the age command, with the secret keys of
// both kinds of one generation, where 0 means 1.
func Reveal(keys *keyring.Keyring, generation int) (string, error) {
	generation = cmp.Or(generation, 1)
	roots, err := keys.Roots(keyring.File, generation)
	if err != nil {
		return "", err
	}
	var file strings.Builder
	for _, root := range roots {
		defer root.Zero()
		fmt.Fprintf(&file, "# Sealry phrase %s, generation %d\n", root.Fingerprint(), generation)
		for kind := range kinds {
			key, err := privateKey(root, Kind(kind))
			if err != nil {
				return "", err
			}
			file.WriteString(key + "\n")
		}
	}
	return file.String(), nil
}

// Identity returns an identity that opens files for either kind of key. It tries
// the given generations, or else 1 to 16, as far as the keyring holds them, along
// with imported and old keys. Printing it shows no secret.
func Identity(keys *keyring.Keyring, generations ...int) (age.Identity, error) {
	roots, err := accept.Roots(keys, keyring.File, generations)
	if err != nil {
		return nil, err
	}
	return &identity{roots}, nil
}

type identity struct{ roots []*keyring.Root }

func (id *identity) Unwrap(stanzas []*age.Stanza) ([]byte, error) {
	for _, root := range id.roots {
		for kind := range kinds {
			if !slices.ContainsFunc(stanzas, func(s *age.Stanza) bool { return s.Type == kinds[kind].stanza }) {
				continue
			}
			key, err := privateKey(root, Kind(kind))
			if err != nil {
				return nil, err
			}
			parsed, err := age.ParseIdentities(strings.NewReader(key))
			if err != nil {
				return nil, errors.New("age refused a derived key")
			}
			if fileKey, err := parsed[0].Unwrap(stanzas); !errors.Is(err, age.ErrIncorrectIdentity) {
				return fileKey, err
			}
		}
	}
	return nil, fmt.Errorf("%w: tried the keyring's %s", age.ErrIncorrectIdentity, accept.Describe(id.roots))
}
