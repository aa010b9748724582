package fise

import (
	"bytes"
	"encoding/json"
	"errors"
	"fmt"
	"hash/crc32"
	"strconv"
	"strings"
	"testing"

	"pgregory.net/rapid"

	"github.com/sealry/sealry/internal/testenv"
)

// The JavaScript tests read the same file.
func TestSharedRulesCases(t *testing.T) {
	var cases []struct {
		JSON, Error, ID string
	}
	if err := json.Unmarshal(testenv.ReadFile(t, "testdata/rules.json"), &cases); err != nil || len(cases) == 0 {
		t.Fatal(len(cases), err)
	}
	for _, c := range cases {
		rules, err := ParseRules([]byte(c.JSON))
		switch {
		case c.Error == "" && (err != nil || c.ID != "" && rules.ID() != c.ID):
			t.Errorf("%s: %v, or another ID than %s", c.JSON, err, c.ID)
		case c.Error != "" && (err == nil || !strings.Contains(err.Error(), c.Error)):
			t.Errorf("%s: got %v, want %q", c.JSON, err, c.Error)
		case c.Error != "" && !errors.Is(err, ErrRules) && !errors.Is(err, ErrNewerVersion):
			t.Errorf("%s: %v has no type", c.JSON, err)
		case c.Error == "":
			roundTrip(t, seeded(rules, Options{Binary: true}, 1), []byte("some text"), Context{Timestamp: maxTimestamp})
		}
	}
}

func TestRulesSizeLimit(t *testing.T) {
	most := "{}" + strings.Repeat(" ", MaxRulesSize-2)
	must(ParseRules([]byte(most)))
	if _, err := ParseRules([]byte(most + " ")); !errors.Is(err, ErrRules) {
		t.Error(err)
	}
}

func TestGeneratedRules(t *testing.T) {
	plaintext := []byte(strings.Repeat(`{"id":1}`, 300))
	moved := 0
	for range 30 {
		rules, other := GenerateRules(), GenerateRules()
		var config struct{ Fise *Rules }
		if err := json.Unmarshal(must(json.Marshal(map[string]any{"fise": rules})), &config); err != nil || *config.Fise.spec != *rules.spec {
			t.Fatalf("the JSON gives other rules: %v", err)
		}
		envelope := roundTrip(t, must(New(rules, Options{})), plaintext, Context{Timestamp: 100})
		if got, _ := must(New(other, Options{})).Decode(envelope, Context{Timestamp: 100}); bytes.Equal(got, plaintext) {
			t.Fatal("another app's rules decode the envelope")
		}
		if rules.offset(3200, Context{Timestamp: 100}) != rules.offset(3200, Context{Timestamp: 101}) {
			moved++
		}
	}
	if moved < 25 {
		t.Errorf("the offset moved with the minute for %d of 30 rules", moved)
	}
}

func TestNewRefuses(t *testing.T) {
	for _, rules := range []*Rules{{}, must(Preset("defaultBinary"))} {
		if _, err := New(rules, Options{}); !errors.Is(err, ErrRules) {
			t.Error(err)
		}
	}
}

func byLastByte(ciphertext []byte, _ Context) int {
	if len(ciphertext) == 0 {
		return 0
	}
	return int(ciphertext[len(ciphertext)-1]) * len(ciphertext) / 256
}

func byChecksum(ciphertext []byte, ctx Context) int {
	return int((int64(crc32.ChecksumIEEE(ciphertext)) + ctx.Seed) % int64(len(ciphertext)+1))
}

func third(length int, _ Context) int { return length / 3 }

func TestCustomRules(t *testing.T) {
	all := []*Rules{
		must(NewRules(Custom{ContentOffset: byLastByte})),
		must(NewRules(Custom{ContentOffset: byChecksum, SaltOffset: third})),
		must(NewRules(Custom{Offset: func(n int, ctx Context) int { return 3*n - 40 + int(ctx.Seed) }, MinSalt: 3, MaxSalt: 1024})),
		must(NewRules(Custom{
			Offset:       third,
			EncodeLength: func(n int, ctx Context) string { return "«" + strconv.Itoa(n+int(ctx.Timestamp%7)) },
			DecodeLength: func(marker string, ctx Context) (int, bool) {
				n, err := strconv.Atoi(strings.TrimPrefix(marker, "«"))
				return n - int(ctx.Timestamp%7), err == nil
			},
		})),
	}
	rapid.Check(t, func(t *rapid.T) {
		ctx := Context{Timestamp: rapid.Int64Range(0, 1<<40).Draw(t, "timestamp"), Seed: rapid.Int64Range(0, 99).Draw(t, "seed")}
		for _, rules := range all {
			opts := Options{Binary: rapid.Bool().Draw(t, "binary")}
			roundTrip(t, seeded(rules, opts, uint64(ctx.Timestamp)), []byte(anyText().Draw(t, "text")), ctx)
		}
	})
	roundTrip(t, seeded(all[1], Options{}, 1), bytes.Repeat([]byte("a long text "), 10_000), Context{})
	if _, err := json.Marshal(all[0]); err == nil || all[0].ID() != "" {
		t.Errorf("rules in Go have JSON or an ID: %v", err)
	}
}

