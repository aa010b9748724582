package typed

import (
	"bytes"
	"crypto/subtle"
	"slices"
	"unicode/utf8"

	"golang.org/x/text/unicode/norm"
)

// MaxPasswordFile bounds a file that holds a password or passphrase.
const MaxPasswordFile = 64 << 10

// Password returns the password in a file: its decoded text less one line end.
// Spaces, further lines and # are all part of it.
func Password(file []byte) []byte {
	b := Decode(file)
	for _, end := range []string{"\r\n", "\n", "\r"} {
		if rest, ok := bytes.CutSuffix(b, []byte(end)); ok {
			return rest
		}
	}
	return b
}

// Spellings returns the forms of a password to try when opening: as typed, then
// composed (NFC), then decomposed (NFD), without repeats. Systems differ in which
// form a key with an accent produces.
func Spellings(password []byte) [][]byte {
	forms := [][]byte{password}
	if !utf8.Valid(password) {
		return forms
	}
	for _, form := range []norm.Form{norm.NFC, norm.NFD} {
		b := form.Bytes(password)
		if !slices.ContainsFunc(forms, func(have []byte) bool { return subtle.ConstantTimeCompare(have, b) == 1 }) {
			forms = append(forms, b)
		}
	}
	return forms
}
