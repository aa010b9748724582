package fise

import (
	"bytes"
	"encoding/base64"
	"encoding/json"
	"errors"
	"strings"
	"testing"

	"github.com/sealry/sealry/internal/testenv"
)

func TestMain(m *testing.M) { testenv.Main(m) }

func must[T any](v T, err error) T {
	if err != nil {
		panic(err)
	}
	return v
}

type vector struct {
	Preset                    string
	Params                    map[string]any
	Timestamp                 int64
	Plaintext, Salt, Envelope string
	Why                       string
}

func (v vector) codec(binary bool) *Codec {
	v.Params["preset"] = v.Preset
	delete(v.Params, "head_salt") // the reference wrote these with the salt at the tail
	return must(New(must(ParseRules(must(json.Marshal(v.Params)))), Options{Binary: binary}))
}

func TestVectors(t *testing.T) {
	for _, file := range []string{"envelopes", "binary", "ambiguous"} {
		refused := 0
		for i, v := range testenv.Vectors[vector](t, "fise/"+file+".json") {
			raw := func(s string) []byte {
				if file == "binary" {
					return must(base64.StdEncoding.DecodeString(s))
				}
				return []byte(s)
			}
			plaintext, salt, envelope := raw(v.Plaintext), raw(v.Salt), raw(v.Envelope)
			c, ctx := v.codec(file == "binary"), Context{Timestamp: v.Timestamp, SaltLength: len(salt)}
			if got, _, err := c.wrap(plaintext, salt, ctx); err != nil || !bytes.Equal(got, envelope) {
				t.Errorf("%s %d: encodes to %q, %v", file, i, got, err)
			}
			got, err := c.Decode(envelope, Context{Timestamp: v.Timestamp})
			if file == "ambiguous" && errors.Is(err, ErrAmbiguous) {
				refused++
			} else if err != nil || !bytes.Equal(got, plaintext) {
				t.Errorf("%s %d: decodes to %q, %v", file, i, got, err)
			}
			// Only v0.1.3, which has no binary form, reads markers loosely.
			misread := strings.Contains(v.Why, "shorter salt") || strings.Contains(v.Why, "non-canonical")
			if got := c.framer(envelope).misleadsReference(envelope, ctx); got != misread && file != "binary" {
				t.Errorf("%s %d: misleads the reference: %v, want %v", file, i, got, misread)
			}
		}
		if refused > 0 {
			t.Errorf("%s: %d refused, though each has only one valid reading", file, refused)
		}
	}
}