func TestCompliance(t *testing.T) {
	calls := 0
	drifting := func(int, Context) int { calls++; return calls % 2 }
	decimal := func(n int, _ Context) string { return strconv.Itoa(n) }
	for want, custom := range map[string]Custom{
		"either Offset or ContentOffset": {},
		"both EncodeLength":              {Offset: third, EncodeLength: decimal},
		"offset is not deterministic":    {Offset: drifting},
		"salt does not come back":        {Offset: third, SaltOffset: drifting},
		"salt_max is 99":                 {Offset: third, MinSalt: 100},
		"salt_max is 1025":               {Offset: third, MaxSalt: MaxSaltLength + 1},
		"they panic":                     {Offset: func(n int, _ Context) int { return 7 % n }},
		"a salt of 64 does not decode": {Offset: third, EncodeLength: decimal, DecodeLength: func(s string, _ Context) (int, bool) {
			n, err := strconv.Atoi(s)
			return n % 64, err == nil
		}},
		"invalid syntax": {Offset: third, EncodeLength: decimal, DecodeLength: func(s string, _ Context) (int, bool) {
			return must(strconv.Atoi(s)), true
		}},
	} {
		if _, err := NewRules(custom); !errors.Is(err, ErrRules) || !strings.Contains(err.Error(), want) {
			t.Errorf("got %v, want %q", err, want)
		}
	}
}

type unchanged struct{}

func (unchanged) Encode(plaintext, _ []byte) ([]byte, error)  { return plaintext, nil }
func (unchanged) Decode(ciphertext, _ []byte) ([]byte, error) { return ciphertext, nil }

type lossy struct{ unchanged }

func (lossy) Encode(plaintext, _ []byte) ([]byte, error) { return bytes.ToLower(plaintext), nil }

func TestCustomCipher(t *testing.T) {
	c := seeded(nil, Options{Cipher: unchanged{}}, 1)
	memory := []byte("🔐é値 text, and what follows it in the caller's memory" + strings.Repeat(".", 200))
	before := string(memory)
	// The offset is 3, counted in UTF-16 code units.
	if got := roundTrip(t, c, memory[:14], Context{Timestamp: 3}); !strings.HasPrefix(string(got), "🔐é") || string(got[8:16]) != "値 text" {
		t.Errorf("the envelope is %q", got)
	}
	if string(memory) != before {
		t.Error("the codec wrote past the plaintext")
	}
	if _, err := c.Encode(memory[:14], Context{Timestamp: 1}); !errors.Is(err, errSplitPair) {
		t.Errorf("a marker inside an emoji: %v", err)
	}
	if got, err := seeded(nil, Options{Cipher: lossy{}}, 1).Encode([]byte("ABC"), Context{}); err == nil {
		t.Errorf("a cipher that loses text gives %q", got)
	}
}

func FuzzParseRules(f *testing.F) {
	f.Add([]byte(`{"preset":"hex","salt_min":100,"salt_max":228}`))
	f.Add([]byte(`{"version":1,"marker":"uint16","offset":"xor","salt_place":"head","alphabet":"αβ"}`))
	f.Add(must(json.Marshal(GenerateRules())))
	f.Fuzz(func(t *testing.T, data []byte) {
		rules, err := ParseRules(data)
		if err != nil || len(data) > 4096 {
			return
		}
		if again := must(ParseRules(must(json.Marshal(rules)))); *again.spec != *rules.spec {
			t.Fatalf("%+v becomes %+v", rules.spec, again.spec)
		}
		roundTrip(t, seeded(rules, Options{Binary: rules.spec.Marker == "uint16"}, 1), fmt.Append(nil, len(data)), Context{Timestamp: 99})
	})
}
