package field_test

import (
	"crypto/hmac"
	"crypto/sha256"
	"encoding/base64"
	"encoding/binary"
	"encoding/hex"
	"encoding/json"
	"errors"
	"slices"
	"testing"

	"golang.org/x/crypto/chacha20poly1305"

	"github.com/sealry/sealry/field"
	"github.com/sealry/sealry/internal/testenv"
	"github.com/sealry/sealry/keyring"
)

// These tests read each fixture twice: with the package, and as docs/formats.md says.

func stored[T any](t testing.TB, name string) (list []T) {
	if err := json.Unmarshal(testenv.ReadFile(t, testenv.Path("testdata", "stored", "v1", "field", name)), &list); err != nil || len(list) == 0 {
		t.Fatalf("%s: %d entries, %v", name, len(list), err)
	}
	return list
}

func lp(parts ...string) (b []byte) {
	for _, p := range parts {
		b = append(binary.BigEndian.AppendUint32(b, uint32(len(p))), p...)
	}
	return b
}

func anys(parts []string) (list []any) {
	for _, p := range parts {
		list = append(list, p)
	}
	return list
}

type storedValue struct {
	Label, Plaintext, Sealed string
	Generation               int
	Row                      []string
}

func TestStoredValues(t *testing.T) {
	keys := testenv.Keyring(t, testenv.Phrase)
	for _, v := range stored[storedValue](t, "values.json") {
		c := newCipher(t, keys, v.Label, field.Options{Generation: v.Generation})
		if got, err := c.OpenText(v.Sealed, anys(v.Row)); err != nil || string(got) != v.Plaintext {
			t.Errorf("%+v: %q, %v", v, got, err)
		}

		fingerprint := keys.Fingerprint()
		header := binary.BigEndian.AppendUint16(append([]byte{0x10}, fingerprint[:4]...), uint16(v.Generation))
		aead := must(chacha20poly1305.NewX(must(must(keys.Root(keyring.Field, v.Generation)).Key("field-xchacha20poly1305", v.Label)).Bytes()))
		old := must(base64.StdEncoding.DecodeString(v.Sealed))
		for _, sealed := range [][]byte{old, must(c.Seal([]byte(v.Plaintext), anys(v.Row)))} {
			got, err := aead.Open(nil, sealed[7:31], sealed[31:], slices.Concat(header, lp(v.Label), lp(v.Row...)))
			if err != nil || string(got) != v.Plaintext || !slices.Equal(sealed[:7], header) {
				t.Errorf("%+v is not as documented: %v", v, err)
			}
		}

		old[0]++
		if _, err := c.Open(old, anys(v.Row)); !errors.Is(err, field.ErrInvalidVersion) {
			t.Errorf("a newer version: %v", err)
		}
	}
	for _, v := range stored[blobVector](t, "blobs.json") {
		if got, err := blobCipher(t, v.Phrase, v.Purpose).OpenText(v.Blob); string(got) != v.Plaintext {
			t.Errorf("a %s blob: %v", v.Purpose, err)
		}
	}
}

func TestStoredIndexes(t *testing.T) {
	keys := testenv.Keyring(t, testenv.Phrase)
	for _, v := range stored[struct {
		Label, Index       string
		Generation, Bits   int
		Normalize          []field.Normalizer
		Values, Normalized []string
	}](t, "indexes.json") {
		x := must(field.NewIndex(keys, v.Label, field.IndexOptions{Generation: v.Generation, Bits: v.Bits, Normalize: v.Normalize}))
		mac := hmac.New(sha256.New, must(must(keys.Root(keyring.Index, v.Generation)).Key("index-hmac-sha256", v.Label)).Bytes())
		mac.Write(lp(v.Normalized...))
		documented := make([]byte, (v.Bits+7)/8)
		for bit := range v.Bits {
			documented[bit/8] |= mac.Sum(nil)[bit/8] & (0x80 >> (bit % 8))
		}
		if got := must(x.Sum(anys(v.Values)...)); hex.EncodeToString(got) != v.Index || !slices.Equal(got, documented) {
			t.Errorf("%+v: got %x, documented %x", v, got, documented)
		}
	}
}
