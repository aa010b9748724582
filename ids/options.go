package ids

import (
	"cmp"
	"crypto/sha512"
	"encoding/binary"
	"errors"
	"fmt"
	"io"
	"log/slog"
	"time"

	"github.com/sealry/sealry/ids/internal/ff1"
	"github.com/sealry/sealry/keyring"
)

// A Scheme is the cipher behind IDs.
type Scheme string

const (
	// FF1 is FF1 of NIST SP 800-38G with radix 2 and AES-256. It is the default.
	FF1 Scheme = "ff1"

	// Feistel is the cipher of FeistelCipher v1. Its secret has 31 bits, and it
	// lets some bits of the sequence number through. Use it only to keep IDs
	// that are already published.
	Feistel Scheme = "feistel"
)

// NoBits asks for a width of zero, where 0 would mean the default.
const NoBits = -1

const (
	maxSeconds     = 1 << 53
	maxSecret      = 1<<31 - 1
	javaScriptBits = 53
)

// Options choose the scheme and layout. Apart from Prefix and Now, none can change
// once an ID is published. The zero value gives 38-bit FF1 IDs with no time part.
type Options struct {
	Scheme Scheme

	// DataBits is the width of the sequence number; 0 means 38. It is even, at
	// most 62, and for FF1 at least 20.
	DataBits int

	// TimeBits is the width of the time part, which is
	//
	//	floor((Unix seconds + TimeOffset) / TimeBucket) mod 2^TimeBits
	//
	// With one, the same sequence number gives another ID in the next bucket, so
	// the ID must be stored. Both parts together have at most 63 bits.
	TimeBits   int
	TimeBucket int64 // seconds; 0 means a day
	TimeOffset int64 // seconds, which may be negative

	// EncryptTime runs the time part through the cipher too. TimeBits must then be
	// even, for FF1 at least 20, and both parts together at most 62 bits.
	EncryptTime bool

	// Prefix gives IDs a text form with a check character, such as
	// post_5n9nvq0fp for "post". It is up to 32 letters from a to z, which
	// underscores may join. Without it the text of an ID is its decimal number.
	Prefix string

	Generation int              // of the keyring's id scope; 0 means 1
	Now        func() time.Time // nil means time.Now

	// The rest is for the Feistel scheme only.

	Rounds int    // 1 to 32; 0 means 16
	Key    Secret // if unset, DefaultKey("public", label, "seq", "id")
	Salt   Secret // if unset, derived from the keyring
}

// Resolve checks the options and returns them with the default scheme, widths,
// bucket, generation and rounds filled in. A width of zero comes back as [NoBits].
func (o Options) Resolve() (Options, error) {
	o.Scheme = cmp.Or(o.Scheme, FF1)
	o.DataBits = cmp.Or(o.DataBits, 38)
	o.TimeBits = cmp.Or(o.TimeBits, NoBits)
	o.TimeBucket = cmp.Or(o.TimeBucket, 86400)
	o.Generation = cmp.Or(o.Generation, 1)
	if o.Scheme == Feistel {
		o.Rounds = cmp.Or(o.Rounds, 16)
	}
	return o, cmp.Or(o.checkLayout(), o.checkScheme(), checkPrefix(o.Prefix))
}

func (o Options) widths() (dataBits, timeBits int) { return max(o.DataBits, 0), max(o.TimeBits, 0) }

func (o Options) checkLayout() error {
	dataBits, timeBits := o.widths()
	switch {
	case o.DataBits < NoBits || dataBits > 62 || dataBits%2 != 0:
		return fmt.Errorf("data bits must be an even number from 0 to 62, not %d", o.DataBits)
	case o.TimeBits < NoBits || timeBits > 63:
		return fmt.Errorf("time bits must be from 0 to 63, not %d", o.TimeBits)
	case dataBits+timeBits > 63:
		return fmt.Errorf("%d time bits and %d data bits are more than the 63 of an ID", timeBits, dataBits)
	case o.EncryptTime && timeBits%2 != 0:
		return fmt.Errorf("time bits must be even when the time is encrypted, not %d", timeBits)
	case o.TimeBucket < 1 || o.TimeBucket > maxSeconds:
		return fmt.Errorf("the time bucket must be from 1 to 2^53 seconds, not %d", o.TimeBucket)
	case o.TimeOffset < -maxSeconds || o.TimeOffset > maxSeconds:
		return fmt.Errorf("the time offset must be from -2^53 to 2^53 seconds, not %d", o.TimeOffset)
	case o.Generation < 1 || o.Generation > keyring.MaxGeneration:
		return fmt.Errorf("the generation must be from 1 to %d, not %d", keyring.MaxGeneration, o.Generation)
	}
	return nil
}

func (o Options) checkScheme() error {
	dataBits, timeBits := o.widths()
	key, hasKey := o.Key.Reveal()
	salt, hasSalt := o.Salt.Reveal()
	switch o.Scheme {
	case FF1:
		switch {
		case hasKey || hasSalt || o.Rounds != 0:
			return errors.New("a key, a salt and rounds are for the feistel scheme only, and the scheme is ff1")
		case dataBits < ff1.MinBits:
			return fmt.Errorf("ff1 needs at least %d data bits, not %d", ff1.MinBits, dataBits)
		case o.EncryptTime && timeBits < ff1.MinBits:
			return fmt.Errorf("ff1 needs at least %d time bits to encrypt the time, not %d", ff1.MinBits, timeBits)
		}
	case Feistel:
		switch {
		case o.Rounds < 1 || o.Rounds > 32:
			return fmt.Errorf("rounds must be from 1 to 32, not %d", o.Rounds)
		case key < 0 || key > maxSecret:
			return fmt.Errorf("the key must be from 0 to %d", maxSecret)
		case salt < 0 || salt > maxSecret:
			return fmt.Errorf("the salt must be from 0 to %d", maxSecret)
		}
	default:
		return errors.New("the scheme must be ff1 or feistel")
	}
	return nil
}

// A Secret is a key or salt of the [Feistel] scheme. It does not show through fmt,
// log/slog or encoding/json. The zero value is unset.
type Secret struct{ reveal func() int64 }

// NewSecret returns the key or salt n, which must be from 0 to 2^31-1.
func NewSecret(n int64) Secret { return Secret{func() int64 { return n }} }

// DefaultKey returns the key that FeistelCipher gives a pair of columns. Anyone
// who can guess the four names can work it out.
func DefaultKey(schema, table, from, to string) Secret {
	sum := sha512.Sum512([]byte(schema + "_" + table + "_" + from + "_" + to))
	return NewSecret(int64(binary.BigEndian.Uint32(sum[:]) >> 1))
}

// Reveal returns the number, and whether there is one.
func (s Secret) Reveal() (n int64, ok bool) {
	if s.reveal == nil {
		return 0, false
	}
	return s.reveal(), true
}

// Format writes a placeholder, whatever the verb.
func (Secret) Format(f fmt.State, _ rune) { io.WriteString(f, "[secret]") }

// LogValue returns a placeholder.
func (Secret) LogValue() slog.Value { return slog.StringValue("[secret]") }
