package fise

import (
	"bytes"
	"slices"
	"unicode/utf16"
	"unicode/utf8"
)

// A unit is what lengths and offsets count. The text form counts UTF-16 code
// units, which are bytes unless a custom cipher or marker goes beyond ASCII.
type unit interface{ byte | uint16 }

// A counting converts between bytes and units.
type counting[U unit] interface {
	units([]byte) []U
	bytes([]U) (b []byte, ok bool) // not ok if a surrogate pair is split
	join(parts ...[]U) []U
	index(s, sub []U) int
}

type inBytes struct{}

func (inBytes) units(b []byte) []byte         { return b }
func (inBytes) bytes(u []byte) ([]byte, bool) { return u, true }
func (inBytes) join(parts ...[]byte) []byte   { return bytes.Join(parts, nil) }
func (inBytes) index(s, sub []byte) int       { return bytes.Index(s, sub) }

type inUTF16 struct{}

func (inUTF16) units(b []byte) []uint16 { return utf16.Encode(bytes.Runes(b)) }

func (inUTF16) bytes(u []uint16) ([]byte, bool) {
	runes := utf16.Decode(u)
	return []byte(string(runes)), slices.Equal(utf16.Encode(runes), u)
}

func (inUTF16) join(parts ...[]uint16) []uint16 { return slices.Concat(parts...) }

func (inUTF16) index(s, sub []uint16) int {
	for i := 0; i+len(sub) <= len(s); i++ {
		if slices.Equal(s[i:i+len(sub)], sub) {
			return i
		}
	}
	return -1
}

func isASCII(b []byte) bool {
	return !slices.ContainsFunc(b, func(c byte) bool { return c >= utf8.RuneSelf })
}

func isSalt[U unit](salt []U) bool {
	for _, c := range salt {
		if !('0' <= c && c <= '9' || 'A' <= c && c <= 'Z' || 'a' <= c && c <= 'z') {
			return false
		}
	}
	return true
}
