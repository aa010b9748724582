package fise

import (
	"bytes"
	"encoding/base64"
	"encoding/json"
	"fmt"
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

// check decodes the vector, and encodes it again with its salt.
func (v vector) check(c *Codec) error {
	raw := func(s string) []byte {
		if c.binary {
			return must(base64.StdEncoding.DecodeString(s))
		}
		return []byte(s)
	}
	plaintext, salt, envelope := raw(v.Plaintext), raw(v.Salt), raw(v.Envelope)
	if got, _, err := c.wrap(plaintext, salt, Context{Timestamp: v.Timestamp, SaltLength: len(salt)}); !bytes.Equal(got, envelope) {
		return fmt.Errorf("encodes to %q, %v", got, err)
	}
	if got, err := c.Decode(envelope, Context{Timestamp: v.Timestamp}); err != nil || !bytes.Equal(got, plaintext) {
		return fmt.Errorf("decodes to %q, %v", got, err)
	}
	return nil
}

// Even the envelopes that the reference misreads have only one valid reading.
func TestVectors(t *testing.T) {
	for _, file := range []string{"envelopes", "binary", "ambiguous"} {
		for i, v := range testenv.Vectors[vector](t, "fise/"+file+".json") {
			if err := v.check(v.codec(file == "binary")); err != nil {
				t.Errorf("%s %d: %v", file, i, err)
			}
		}
	}
}

func TestForeseesTheReferencesMistakes(t *testing.T) {
	for _, file := range []string{"envelopes", "ambiguous"} {
		for i, v := range testenv.Vectors[vector](t, "fise/"+file+".json") {
			envelope, ctx := []byte(v.Envelope), Context{Timestamp: v.Timestamp, SaltLength: len(v.Salt)}
			want := strings.Contains(v.Why, "shorter salt") || strings.Contains(v.Why, "non-canonical")
			if got := v.codec(false).framer(envelope).misleadsReference(envelope, ctx); got != want {
				t.Errorf("%s %d: misleads the reference: %v, want %v", file, i, got, want)
			}
		}
	}
}

func TestStored(t *testing.T) {
	var stored []struct {
		vector
		Rules, ID string
		Binary    bool
	}
	read := func(name string) []byte { return testenv.ReadFile(t, testenv.Path("testdata/stored/v1/fise", name)) }
	if err := json.Unmarshal(read("envelopes.json"), &stored); err != nil || len(stored) == 0 {
		t.Fatal(len(stored), err)
	}
	for i, v := range stored {
		rules := must(ParseRules(read(v.Rules)))
		if rules.ID() != v.ID {
			t.Errorf("%s has the ID %s, want %s", v.Rules, rules.ID(), v.ID)
		}
		if err := v.check(must(New(rules, Options{Binary: v.Binary}))); err != nil {
			t.Errorf("stored %d: %v", i, err)
		}
	}
}
