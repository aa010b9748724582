package fise

import (
	"bytes"
	"crypto/subtle"
	"encoding/base64"
	"encoding/binary"
	"errors"
	"unicode/utf8"
)

// A Cipher scrambles a plaintext with a salt. The salt travels in the envelope, so
// no Cipher makes this encryption. It must be safe for concurrent use.
type Cipher interface {
	// Encode returns the ciphertext, which in the text form must be UTF-8. It must
	// not change its arguments.
	Encode(plaintext, salt []byte) ([]byte, error)

	// Decode undoes Encode, and may overwrite ciphertext. It returns an error for
	// what Encode could not have written: that is how the decoder rules out a salt
	// length that fits by chance.
	Decode(ciphertext, salt []byte) ([]byte, error)
}

var errCiphertext = errors.New("not a ciphertext")

// The built-in ciphers leave room after a ciphertext for its salt and this much of a
// marker, so that the envelope needs no second buffer.
const markerRoom = 64

// binaryXOR is the default cipher of the binary form: XOR with the repeated salt.
type binaryXOR struct{}

func (binaryXOR) Encode(plaintext, salt []byte) ([]byte, error) {
	out := make([]byte, len(plaintext), len(plaintext)+len(salt)+markerRoom)
	xorBytes(out, plaintext, salt)
	return out, nil
}

func (binaryXOR) Decode(ciphertext, salt []byte) ([]byte, error) {
	xorBytes(ciphertext, ciphertext, salt)
	return ciphertext, nil
}

func xorBytes(dst, src, salt []byte) {
	key := bytes.Repeat(salt, 1+min(len(src), 4096)/len(salt))
	for i := 0; i < len(src); {
		i += subtle.XORBytes(dst[i:], src[i:], key)
	}
}

// textXOR is the default cipher of the text form: XOR of the UTF-16 code units with
// the repeated salt, as UTF-8, in base64. Each direction works in one buffer, and
// passes it through base64 a block at a time.
type textXOR struct{}

const plainBlock, base64Block = 3 << 10, 4 << 10

func (textXOR) Encode(plaintext, salt []byte) ([]byte, error) {
	size := base64.StdEncoding.EncodedLen(len(plaintext))
	out := make([]byte, size, size+len(salt)+markerRoom)
	// The base64 grows from the front, and reaches each block only after it is read.
	rest := out[size-len(plaintext):]
	if !xorText(rest, plaintext, salt) {
		return nil, ErrNotUTF8
	}
	var block [plainBlock]byte
	for at := 0; len(rest) > 0; at += base64Block {
		n := copy(block[:], rest)
		base64.StdEncoding.Encode(out[at:], block[:n])
		rest = rest[n:]
	}
	return out, nil
}

func (textXOR) Decode(ciphertext, salt []byte) ([]byte, error) {
	if len(ciphertext)%4 != 0 {
		return nil, errCiphertext
	}
	want := len(ciphertext)/4*3 - bytes.Count(ciphertext[max(len(ciphertext)-2, 0):], []byte("="))
	strict := base64.StdEncoding.Strict()
	var block [plainBlock]byte
	size := 0
	for at := 0; at < len(ciphertext); at += base64Block {
		n, err := strict.Decode(block[:], ciphertext[at:min(at+base64Block, len(ciphertext))])
		if err != nil {
			return nil, errCiphertext
		}
		size += copy(ciphertext[size:], block[:n])
	}
	// The size gives away line ends, which base64 skips, and padding between blocks.
	text := ciphertext[:size]
	if size != want || !xorText(text, text, salt) {
		return nil, errCiphertext
	}
	return text, nil
}

// xorText XORs each UTF-16 code unit of src with the next character of salt, and
// reports whether src is UTF-8. A salt is ASCII, so it changes the low seven bits
// of a unit: no character changes its length, and surrogates stay paired.
func xorText(dst, src, salt []byte) bool {
	const step, high = 16, 0x8080808080808080
	le := binary.LittleEndian
	period := len(salt) * (1 + step/len(salt))
	key := bytes.Repeat(salt, 2*period/len(salt))
	for i, k := 0, 0; i < len(src); {
		if k >= period {
			k -= period
		}
		if src[i] >= utf8.RuneSelf {
			r, size := utf8.DecodeRune(src[i:])
			switch size {
			case 1:
				return false
			case 4:
				r = 0x10000 + ((r - 0x10000) ^ rune(key[k])<<10 ^ rune(key[k+1]))
				k += 2
			default:
				r ^= rune(key[k])
				k++
			}
			i += utf8.EncodeRune(dst[i:], r)
			continue
		}
		if i+step <= len(src) {
			in := src[i : i+step]
			if a, b := le.Uint64(in), le.Uint64(in[8:]); (a|b)&high == 0 {
				out, pad := dst[i:i+step], key[k:k+step]
				le.PutUint64(out, a^le.Uint64(pad))
				le.PutUint64(out[8:], b^le.Uint64(pad[8:]))
				i, k = i+step, k+step
				continue
			}
		}
		dst[i] = src[i] ^ key[k]
		i, k = i+1, k+1
	}
	return true
}
