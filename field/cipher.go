package field

import (
	"cmp"
	"crypto/rand"
	"encoding/base64"
	"errors"
	"fmt"
	"slices"
	"sync/atomic"

	"golang.org/x/crypto/chacha20poly1305"

	"github.com/sealry/sealry/keyring"
)

// Options configure a [Cipher] or a [Column].
type Options struct {
	// Generation is the generation to seal under. 0 means 1, except that where
	// generation 1 is not accepted or not in the keyring, it makes a cipher that
	// only opens.
	Generation int

	// Accept lists the generations to open. If it is empty, a value opens under
	// the generation in its header.
	Accept []int

	// OldLabels are earlier labels of the column, whose values also open.
	OldLabels []string

	// Text makes a Column write base64, for a text column. Otherwise it writes
	// bytes, for bytea or BLOB. It reads both.
	Text bool
}

// A Cipher seals and opens the bound values of one label. A value opens only under
// the label and [Row] that it was sealed with. A Cipher is safe for concurrent
// use, and sets no limit on the number of values.
type Cipher struct {
	ring   *keyring.Keyring
	labels []string // the one to seal with, then the old ones
	accept []int

	sealer  *key
	sealErr error // why there is no sealer

	keys atomic.Pointer[[]*key] // whole generations, replaced and never changed
}

// maxKeys stops a Cipher from remembering further generations.
const maxKeys = 1024

var errLabel = errors.New("a label must not be empty")

// NewCipher returns the cipher for a label, by convention "table.column". The
// keyring needs the field scope. The cipher keeps it, to derive the keys of other
// generations as it meets them.
func NewCipher(keys *keyring.Keyring, label string, opts Options) (*Cipher, error) {
	c := &Cipher{ring: keys, labels: append([]string{label}, opts.OldLabels...), accept: slices.Clone(opts.Accept)}
	if slices.Contains(c.labels, "") {
		return nil, errLabel
	}
	generation := cmp.Or(opts.Generation, 1)
	var known []*key
	for _, g := range c.accept {
		derived, err := c.derive(g)
		if err != nil && !outsideScope(err) {
			return nil, err
		}
		known = append(known, derived...)
	}
	own, err := c.derive(generation)
	if err != nil && !outsideScope(err) {
		return nil, err
	}
	if len(c.accept) == 0 {
		known = own
	}
	c.keys.Store(&known)

	if c.sealErr = checkWritable(keys, keyring.Field, generation, c.accept); c.sealErr == nil {
		c.sealer = own[0]
		return c, nil
	}
	e, _ := errors.AsType[*keyring.ScopeError](c.sealErr)
	if opts.Generation == 0 && (len(known) > 0 || len(c.accept) == 0 && e != nil && len(e.Held) > 0) {
		return c, nil
	}
	if opts.Generation == 0 && len(c.accept) > 0 {
		_, err := keys.Root(keyring.Field, c.accept[0])
		return nil, err
	}
	return nil, c.sealErr
}

// derive returns a generation's keys for every phrase and label. The first is
// the one to seal with, if the keyring can write that generation.
func (c *Cipher) derive(generation int) ([]*key, error) {
	var keys []*key
	err := eachKey(c.ring, keyring.Field, generation, "field-xchacha20poly1305", c.labels, func(root *keyring.Root, label string, secret []byte) error {
		aead, err := chacha20poly1305.NewX(secret)
		keys = append(keys, newKey(Header{root.Fingerprint().Short(), generation}, label, aead))
		return err
	})
	if err != nil {
		return nil, err
	}
	return keys, nil
}

// Seal returns the bound value of plaintext, under a fresh random nonce.
func (c *Cipher) Seal(plaintext []byte, row Row) ([]byte, error) {
	return c.AppendSeal(nil, plaintext, row)
}

// AppendSeal is [Cipher.Seal] that appends to dst, and allocates nothing if that has
// room. The room must not overlap plaintext.
func (c *Cipher) AppendSeal(dst, plaintext []byte, row Row) ([]byte, error) {
	k := c.sealer
	if k == nil {
		return nil, c.sealErr
	}
	if len(plaintext) > MaxSize {
		return nil, ErrTooLarge
	}
	sealed := grow(dst, len(plaintext)+Overhead)[:len(dst)+nonceEnd]
	*(*[headerSize]byte)(sealed[len(dst):]) = [headerSize]byte(k.bound)
	nonce := sealed[len(dst)+headerSize:]
	rand.Read(nonce)
	if len(row) == 0 {
		return k.aead().Seal(sealed, nonce, plaintext, k.bound), nil
	}
	buf := k.buffers.Get().(*[]byte)
	bound, err := row.appendTo(*buf)
	if err != nil {
		return nil, err
	}
	sealed = k.aead().Seal(sealed, nonce, plaintext, bound)
	k.buffers.Put(buf)
	return sealed, nil
}

