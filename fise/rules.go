package fise

import (
	"bytes"
	"fmt"
	"math/rand/v2"
)

// MaxSaltLength is the longest salt that rules may ask for.
const MaxSaltLength = 1024

// A Context is what rules may vary with. Decoding needs the Timestamp and Seed that
// encoding had; the envelope holds neither.
type Context struct {
	// Timestamp is a time in minutes, usually time.Now().Unix() / 60. It must be
	// below 2⁵³ in size, so that JavaScript can hold it.
	Timestamp int64

	// Seed is free for custom rules. Presets and JSON rules ignore it.
	Seed int64

	// SaltLength is set by the codec before it calls the rules.
	SaltLength int
}

// Rules say where an envelope's parts go. They come from [ParseRules],
// [GenerateRules], [Preset] or [NewRules], are compliant, and never change.
type Rules struct {
	spec             *spec // nil for rules written in Go
	minSalt, maxSalt int
	offset           func(length int, ctx Context) int
	contentOffset    func(ciphertext []byte, ctx Context) int
	saltOffset       func(length int, ctx Context) int
	marker           func(ctx Context) []byte

	// readMarker is as lenient as the reference's decoder. Ours only compares.
	readMarker func(marker []byte, ctx Context) (int, bool)
}

// Custom holds rules written in Go, for [NewRules]. Each function must give the
// same result for the same arguments, and be safe for concurrent use. Lengths and
// offsets count UTF-16 code units in the text form and bytes in the binary form.
// An offset out of range is moved to the nearer end.
type Custom struct {
	// Offset returns where the marker goes in a ciphertext of the given length.
	// Set either Offset or ContentOffset.
	Offset func(length int, ctx Context) int

	// ContentOffset is Offset for rules that look at the ciphertext, which it must
	// not change or keep. The decoder then has to search: it calls ContentOffset
	// for each place where a marker could be, so keep it cheap.
	ContentOffset func(ciphertext []byte, ctx Context) int

	// EncodeLength returns the marker for a salt length, and DecodeLength is its
	// inverse. Set both or neither; the default is two digits of base 36.
	EncodeLength func(length int, ctx Context) string
	DecodeLength func(marker string, ctx Context) (length int, ok bool)

	// MinSalt and MaxSalt bound the salt's length. The defaults are 10 and 99.
	MinSalt, MaxSalt int

	// SaltOffset returns where the salt goes, given the length of the ciphertext
	// with its marker. The default is the end.
	SaltOffset func(length int, ctx Context) int
}

// NewRules checks rules written in Go against FISE's three compliance rules, on a
// sample of inputs: the offset is deterministic, the length encoding has an
// inverse, and the salt can be taken out of where it was put. The error wraps
// [ErrRules]. Such rules have no JSON form.
func NewRules(c Custom) (*Rules, error) {
	if (c.Offset == nil) == (c.ContentOffset == nil) {
		return nil, invalid("set either Offset or ContentOffset")
	}
	if (c.EncodeLength == nil) != (c.DecodeLength == nil) {
		return nil, invalid("set both EncodeLength and DecodeLength, or neither")
	}
	s := defaultSpec()
	if c.MinSalt != 0 {
		s.SaltMin = c.MinSalt
	}
	if c.MaxSalt != 0 {
		s.SaltMax = c.MaxSalt
	}
	r, err := s.compile()
	if err != nil {
		return nil, err
	}
	r.spec, r.offset, r.contentOffset = nil, c.Offset, c.ContentOffset
	if c.SaltOffset != nil {
		r.saltOffset = c.SaltOffset
	}
	if c.EncodeLength != nil {
		r.marker = func(ctx Context) []byte { return []byte(c.EncodeLength(ctx.SaltLength, ctx)) }
		r.readMarker = func(marker []byte, ctx Context) (int, bool) { return c.DecodeLength(string(marker), ctx) }
	}
	if err := r.checkCompliance(); err != nil {
		return nil, err
	}
	return r, nil
}

func invalid(format string, args ...any) error {
	return fmt.Errorf("%w: %s", ErrRules, fmt.Sprintf(format, args...))
}

// markerOffset returns the offset for a ciphertext of the given length, unclamped.
func (r *Rules) markerOffset(ciphertext []byte, length int, ctx Context) int {
	if r.contentOffset != nil {
		return r.contentOffset(ciphertext, ctx)
	}
	return r.offset(length, ctx)
}

func clamp(offset, length int) int { return max(0, min(offset, length)) }

func (r *Rules) checkCompliance() (err error) {
	var ctx Context
	defer func() {
		if p := recover(); p != nil {
			err = invalid("they panic at timestamp %d with a salt of %d: %v", ctx.Timestamp, ctx.SaltLength, p)
		}
	}()
	sample := randomSalt(rand.New(rand.NewPCG(1, 2)).IntN, 1000)
	for _, ctx.Timestamp = range []int64{0, 1, 29_000_003, 1 << 31, maxTimestamp} {
		for ctx.SaltLength = r.minSalt; ctx.SaltLength <= r.maxSalt; ctx.SaltLength++ {
			if err := r.checkMarker(ctx); err != nil {
				return err
			}
			for _, n := range []int{0, 1, 2, 4, 61, len(sample)} {
				first := clamp(r.markerOffset(sample[:n:n], n, ctx), n)
				if again := clamp(r.markerOffset(sample[:n:n], n, ctx), n); again != first {
					return invalid("the offset is not deterministic: it is %d, then %d, for one ciphertext of length %d", first, again, n)
				}
				n += len(r.marker(ctx))
				if put, taken := clamp(r.saltOffset(n, ctx), n), clamp(r.saltOffset(n, ctx), n); put != taken {
					return invalid("the salt does not come back: it is put at %d and taken from %d", put, taken)
				}
			}
		}
	}
	return nil
}

func (r *Rules) checkMarker(ctx Context) error {
	marker := r.marker(ctx)
	if len(marker) == 0 || !bytes.Equal(marker, r.marker(ctx)) {
		return invalid("the marker for a salt of %d is empty or not deterministic", ctx.SaltLength)
	}
	if length, ok := r.readMarker(marker, ctx); !ok || length != ctx.SaltLength {
		return invalid("the length encoding has no inverse: the marker for a salt of %d does not decode to %[1]d", ctx.SaltLength)
	}
	// Any part of an envelope may be tried as a marker, and must not cause a panic.
	for _, b := range []byte("\x00 +/=Zz\xff") {
		r.readMarker(bytes.Repeat([]byte{b}, len(marker)), ctx)
	}
	return nil
}
