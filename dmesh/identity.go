package dmesh

import (
	"crypto/sha512"
	"encoding/base64"
)

// An Identity is the public half of someone's keys.
type Identity struct {
	Name    string   // a label that anyone can choose: it proves nothing
	SignKey [32]byte // Ed25519; the protocol's signPK
	BoxKey  [32]byte // X25519; the protocol's boxPK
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

// A Contact is an identity whose messages are accepted.
type Contact struct {
	Identity
	Verified bool // its owner has confirmed the keys over another channel
}
