package relay

import (
	"crypto/ed25519"
	"crypto/rand"
	"crypto/sha256"
	"encoding/base64"
	"time"

	"github.com/sealry/sealry/internal/wire"
	"github.com/sealry/sealry/keyring"
)

// SignatureHeader carries a [Proof]. Authorization is left to proxies.
const SignatureHeader = "Sealry-Signature"

// A Signer signs requests for one account or mailbox.
type Signer struct {
	Key  Key
	sign func(message []byte) []byte
}

// NewSigner returns the signer of a 32-byte Ed25519 seed.
func NewSigner(seed keyring.Key) Signer {
	b := seed.Bytes()
	defer clear(b)
	private := ed25519.NewKeyFromSeed(b)
	return Signer{
		Key:  Key(private.Public().(ed25519.PublicKey)),
		sign: func(message []byte) []byte { return ed25519.Sign(private, message) },
	}
}

// AccountSigner returns the signer of the keyring's relay account.
func AccountSigner(keys *keyring.Keyring) (Signer, error) {
	return signerOf(keys, keyring.Sync, 1, keyring.SyncEd25519)
}

// MailSigner returns the signer of the keyring's message identity, whose signPK
// names its mailbox. Generation 0 means 1.
func MailSigner(keys *keyring.Keyring, generation int) (Signer, error) {
	return signerOf(keys, keyring.Msg, max(generation, 1), keyring.MsgEd25519)
}

func signerOf(keys *keyring.Keyring, scope keyring.Scope, generation int, pair keyring.Pair) (Signer, error) {
	root, err := keys.Root(scope, generation)
	if err != nil {
		return Signer{}, err
	}
	seed, err := root.PrivateKey(pair)
	if err != nil {
		return Signer{}, err
	}
	defer seed.Zero()
	return NewSigner(seed), nil
}

// A Proof ties a request to a key, a relay and a moment. It holds the body's
// digest, so that a relay can check the signature before it reads the body.
type Proof struct {
	Key    Key
	Time   int64 // Unix seconds, by the relay's clock
	Nonce  [16]byte
	Digest [sha256.Size]byte
	Relay  string // see [Info]
	Host   string // from the URL that the client was given, without the port
}

// appendTo writes key ‖ time ‖ nonce ‖ digest ‖ lp(relay) ‖ lp(host).
func (p *Proof) appendTo(b []byte) []byte {
	b = wire.AppendInt(append(b, p.Key[:]...), p.Time)
	b = append(append(b, p.Nonce[:]...), p.Digest[:]...)
	return wire.AppendBytes(wire.AppendBytes(b, p.Relay), p.Host)
}

// signed returns lp(domain) ‖ lp(method) ‖ lp(target) ‖ proof.
func (p *Proof) signed(route Route, target string) []byte {
	b := wire.AppendBytes(make([]byte, 0, 320), route.Domain)
	return p.appendTo(wire.AppendBytes(wire.AppendBytes(b, route.Method), target))
}

// Sign returns the [SignatureHeader] of a request. target is its path from /v1
// on, with any query, so that a proxy may add or remove a prefix.
func (s Signer) Sign(route Route, target string, body []byte, relay, host string, at time.Time) string {
	p := Proof{Key: s.Key, Time: at.Unix(), Digest: sha256.Sum256(body), Relay: relay, Host: host}
	rand.Read(p.Nonce[:])
	return s.header(&p, route, target)
}

func (s Signer) header(p *Proof, route Route, target string) string {
	return base64.RawURLEncoding.EncodeToString(append(p.appendTo(nil), s.sign(p.signed(route, target))...))
}

// Verify checks the signature in a [SignatureHeader]. What the proof says is left
// to the caller.
func Verify(header string, route Route, target string) (*Proof, error) {
	b, err := base64.RawURLEncoding.Strict().DecodeString(header)
	var p Proof
	var signature [ed25519.SignatureSize]byte
	r := wire.NewReader(b)
	r.Fill(p.Key[:])
	p.Time = r.Int()
	r.Fill(p.Nonce[:])
	r.Fill(p.Digest[:])
	p.Relay = string(r.Bytes())
	p.Host = string(r.Bytes())
	r.Fill(signature[:])
	if err != nil || !r.Done() {
		return nil, Refuse(CodeSignature, "the %s header is missing or malformed", SignatureHeader)
	}
	if !ed25519.Verify(p.Key[:], p.signed(route, target), signature[:]) {
		return nil, Refuse(CodeSignature, "the signature is not valid for this request")
	}
	return &p, nil
}
