package dmesh

import (
	"bytes"
	"crypto/ecdh"
	"crypto/sha512"
	"encoding/base64"
	"encoding/binary"
	"errors"
	"fmt"
	"math/big"
	"slices"
	"strings"

	"github.com/sealry/sealry/keyring"
)

// An Identity is the public half of someone's keys. As JSON it is the protocol's
// dmesh-id object.
type Identity struct {
	Name    string   // a label that anyone can choose: it proves nothing
	SignKey [32]byte // Ed25519; the protocol's signPK
	BoxKey  [32]byte // X25519; the protocol's boxPK
}

// PublicIdentity returns the identity of one generation of a keyring, where 0 means 1.
// It needs only the public keys.
func PublicIdentity(keys *keyring.Keyring, name string, generation int) (Identity, error) {
	if generation == 0 {
		generation = 1
	}
	sign, err := keys.PublicKey(keyring.MsgEd25519, generation)
	if err != nil {
		return Identity{}, err
	}
	box, err := keys.PublicKey(keyring.MsgX25519, generation)
	if err != nil {
		return Identity{}, err
	}
	return Identity{name, [32]byte(sign), [32]byte(box)}, nil
}

// ParseIdentity reads the one identity in text. It ignores the fingerprint that
// the JSON claims (see [StatesOtherFingerprint]), and refuses keys of low order
// with [ErrWeakKey].
func ParseIdentity(text []byte) (Identity, error) {
	var first *Identity
	several := false
	err := find(text, kindIdentity, func(o object, _ []byte) error {
		id, err := readIdentity(o)
		if err == nil && first == nil {
			first = &id
		} else if err == nil && !id.sameKeys(*first) {
			several = true
		}
		return err
	})
	switch {
	case several:
		return Identity{}, fmt.Errorf("%w: the text holds more than one identity", ErrFormat)
	case err != nil:
		// Nothing vouches for an identity, so a sound one never stands in for a damaged one.
		return Identity{}, err
	}
	if err := first.checkKeys(); err != nil {
		return Identity{}, err
	}
	return *first, nil
}

// StatesOtherFingerprint reports whether an identity in text has an fp that is not
// that of its signing key. One of the two was then mistyped or altered.
func StatesOtherFingerprint(text []byte) (differs bool) {
	find(text, kindIdentity, func(o object, _ []byte) error {
		id, err := readIdentity(o)
		if stated, _ := o.text("fp"); err == nil && o.has("fp") && string(stated) != id.Fingerprint().String() {
			differs = true
		}
		return err
	})
	return differs
}

func readIdentity(o object) (id Identity, err error) {
	if err := o.checkVersion("identity"); err != nil {
		return id, err
	}
	name, ok := o.text("name")
	if !ok && o.has("name") {
		return id, fmt.Errorf("%w: the identity's name is not a string", ErrFormat)
	}
	id.Name = string(name)
	err = o.fill(slot{"signPK", id.SignKey[:]}, slot{"boxPK", id.BoxKey[:]})
	return id, err
}

func (id Identity) sameKeys(other Identity) bool {
	return id.SignKey == other.SignKey && id.BoxKey == other.BoxKey
}

// checkKeys refuses a box key that anyone could decrypt for, and a signing key
// that anyone could sign for.
func (id Identity) checkKeys() error {
	if lowOrder(id.BoxKey[:]) {
		return fmt.Errorf("boxPK is an %w", ErrWeakKey)
	}
	// The Edwards point with coordinate y has the order of the Montgomery point
	// (1+y)/(1-y); see RFC 7748, section 4.1.
	be := id.SignKey
	be[31] &= 0x7f
	slices.Reverse(be[:])
	one, y := big.NewInt(1), new(big.Int).SetBytes(be[:])
	p := new(big.Int).Sub(new(big.Int).Lsh(one, 255), big.NewInt(19))
	u := new(big.Int)
	if inverse := new(big.Int).ModInverse(new(big.Int).Sub(one, y), p); inverse != nil {
		u.Add(one, y).Mul(u, inverse).Mod(u, p)
	}
	slices.Reverse(u.FillBytes(be[:]))
	if lowOrder(be[:]) {
		return fmt.Errorf("signPK is an %w", ErrWeakKey)
	}
	return nil
}

// lowOrder relies on X25519 taking just such points to zero, whatever the scalar.
func lowOrder(point []byte) bool {
	scalar, _ := ecdh.X25519().NewPrivateKey(make([]byte, 32))
	_, err := sharedKey(scalar, point)
	return errors.Is(err, ErrWeakKey)
}

// String returns the identity as one line of JSON.
func (id Identity) String() string {
	fp := id.Fingerprint()
	b := []byte(`{"v":1,"kind":"dmesh-id","name":`)
	for _, r := range string(appendQuoted(nil, id.Name)) {
		// These would be taken for the marks of a mail program.
		if r == '>' || r == '|' || r != '"' && isQuote(r) {
			b = fmt.Appendf(b, `\u%04x`, r)
		} else {
			b = append(b, string(r)...)
		}
	}
	b = appendBinary(b, "fp", fp[:])
	b = appendBinary(b, "signPK", id.SignKey[:])
	b = appendBinary(b, "boxPK", id.BoxKey[:])
	return string(b) + "}"
}

// MarshalJSON returns the JSON of [Identity.String].
func (id Identity) MarshalJSON() ([]byte, error) { return []byte(id.String()), nil }

// UnmarshalJSON is [ParseIdentity].
func (id *Identity) UnmarshalJSON(data []byte) (err error) {
	if string(data) != "null" {
		*id, err = ParseIdentity(data)
	}
	return err
}

// A Fingerprint names an identity by its signing key alone. To check both keys,
// compare a [VerificationCode].
type Fingerprint [16]byte

// Fingerprint returns the first 16 bytes of the SHA-512 of the signing key.
func (id Identity) Fingerprint() Fingerprint {
	sum := sha512.Sum512(id.SignKey[:])
	return Fingerprint(sum[:16])
}

// String returns the fingerprint in base64, as the protocol writes it.
func (f Fingerprint) String() string { return base64.StdEncoding.EncodeToString(f[:]) }

// VerificationCode returns 60 digits, in groups of five, that depend on both keys
// of both parties and not on their order. Two people who see the same code hold
// each other's true keys.
func VerificationCode(a, b Identity) string {
	parties := [][]byte{slices.Concat(a.SignKey[:], a.BoxKey[:]), slices.Concat(b.SignKey[:], b.BoxKey[:])}
	slices.SortFunc(parties, bytes.Compare)
	sum := sha512.Sum512(slices.Concat([]byte("sealry-dmesh-verify-v1"), parties[0], parties[1]))
	groups := make([]string, 12)
	for i := range groups {
		fiveBytes := uint64(sum[5*i])<<32 | uint64(binary.BigEndian.Uint32(sum[5*i+1:]))
		groups[i] = fmt.Sprintf("%05d", fiveBytes%100000)
	}
	return strings.Join(groups, " ")
}
