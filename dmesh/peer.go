package dmesh

import (
	"crypto/ecdh"
	"crypto/ed25519"
	"errors"
	"fmt"
	"slices"
	"sync"
	"time"

	//lint:ignore SA1019 nacl/box is built on it, and nothing else offers HSalsa20.
	"golang.org/x/crypto/salsa20/salsa"

	"github.com/sealry/sealry/keyring"
)

// Options configure a Peer. The zero value accepts recent messages from contacts.
type Options struct {
	// Generation is that of the keys to seal with; 0 means 1.
	// Each generation is an identity of its own.
	Generation int

	// Accept lists the generations to open with. If it is empty they are
	// Generation and those from 1 to 16 that the keyring holds.
	Accept []int

	// MaxAge is how old a message may be, up to [MaxAgeLimit]. 0 means [MaxSkew].
	MaxAge time.Duration

	// TOFU trusts on first use: a sound message from an unknown sender is
	// accepted, and its sender becomes an unverified contact.
	TOFU bool

	// Now is the clock that dates and judges messages. Nil means [time.Now].
	Now func() time.Time
}

// A Peer seals and opens one party's messages. It is safe for concurrent use, and
// holds its own copy of the keys.
type Peer struct {
	self  Identity
	fp    string
	sign  func(message []byte) []byte // nil without a signing key
	boxes []func() *ecdh.PrivateKey   // each derived when first needed
	opts  Options
}

func newPeer(opts Options) (*Peer, error) {
	if opts.MaxAge < 0 || opts.MaxAge > MaxAgeLimit {
		return nil, fmt.Errorf("the greatest age of a message must be above zero and at most %s", spell(MaxAgeLimit))
	}
	if opts.MaxAge == 0 {
		opts.MaxAge = MaxSkew
	}
	if opts.Generation == 0 {
		opts.Generation = 1
	}
	if opts.Now == nil {
		opts.Now = time.Now
	}
	return &Peer{opts: opts}, nil
}

// New returns the peer of a keyring that holds the [keyring.Msg] scope.
func New(keys *keyring.Keyring, opts Options) (*Peer, error) {
	p, err := newPeer(opts)
	if err != nil {
		return nil, err
	}
	own := p.opts.Generation
	root, err := keys.Root(keyring.Msg, own)
	if err != nil {
		return nil, err
	}
	defer root.Zero()
	seed, err := root.PrivateKey(keyring.MsgEd25519)
	if err != nil {
		return nil, err
	}
	box, err := keys.PublicKey(keyring.MsgX25519, own)
	if err != nil {
		return nil, err
	}
	p.setSigner(seed, box)

	accept := opts.Accept
	if len(accept) == 0 {
		accept = []int{own}
		for g := 1; g <= 16; g++ {
			if g != own {
				accept = append(accept, g)
			}
		}
	}
	for _, g := range accept {
		roots, err := keys.Roots(keyring.Msg, g)
		if _, outside := errors.AsType[*keyring.ScopeError](err); err != nil && !(outside && len(opts.Accept) == 0) {
			return nil, err
		}
		for _, root := range roots {
			key, err := root.PrivateKey(keyring.MsgX25519)
			root.Zero()
			if err != nil {
				return nil, err
			}
			p.addBox(key)
		}
	}
	return p, nil
}

// NewFromSecretKey returns the peer of keys that Lifeline Mesh exported: JSON with
// signPK, signSK, boxPK and boxSK. Opening needs only boxSK, and sealing also
// signSK; a public key that is there must match. Generations do not apply.
func NewFromSecretKey(text []byte, opts Options) (*Peer, error) {
	p, err := newPeer(opts)
	if err != nil {
		return nil, err
	}
	o, err := findSecretKey(text)
	if err != nil {
		return nil, err
	}
	var boxSK [32]byte
	var signSK [64]byte
	defer clear(boxSK[:])
	defer clear(signSK[:])
	if err := o.fill(slot{"boxSK", boxSK[:]}); err != nil {
		return nil, err
	}
	p.addBox(keyring.NewKey(boxSK[:]))
	p.self.BoxKey = [32]byte(p.boxes[0]().PublicKey().Bytes())
	pairs := []slot{{"boxPK", p.self.BoxKey[:]}}
	if o.has("signSK") {
		if err := o.fill(slot{"signSK", signSK[:]}); err != nil {
			return nil, err
		}
		p.setSigner(keyring.NewKey(signSK[:32]), p.self.BoxKey[:])
		if p.self.SignKey != [32]byte(signSK[32:]) {
			return nil, fmt.Errorf("%w: the halves of signSK do not belong together", ErrFormat)
		}
		pairs = append(pairs, slot{"signPK", p.self.SignKey[:]})
	}
	for _, want := range pairs {
		if got, _ := o.binary(want.name, nil); o.has(want.name) && !slices.Equal(got, want.dest) {
			return nil, fmt.Errorf("%w: %s does not belong to its secret key", ErrFormat, want.name)
		}
	}
	return p, nil
}

func (p *Peer) setSigner(seed keyring.Key, boxKey []byte) {
	b := seed.Bytes()
	private := ed25519.NewKeyFromSeed(b)
	clear(b)
	seed.Zero()
	p.self = Identity{SignKey: [32]byte(private[32:]), BoxKey: [32]byte(boxKey)}
	p.fp = p.self.Fingerprint().String()
	p.sign = func(message []byte) []byte { return ed25519.Sign(private, message) }
}

func (p *Peer) addBox(key keyring.Key) {
	p.boxes = append(p.boxes, sync.OnceValue(func() *ecdh.PrivateKey {
		b := key.Bytes()
		defer clear(b)
		key.Zero()
		private, _ := ecdh.X25519().NewPrivateKey(b) // any 32 bytes will do
		return private
	}))
}

// Identity returns the identity that the peer seals as, under a name.
func (p *Peer) Identity(name string) Identity {
	return Identity{name, p.self.SignKey, p.self.BoxKey}
}

// sharedKey is NaCl's box.before. box.Precompute would derive the public key
// again, at twice the cost, and panic on a point of low order.
func sharedKey(private *ecdh.PrivateKey, public []byte) (*[32]byte, error) {
	point, err := ecdh.X25519().NewPublicKey(public)
	if err != nil {
		return nil, err
	}
	secret, err := private.ECDH(point)
	if err != nil {
		return nil, ErrWeakKey
	}
	key := (*[32]byte)(secret)
	salsa.HSalsa20(key, new([16]byte), key, &salsa.Sigma)
	return key, nil
}
