package ids

import (
	"errors"
	"fmt"
	"strconv"
	"strings"
)

// The text form is the prefix, an underscore, the public number in as many
// base-32 digits as the layout's widest ID needs, and one check digit.
const (
	alphabet  = "0123456789abcdefghjkmnpqrstvwxyz"
	maxPrefix = 32
)

func checkPrefix(prefix string) error {
	if len(prefix) > maxPrefix || strings.Trim(prefix, "abcdefghijklmnopqrstuvwxyz_") != "" || strings.Trim(prefix, "_") != prefix {
		return errors.New("a prefix is up to 32 letters from a to z, with underscores only between them")
	}
	return nil
}

// A checksum is a polynomial over GF(32), modulo x^5 + x^2 + 1, evaluated at x.
// As x has order 31, it changes with any one symbol, and with any swap of two that
// are fewer than 31 places apart, the check digit included.
type checksum byte

func (s checksum) add(symbol byte) checksum {
	s = (s ^ checksum(symbol)) << 1
	if s&32 != 0 {
		s ^= 0b100101
	}
	return s
}

func (c *Codec) prefixSum() (sum checksum) {
	for i := range len(c.prefix) {
		sum = sum.add(c.prefix[i] & 31)
	}
	return sum
}

func (c *Codec) digits() int { return (c.Bits() + 4) / 5 }

func (c *Codec) appendText(b []byte, public int64) []byte {
	if c.prefix == "" {
		return strconv.AppendInt(b, public, 10)
	}
	b = append(append(b, c.prefix...), '_')
	sum := c.prefixSum()
	for i := c.digits() - 1; i >= 0; i-- {
		digit := byte(public>>(5*i)) & 31
		b, sum = append(b, alphabet[digit]), sum.add(digit)
	}
	return append(b, alphabet[sum])
}

// Parse reads what [ID.String] wrote, in either case and in no other spelling. With
// a prefix it refuses any text in which one character is wrong, missing or extra,
// or two are swapped. Every error is an [ErrSyntax]; for a number that does not fit
// the layout it is an [ErrRange] too.
func (c *Codec) Parse(text string) (ID, error) {
	id, err := c.parse(text)
	if errors.Is(err, ErrRange) {
		err = fmt.Errorf("%w: %w", ErrSyntax, err)
	}
	return id, err
}

func (c *Codec) parse(text string) (ID, error) {
	if c.prefix == "" {
		return c.parseDecimal(text)
	}
	n := len(c.prefix)
	if len(text) <= n || text[n] != '_' || !strings.EqualFold(text[:n], c.prefix) {
		return ID{}, fmt.Errorf("%w: it must start with %s_", ErrSyntax, c.prefix)
	}
	body := text[n+1:]
	if len(body) != c.digits()+1 {
		return ID{}, fmt.Errorf("%w: %d time bits and %d data bits take %d characters after %s_", ErrSyntax, c.timeBits, c.dataBits, c.digits()+1, c.prefix)
	}
	sum, public, overflow := c.prefixSum(), int64(0), false
	for i := range len(body) {
		char := body[i]
		if 'A' <= char && char <= 'Z' {
			char += 'a' - 'A'
		}
		digit := strings.IndexByte(alphabet, char)
		if digit < 0 {
			return ID{}, fmt.Errorf("%w: character %d must be a digit, or a letter other than i, l, o and u", ErrSyntax, n+2+i)
		}
		if sum = sum.add(byte(digit)); i < c.digits() {
			overflow = overflow || public>>(63-5) != 0
			public = public<<5 | int64(digit)
		}
	}
	switch {
	case sum != 0:
		return ID{}, fmt.Errorf("%w: its check character does not match, so it was mistyped", ErrSyntax)
	case overflow:
		return ID{}, c.rangeError()
	}
	return c.FromPublic(public)
}

func (c *Codec) parseDecimal(text string) (ID, error) {
	if text == "" || strings.Trim(text, "0123456789") != "" || text[0] == '0' && text != "0" {
		return ID{}, fmt.Errorf("%w: it must be decimal digits with no leading zero", ErrSyntax)
	}
	public, err := strconv.ParseInt(text, 10, 64)
	if err != nil {
		return ID{}, c.rangeError()
	}
	return c.FromPublic(public)
}
