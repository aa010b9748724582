package field

import (
	"errors"
	"strings"
	"unicode"
	"unicode/utf8"

	"golang.org/x/text/unicode/norm"
)

// A Normalizer says which spellings of a value share an index. What each one does
// is part of the stored format.
type Normalizer string

const (
	// Exact takes the value as it is.
	Exact Normalizer = "exact"

	// Email ignores case, Unicode form (NFKC) and spaces at either end. It keeps
	// dots, +tags and accents, and keeps ß apart from ss.
	Email Normalizer = "email"

	// Name is Email that also takes any run of spaces within for one space.
	Name Normalizer = "name"

	// Digits keeps only the digits, for telephone, card and tax numbers.
	Digits Normalizer = "digits"
)

var (
	errNormalizer = errors.New("unknown normalizer: the normalizers are exact, email, name and digits")
	errNotUTF8    = errors.New("a value to be normalized must be UTF-8")
)

// Apply returns the form of s that is indexed. Use it to compare a row that a short
// index found with the value that was looked for. Except with [Exact], s must be
// UTF-8.
func (n Normalizer) Apply(s string) (string, error) {
	switch {
	case n == Exact:
		return s, nil
	case !utf8.ValidString(s):
		return "", errNotUTF8
	case n == Email:
		return strings.TrimFunc(fold(s), isBlank), nil
	case n == Name:
		return strings.Join(strings.Fields(strings.TrimFunc(fold(s), isBlank)), " "), nil
	case n == Digits:
		return strings.Map(digit, norm.NFKC.String(s)), nil
	}
	return "", errNormalizer
}

// fold lowers case between decomposing and composing, so that İ keeps its dot. Full
// case folding would join addresses that belong to different people.
func fold(s string) string {
	if !strings.ContainsFunc(s, func(r rune) bool { return r >= utf8.RuneSelf }) {
		return strings.ToLower(s)
	}
	return norm.NFKC.String(strings.ReplaceAll(strings.ToLower(norm.NFKD.String(s)), "ς", "σ"))
}

// isBlank covers white space and the invisible marks that come with pasted text.
func isBlank(r rune) bool {
	return unicode.IsSpace(r) || r >= 0x200B && r <= 0x200F || r >= 0x202A && r <= 0x202E || r == 0x2060 || r == 0xFEFF
}

// digit maps a decimal digit of any script to ASCII, and drops all else.
func digit(r rune) rune {
	if !unicode.IsDigit(r) {
		return -1
	}
	zero := r // Unicode lays out digits in runs from 0 to 9
	for unicode.IsDigit(zero - 1) {
		zero--
	}
	return '0' + (r-zero)%10
}
