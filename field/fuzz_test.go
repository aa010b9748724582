package field_test

import (
	"bytes"
	"encoding/base64"
	"reflect"
	"testing"
	"time"
	"unicode/utf8"

	"github.com/sealry/sealry/field"
	"github.com/sealry/sealry/internal/testenv"
)

// Nothing opens but what was sealed.
func FuzzOpen(f *testing.F) {
	v, blob := stored[storedValue](f, "values.json")[0], stored[blobVector](f, "blobs.json")[0]
	rawValue, rawBlob := must(field.ParseText(v.Sealed)), must(base64.StdEncoding.DecodeString(blob.Blob))
	for _, seed := range [][]byte{rawValue, rawBlob, []byte(v.Sealed), []byte(blob.Blob), []byte(`\x10`)} {
		f.Add(seed)
	}
	column := must(field.NewColumn[string](testenv.Keyring(f, testenv.Phrase), v.Label, field.Options{}))
	blobs := blobCipher(f, blob.Phrase, blob.Purpose)
	f.Fuzz(func(t *testing.T, data []byte) {
		decoded, _ := field.ParseText(string(data))
		if _, err := column.Open(data, nil); err == nil && !bytes.Equal(data, rawValue) && !bytes.Equal(decoded, rawValue) {
			t.Errorf("%q opened", data)
		}
		if _, err := blobs.Open(data); err == nil && !bytes.Equal(data, rawBlob) {
			t.Errorf("%q opened as a blob", data)
		}
		if _, err := blobs.OpenText(string(data)); err == nil && !bytes.Equal(decoded, rawBlob) {
			t.Errorf("%q opened as a blob's text", data)
		}
	})
}

// settles returns a check that a value read from any plaintext is stored as itself.
func settles[T any](f *testing.F) func(*testing.T, []byte) {
	c := must(field.NewColumn[T](testenv.Keyring(f, testenv.Phrase), "t.v", field.Options{}))
	return func(t *testing.T, sealed []byte) {
		v, err := c.Open(sealed, nil)
		if err != nil {
			return
		}
		if again, err := c.Value(v, nil).Value(); err == nil && !reflect.DeepEqual(must(c.Open(again, nil)), v) {
			t.Errorf("%#v changed", v)
		}
	}
}

func FuzzPlaintext(f *testing.F) {
	for _, seed := range []string{"-12", "2030-01-02 03:04:05.5+01", `{"a":[1e3]}`, "ab000000-0000-0000-0000-000000000001", " JOSE\u0301@Σ ٣"} {
		f.Add(seed)
	}
	c := newCipher(f, testenv.Keyring(f, testenv.Phrase), "t.v")
	checks := []func(*testing.T, []byte){settles[*int16](f), settles[time.Time](f), settles[any](f), settles[[16]byte](f), settles[bool](f)}
	f.Fuzz(func(t *testing.T, plaintext string) {
		for _, check := range checks {
			check(t, must(c.Seal([]byte(plaintext), nil)))
		}
		for _, n := range []field.Normalizer{field.Email, field.Name, field.Digits} {
			got, err := n.Apply(plaintext)
			padded, _ := n.Apply(" " + plaintext + "\n")
			if (err == nil) != utf8.ValidString(plaintext) || padded != got {
				t.Errorf("%s: %q and %q, %v", n, got, padded, err)
			}
		}
	})
}
