package ff1

import (
	"crypto/aes"
	"crypto/cipher"
	"encoding/binary"
	"encoding/hex"
	"fmt"
	"math/big"
	"strings"
	"testing"

	"pgregory.net/rapid"

	"github.com/sealry/sealry/internal/testenv"
)

func TestMain(m *testing.M) { testenv.Main(m) }

// model is the standard's algorithm for any radix, with no shortcut. NIST's samples
// are in radix 10 and 36, so they vouch for it, and it for the Cipher.
func model(key, tweak []byte, radix int, x string) string {
	block, _ := aes.NewCipher(key)
	n, u := len(x), len(x)/2
	power := func(m int) *big.Int { return new(big.Int).Exp(big.NewInt(int64(radix)), big.NewInt(int64(m)), nil) }
	number := func(s string) *big.Int { v, _ := new(big.Int).SetString(s, radix); return v }
	b := (new(big.Int).Sub(power(n-u), big.NewInt(1)).BitLen() + 7) / 8
	d := 4*((b+3)/4) + 4
	left, right := x[:u], x[u:]
	for i := range 10 {
		m := []byte{1, 2, 1, 0, 0, byte(radix), 10, byte(u)}
		m = binary.BigEndian.AppendUint32(m, uint32(n))
		m = append(binary.BigEndian.AppendUint32(m, uint32(len(tweak))), tweak...)
		for (len(m)+1+b)%16 != 0 {
			m = append(m, 0)
		}
		m = append(append(m, byte(i)), number(right).FillBytes(make([]byte, b))...)
		cipher.NewCBCEncrypter(block, make([]byte, 16)).CryptBlocks(m, m)
		c := new(big.Int).SetBytes(m[len(m)-16:][:d])
		digits := c.Mod(c.Add(c, number(left)), power(len(left))).Text(radix)
		left, right = right, strings.Repeat("0", len(left)-len(digits))+digits
	}
	return left + right
}

type vector struct {
	Key                   string `json:"key_hex"`
	Tweak                 string `json:"tweak_hex"`
	Radix, Bits           int
	Plaintext, Ciphertext string
	Value                 uint64 `json:",string"`
	Out                   uint64 `json:",string"`
}

func (v vector) secrets() (key, tweak []byte) {
	key, _ = hex.DecodeString(v.Key)
	tweak, _ = hex.DecodeString(v.Tweak)
	return key, tweak
}

func TestModelPassesNIST(t *testing.T) {
	for i, v := range testenv.PublicVectors[vector](t, "ff1/nist.json") {
		key, tweak := v.secrets()
		if got := model(key, tweak, v.Radix, v.Plaintext); got != v.Ciphertext {
			t.Errorf("sample %d: got %s, want %s", i+1, got, v.Ciphertext)
		}
	}
}

func TestVectors(t *testing.T) {
	for i, v := range testenv.Vectors[vector](t, "ff1/radix2.json") {
		key, tweak := v.secrets()
		c, err := New(key, tweak, v.Bits)
		if err != nil {
			t.Fatal(err)
		}
		if out, back := c.Encrypt(v.Value), c.Decrypt(v.Out); out != v.Out || back != v.Value {
			t.Errorf("vector %d: got %d and %d, want %d and %d", i, out, back, v.Out, v.Value)
		}
	}
}

func TestAgainstModel(t *testing.T) {
	rapid.Check(t, func(t *rapid.T) {
		key := rapid.SliceOfN(rapid.Byte(), 32, 32).Draw(t, "key")
		tweak := rapid.SliceOfN(rapid.Byte(), 0, 50).Draw(t, "tweak")
		for bits := MinBits; bits <= MaxBits; bits += 2 {
			v := rapid.Uint64Range(0, 1<<bits-1).Draw(t, "value")
			c, _ := New(key, tweak, bits)
			out := c.Encrypt(v)
			if want := model(key, tweak, 2, fmt.Sprintf("%0*b", bits, v)); fmt.Sprintf("%0*b", bits, out) != want || c.Decrypt(out) != v {
				t.Fatalf("%d bits: got %b, want %s", bits, out, want)
			}
		}
	})
}

func TestWidths(t *testing.T) {
	for bits, ok := range map[int]bool{18: false, 20: true, 21: false, 62: true, 64: false} {
		if _, err := New(make([]byte, 32), nil, bits); (err == nil) != ok {
			t.Errorf("%d bits: %v", bits, err)
		}
	}
}
