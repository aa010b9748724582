package ids

import (
	"errors"
	"fmt"
	"time"

	"github.com/sealry/sealry/ids/internal/feistel"
	"github.com/sealry/sealry/ids/internal/ff1"
	"github.com/sealry/sealry/ids/internal/idkey"
	"github.com/sealry/sealry/keyring"
)

var (
	// ErrRange means that a sequence number or an ID does not fit the layout.
	ErrRange = errors.New("out of range")

	// ErrSyntax means that text is not an ID of this codec, or was mistyped.
	ErrSyntax = errors.New("not a valid ID")

	// ErrNoKeyring means that the keyring was nil, and a key had to come from it.
	ErrNoKeyring = idkey.ErrNoKeyring
)

// A Codec maps sequence numbers to the public IDs of one table or kind of thing,
// and back. It is safe for concurrent use.
type Codec struct {
	data, time         permutation
	dataBits, timeBits int
	bucket, offset     int64
	prefix             string
	now                func() time.Time
}

// A permutation keeps its keys behind closures, out of the reach of fmt.
type permutation struct{ forward, back func(uint64) uint64 }

// New returns the codec of a label, which is usually the name of a table. Each
// label has IDs of its own. keys needs the id scope, and may be nil for the
// [Feistel] scheme with a salt; if that has a key too, the label is not used.
func New(keys *keyring.Keyring, label string, opts Options) (*Codec, error) {
	opts, err := opts.Resolve()
	if err != nil {
		return nil, err
	}
	c := &Codec{bucket: opts.TimeBucket, offset: opts.TimeOffset, prefix: opts.Prefix, now: opts.Now}
	c.dataBits, c.timeBits = opts.widths()
	if c.now == nil {
		c.now = time.Now
	}
	permute := newFF1
	if opts.Scheme == Feistel {
		permute = newFeistel
	}
	if c.data, err = permute(keys, label, opts, idkey.DataTweak, c.dataBits); err != nil {
		return nil, err
	}
	same := func(v uint64) uint64 { return v }
	if c.time = (permutation{same, same}); opts.EncryptTime {
		if c.time, err = permute(keys, label, opts, idkey.TimeTweak, c.timeBits); err != nil {
			return nil, err
		}
	}
	return c, nil
}

func newFF1(keys *keyring.Keyring, label string, opts Options, tweak string, bits int) (permutation, error) {
	if err := idkey.CheckLabel(label); err != nil {
		return permutation{}, err
	}
	key, err := idkey.FF1(keys, opts.Generation, label)
	if err != nil {
		return permutation{}, err
	}
	defer clear(key)
	c, err := ff1.New(key, []byte(tweak), bits)
	if err != nil {
		return permutation{}, err
	}
	return permutation{c.Encrypt, c.Decrypt}, nil
}

func newFeistel(keys *keyring.Keyring, label string, opts Options, _ string, bits int) (_ permutation, err error) {
	key, ok := opts.Key.Reveal()
	if !ok {
		if err := idkey.CheckLabel(label); err != nil {
			return permutation{}, err
		}
		key, _ = DefaultKey("public", label, "seq", "id").Reveal()
	}
	salt, ok := opts.Salt.Reveal()
	if !ok {
		if salt, err = idkey.Salt(keys, opts.Generation); err != nil {
			return permutation{}, err
		}
	}
	c := feistel.New(uint32(key), uint32(salt), bits, opts.Rounds)
	return permutation{c.Apply, c.Apply}, nil
}

// Bits returns the width of an ID. A JavaScript number holds 53 bits; hand wider
// IDs to it as text, as [ID] does.
func (c *Codec) Bits() int { return c.dataBits + c.timeBits }

func mask(bits int) uint64 { return 1<<bits - 1 }

// Encode returns the public number of a sequence number, with the present time in
// its time part if it has one. A number that does not fit is an [ErrRange].
func (c *Codec) Encode(seq int64) (int64, error) {
	if uint64(seq) > mask(c.dataBits) {
		return 0, fmt.Errorf("the sequence number is %w: %d data bits hold 0 to %d", ErrRange, c.dataBits, mask(c.dataBits))
	}
	id := c.data.forward(uint64(seq))
	if c.timeBits > 0 {
		seconds := c.now().Unix() + c.offset
		bucket := seconds / c.bucket
		if seconds%c.bucket < 0 {
			bucket--
		}
		id |= c.time.forward(uint64(bucket)&mask(c.timeBits)) << c.dataBits
	}
	return int64(id), nil
}

// Decode returns the sequence number in a public number. Every number that fits
// the layout has one, issued or not; any other is an [ErrRange].
func (c *Codec) Decode(public int64) (seq int64, err error) {
	id, err := c.FromPublic(public)
	return id.Seq(), err
}

// FromSeq is [Codec.Encode] that returns an [ID].
func (c *Codec) FromSeq(seq int64) (ID, error) {
	public, err := c.Encode(seq)
	if err != nil {
		return ID{}, err
	}
	return ID{c, public, true}, nil
}

// FromPublic returns the [ID] of a public number, or an [ErrRange].
func (c *Codec) FromPublic(public int64) (ID, error) {
	if uint64(public) > mask(c.Bits()) {
		return ID{}, c.rangeError()
	}
	return ID{c, public, true}, nil
}

func (c *Codec) rangeError() error {
	return fmt.Errorf("the ID is %w: %d time bits and %d data bits hold 0 to %d", ErrRange, c.timeBits, c.dataBits, mask(c.Bits()))
}

// Bind empties *id, ties it to the codec and returns it, ready to be read into:
//
//	err := row.Scan(posts.Bind(&post.ID), &post.Title)
func (c *Codec) Bind(id *ID) *ID {
	*id = ID{codec: c}
	return id
}
