package fise

import (
	"bytes"
	"errors"
	"fmt"
	"math/rand/v2"
	"slices"
	"unicode/utf8"
)

// Options adjust a [Codec]. The zero value is the text form with FISE's own cipher.
type Options struct {
	// Binary chooses the binary form, which takes any bytes and has no base64.
	Binary bool

	// Cipher replaces the default, XOR with the repeated salt.
	Cipher Cipher
}

// A Codec encodes and decodes envelopes of one form under one set of rules. It is
// safe for concurrent use.
type Codec struct {
	rules  *Rules
	cipher Cipher
	binary bool

	ownCipher bool // the cipher is the caller's
	bytewise  bool // a unit is a byte in every envelope
	block     int  // every ciphertext's length is a multiple of this
	random    func(n int) int
}

// New returns a codec. Nil rules are the preset "default" for text and
// "defaultBinary" for the binary form, as in the reference library.
func New(rules *Rules, opts Options) (*Codec, error) {
	if rules == nil {
		name := "default"
		if opts.Binary {
			name = "defaultBinary"
		}
		rules, _ = Preset(name)
	}
	if rules.marker == nil {
		return nil, invalid("they are the zero value")
	}
	if !opts.Binary && rules.spec != nil && rules.spec.Marker == "uint16" {
		return nil, invalid("a uint16 marker is only for the binary form")
	}
	c := &Codec{rules: rules, cipher: opts.Cipher, binary: opts.Binary, bytewise: opts.Binary, block: 1, random: rand.IntN}
	switch {
	case opts.Cipher != nil:
		c.ownCipher = true
	case opts.Binary:
		c.cipher = binaryXOR{}
	default:
		c.cipher, c.block = textXOR{}, 4
		c.bytewise = rules.spec != nil && isASCII([]byte(rules.spec.Alphabet))
	}
	return c, nil
}

// maxDraws bounds the search for a salt. With a preset, about one salt in thirty
// is turned down at worst.
const maxDraws = 64

// Encode returns plaintext in an envelope with a fresh salt. [Codec.Decode] reads
// whatever it returns, and so does the reference library unless the offset is out
// of range. In the text form, plaintext must be UTF-8, or the error is [ErrNotUTF8].
func (c *Codec) Encode(plaintext []byte, ctx Context) ([]byte, error) {
	if err := checkTimestamp(ctx); err != nil {
		return nil, err
	}
	if c.ownCipher && !c.binary && !utf8.Valid(plaintext) {
		return nil, notUTF8(plaintext)
	}
	var oursAlone []byte
	var failure error
	for range maxDraws {
		salt := randomSalt(c.random, c.rules.minSalt+c.random(c.rules.maxSalt-c.rules.minSalt+1))
		ctx.SaltLength = len(salt)
		envelope, inRange, err := c.wrap(plaintext, salt, ctx)
		if err != nil && err != errSplitPair {
			return nil, err
		}
		if err == nil {
			err = c.checkReading(envelope, plaintext, ctx)
		}
		if err != nil {
			failure = err
			continue
		}
		// No salt helps the reference with an offset out of range, which it does not clamp.
		if !inRange || !c.framer(envelope).misleadsReference(envelope, ctx) {
			return envelope, nil
		}
		oursAlone = envelope
	}
	if oursAlone != nil {
		return oursAlone, nil
	}
	return nil, fmt.Errorf("none of %d salts gives an envelope that decodes: %w", maxDraws, failure)
}

// wrap returns the envelope for one salt, and whether the offset was in range.
func (c *Codec) wrap(plaintext, salt []byte, ctx Context) (envelope []byte, inRange bool, err error) {
	ciphertext, err := c.cipher.Encode(plaintext, salt)
	if errors.Is(err, ErrNotUTF8) {
		return nil, false, notUTF8(plaintext)
	} else if err != nil {
		return nil, false, fmt.Errorf("cipher: %w", err)
	}
	if c.ownCipher {
		ciphertext = slices.Clip(ciphertext) // it may be the caller's memory
	}
	marker := c.rules.marker(ctx)
	if !c.bytewise && !(utf8.Valid(ciphertext) && utf8.Valid(marker)) {
		return nil, false, errors.New("the cipher or the length encoding gives bytes that are not UTF-8, which need the binary form")
	}
	return c.framer(ciphertext, marker).assemble(ciphertext, marker, salt, ctx)
}

// checkReading returns an error unless envelope decodes to plaintext alone.
func (c *Codec) checkReading(envelope, plaintext []byte, ctx Context) error {
	if !c.ownCipher && c.rules.spec != nil {
		// Our own salt length is known to fit, so only the others need a look.
		if _, others := c.framer(envelope).read(envelope, ctx, ctx.SaltLength); others > 0 {
			return ErrAmbiguous
		}
		return nil
	}
	decoded, readings := c.framer(envelope).read(envelope, ctx, 0)
	if readings > 1 {
		return ErrAmbiguous
	}
	if readings == 0 || !bytes.Equal(decoded, plaintext) {
		return errors.New("the cipher or the rules do not give the plaintext back")
	}
	return nil
}

// Decode returns the plaintext of an envelope. The errors are [ErrSaltLength],
// [ErrOffset] and [ErrAmbiguous]. An envelope has no checksum, so one that was
// changed, or made with other rules or another timestamp, may decode to other bytes.
func (c *Codec) Decode(envelope []byte, ctx Context) ([]byte, error) {
	if err := checkTimestamp(ctx); err != nil {
		return nil, err
	}
	if !c.bytewise && !utf8.Valid(envelope) {
		return nil, ErrSaltLength
	}
	f := c.framer(envelope)
	switch plaintext, readings := f.read(envelope, ctx, 0); {
	case readings == 1:
		return plaintext, nil
	case readings > 1:
		return nil, ErrAmbiguous
	case f.hasStrayMarker(envelope, ctx):
		return nil, ErrOffset
	}
	return nil, ErrSaltLength
}

func checkTimestamp(ctx Context) error {
	if ctx.Timestamp > maxTimestamp || ctx.Timestamp < -maxTimestamp {
		return fmt.Errorf("the timestamp is beyond ±%d minutes", int64(maxTimestamp))
	}
	return nil
}

func notUTF8(text []byte) error {
	at := 0
	for at < len(text) {
		r, size := utf8.DecodeRune(text[at:])
		if r == utf8.RuneError && size == 1 {
			break
		}
		at += size
	}
	return fmt.Errorf("%w at byte %d", ErrNotUTF8, at+1)
}

// randomSalt needs no secure source, as the salt is sent in the clear.
func randomSalt(random func(int) int, length int) []byte {
	salt := make([]byte, length)
	for i := range salt {
		salt[i] = base62[random(len(base62))]
	}
	return salt
}
