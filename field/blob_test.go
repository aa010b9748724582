package field_test

import (
	"bytes"
	"encoding/base64"
	"errors"
	"strings"
	"testing"

	"github.com/sealry/sealry/field"
	"github.com/sealry/sealry/internal/testenv"
	"github.com/sealry/sealry/keyring"
)

func TestMain(m *testing.M) { testenv.Main(m) }

func must[T any](v T, err error) T {
	if err != nil {
		panic(err)
	}
	return v
}

type blobVector struct {
	Phrase, Purpose, Plaintext, Expect, Why string
	Blob                                    string `json:"blob_base64"`
}

func blobCipher(t testing.TB, phrase, purpose string) *field.BlobCipher {
	key := must(testenv.Keyring(t, phrase).ContractKey(keyring.Purpose(strings.ReplaceAll(purpose, "_", "-"))))
	return must(field.NewBlobCipher(key))
}

func TestBlobVectors(t *testing.T) {
	errs := map[string]error{"ok": nil, "TooShort": field.ErrTooShort, "InvalidVersion": field.ErrInvalidVersion, "DecryptionFailed": field.ErrDecryptionFailed}
	for _, v := range testenv.Vectors[blobVector](t, "caro/blobs.json") {
		c := blobCipher(t, v.Phrase, v.Purpose)
		fromText, errText := c.OpenText(v.Blob)
		fromRaw, errRaw := c.Open(must(base64.StdEncoding.DecodeString(v.Blob)))
		if !errors.Is(errText, errs[v.Expect]) || !errors.Is(errRaw, errs[v.Expect]) {
			t.Errorf("%s: got %v and %v, want %s", v.Why, errText, errRaw, v.Expect)
		}
		if string(fromText) != v.Plaintext || string(fromRaw) != v.Plaintext || (fromRaw != nil) != (v.Expect == "ok") {
			t.Errorf("%s: opened to %q and %q", v.Why, fromText, fromRaw)
		}
	}
}

func TestBlobSeal(t *testing.T) {
	c := blobCipher(t, testenv.Phrase, "command")
	for _, plaintext := range []string{"", "x", strings.Repeat("long", 2000)} {
		blob := c.Seal([]byte(plaintext))
		if len(blob) != len(plaintext)+29 || blob[0] != 1 || bytes.Equal(blob, c.Seal([]byte(plaintext))) {
			t.Errorf("a blob of %d bytes for %d", len(blob), len(plaintext))
		}
		if string(must(c.Open(blob))) != plaintext || string(must(c.OpenText(c.SealText([]byte(plaintext))))) != plaintext {
			t.Errorf("%d bytes did not come back", len(plaintext))
		}
	}
	if _, err := c.OpenText("not base64!"); !errors.Is(err, field.ErrEncoding) {
		t.Errorf("got %v", err)
	}
	if _, err := field.NewBlobCipher(keyring.NewKey(make([]byte, 16))); err == nil {
		t.Error("took an AES-128 key")
	}
}