// grow is slices.Grow that never returns nil, and is quicker for it.
func grow(b []byte, n int) []byte {
	if b == nil {
		return make([]byte, 0, n)
	}
	return slices.Grow(b, n)
}

// Open returns the plaintext of a bound value, which is never nil. The error is
//
//   - [ErrOtherPhrase] or [ErrNotAccepted] for a value under another key;
//   - a [*keyring.ScopeError] for a generation that the keyring does not hold;
//   - [ErrDecryptionFailed] for damage, another label or another row;
//   - [ErrTooShort] or [ErrInvalidVersion] for something else than a bound value.
func (c *Cipher) Open(sealed []byte, row Row) ([]byte, error) {
	return c.AppendOpen(nil, sealed, row)
}

// AppendOpen is [Cipher.Open] that appends to dst, and allocates nothing if that has
// room. The room must not overlap sealed.
func (c *Cipher) AppendOpen(dst, sealed []byte, row Row) ([]byte, error) {
	cached := c.keys.Load()
	if plaintext, err := openWith(*cached, dst, sealed, row); err != errNoKey {
		return plaintext, err
	}
	return c.openUnknown(cached, dst, sealed, row)
}

// openUnknown derives the keys of a generation that is new to c, or else finds out
// why there is no key.
func (c *Cipher) openUnknown(cached *[]*key, dst, sealed []byte, row Row) ([]byte, error) {
	h, err := ParseHeader(sealed)
	if err != nil {
		return nil, err
	}
	var fresh []*key
	var deriveErr error
	accepted := len(c.accept) == 0 || slices.Contains(c.accept, h.Generation)
	if accepted && !slices.ContainsFunc(*cached, func(k *key) bool { return k.Generation == h.Generation }) {
		fresh, deriveErr = c.derive(h.Generation)
		if plaintext, err := openWith(fresh, dst, sealed, row); err != errNoKey {
			// Only a true value earns its generation a place.
			if err == nil && len(*cached) < maxKeys {
				c.keys.CompareAndSwap(cached, new(slices.Concat(*cached, fresh)))
			}
			return plaintext, err
		}
	}

	// A changed bit in the header must not send anyone looking for another key.
	ours := h.Fingerprint == c.ring.Fingerprint().Short()
	for _, k := range slices.Concat(*cached, fresh) {
		if k.Fingerprint == h.Fingerprint || k.Generation == h.Generation {
			if plaintext, err := k.open(nil, sealed, row); err == nil {
				clear(plaintext)
				return nil, errDamagedHeader
			}
		}
		ours = ours || k.Fingerprint == h.Fingerprint
	}
	switch {
	case deriveErr != nil && !outsideScope(deriveErr):
		return nil, deriveErr
	case !ours:
		return nil, fmt.Errorf("%w: its fingerprint starts with %x, and the keyring's with %x", ErrOtherPhrase, h.Fingerprint, c.ring.Fingerprint().Short())
	case !accepted:
		return nil, fmt.Errorf("%w: it has generation %d, and %v may be opened", ErrNotAccepted, h.Generation, c.accept)
	case deriveErr != nil:
		return nil, deriveErr
	}
	return nil, &keyring.ScopeError{Selection: keyring.Selection{Scope: keyring.Field, Generation: h.Generation}}
}

// SealText is [Cipher.Seal] in standard base64 with padding. The text starts with
// two letters, so no spreadsheet takes it for a number or a formula.
func (c *Cipher) SealText(plaintext []byte, row Row) (string, error) {
	sealed, err := c.Seal(plaintext, row)
	return base64.StdEncoding.EncodeToString(sealed), err
}

// OpenText is [Cipher.Open] for the forms that [ParseText] reads.
func (c *Cipher) OpenText(text string, row Row) ([]byte, error) {
	sealed, err := ParseText(text)
	if err != nil {
		return nil, err
	}
	return c.Open(sealed, row)
}
