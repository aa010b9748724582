package store

import (
	"errors"
	"fmt"
	"strings"
	"unicode"
	"unicode/utf8"

	"golang.org/x/text/cases"
	"golang.org/x/text/unicode/norm"

	"github.com/sealry/sealry/internal/typed"
)

// MaxNameLength bounds a contact's name, in characters.
const MaxNameLength = 100

// ErrBadName means that text cannot be a contact's name.
var ErrBadName = errors.New("unusable name")

// CleanName returns a name as it is stored: composed, with single spaces. It
// refuses one that could disturb a terminal, or pass for a fingerprint or for a
// first-use contact.
func CleanName(name string) (string, error) {
	if !utf8.ValidString(name) {
		return "", fmt.Errorf("%w: it is not UTF-8", ErrBadName)
	}
	name = tidy(name)
	if utf8.RuneCountInString(name) > MaxNameLength {
		return "", fmt.Errorf("%w: it is longer than %d characters", ErrBadName, MaxNameLength)
	}
	switch shape := skeleton(name); {
	case typed.PrintableLine(name) != name:
		return "", fmt.Errorf("%w: it holds a control character", ErrBadName)
	case shape == "":
		return "", fmt.Errorf("%w: it is empty", ErrBadName)
	case strings.HasSuffix(shape, "=="):
		return "", fmt.Errorf("%w: it ends in ==, as a fingerprint does", ErrBadName)
	case strings.HasPrefix(shape, "tofu-"):
		return "", fmt.Errorf("%w: it starts with TOFU-, which is for first-use contacts", ErrBadName)
	}
	return name, nil
}

func tidy(name string) string {
	words := strings.FieldsFunc(typed.Trim(name), func(r rune) bool { return unicode.Is(unicode.Zs, r) })
	return norm.NFC.String(strings.Join(words, " "))
}

// sameName reports whether two names differ at most in case and spacing.
func sameName(a, b string) bool { return strings.EqualFold(tidy(a), tidy(b)) }

// lookalikes holds pairs: a folded character, then the ASCII one that it or its
// capital resembles. Some Greek letters resemble one in lower case and another in
// upper case; capitals has the second.
const (
	lookalikes = "ılɩlǀlӏlіlιlɪl" + "оoοoσoօoᴏo" + "аaαaɑa" + "вbβbьb" + "сcϲcςcᴄc" + "ԁd" + "еeεe" + "ɡgցg" +
		"нhһhհh" + "јjϳjȷj" + "кkκk" + "мm" + "ηnոn" + "рpρp" + "ԛq" + "ѕsꜱs" + "тtτt" + "υuսuμuᴜu" + "νvѵvᴠv" + "ԝwѡwᴡw" +
		"хxχx" + "уyүyγy" + "ζzᴢz" + "з3" + "б6" + "’'‘'ʼ'"
	capitals = "ΝNΥYΗHΜMϹC"
)

// skeleton reduces a name to its look, so that names which a reader could mistake
// for each other have the same one. It is never stored, so it can improve.
func skeleton(name string) string {
	name = strings.Map(func(r rune) rune { return resembled(capitals, r) }, name)
	name = strings.Map(func(r rune) rune {
		switch {
		case r == 'i' || r == '1' || r == '|' || r == '!':
			return 'l'
		case r == '0':
			return 'o'
		case r == '`':
			return '\''
		case r < utf8.RuneSelf && r != ' ':
		case r == '\u2800' || unicode.In(r, unicode.Z, unicode.Cf, unicode.Variation_Selector, unicode.Other_Default_Ignorable_Code_Point):
			return -1
		case unicode.Is(unicode.Pd, r):
			return '-'
		}
		return resembled(lookalikes, r)
	}, norm.NFKD.String(cases.Fold().String(norm.NFKD.String(name))))
	name = strings.ReplaceAll(name, "l\u0307", "l") // a dot on an i
	return strings.ReplaceAll(strings.ReplaceAll(name, "m", "rn"), "w", "vv")
}

func resembled(pairs string, r rune) rune {
	if r >= utf8.RuneSelf {
		if i := strings.IndexRune(pairs, r); i >= 0 {
			return rune(pairs[i+utf8.RuneLen(r)])
		}
	}
	return r
}
