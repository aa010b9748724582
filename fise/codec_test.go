package fise

import (
	"bytes"
	"encoding/base64"
	"errors"
	"fmt"
	"math/rand/v2"
	"strconv"
	"strings"
	"testing"
	"unicode/utf16"
	"unicode/utf8"

	"pgregory.net/rapid"

	"github.com/sealry/sealry/internal/testenv"
)

// seeded returns a codec whose salts repeat from run to run.
func seeded(rules *Rules, opts Options, seed uint64) *Codec {
	c := must(New(rules, opts))
	c.random = rand.New(rand.NewPCG(seed, 0)).IntN
	return c
}

type failer interface{ Fatalf(string, ...any) }

func roundTrip(t failer, c *Codec, plaintext []byte, ctx Context) []byte {
	before := bytes.Clone(plaintext)
	envelope, err := c.Encode(plaintext, ctx)
	if err != nil {
		t.Fatalf("encoding %.40q: %v", plaintext, err)
	}
	sent := bytes.Clone(envelope)
	if got, err := c.Decode(envelope, ctx); err != nil || !bytes.Equal(got, before) {
		t.Fatalf("%.40q comes back as %.40q, %v", before, got, err)
	}
	if !bytes.Equal(plaintext, before) || !bytes.Equal(envelope, sent) {
		t.Fatalf("the codec changed its input")
	}
	return envelope
}

func anyRules(t *rapid.T, binary bool) *Rules {
	s := must(presetSpec(rapid.SampledFrom(Presets()).Draw(t, "preset")))
	if !binary {
		s.Marker = "digits"
	}
	if rapid.Bool().Draw(t, "changed") {
		factor := rapid.IntRange(0, maxFactor)
		s.Shift, s.TimeFactor, s.SaltFactor = factor.Draw(t, "shift"), factor.Draw(t, "time"), factor.Draw(t, "salt")
		s.SaltPlace = rapid.SampledFrom([]string{"tail", "head", "middle"}).Draw(t, "place")
		s.Alphabet = rapid.SampledFrom([]string{base62, "AB=/01234", "αβγδε値值あいう"}).Draw(t, "alphabet")
		s.Width, s.SaltMin = 3, rapid.IntRange(1, 40).Draw(t, "min")
		s.SaltMax = s.SaltMin + rapid.IntRange(0, 200).Draw(t, "span")
	}
	return must(s.compile())
}

func anyText() *rapid.Generator[string] {
	pieces := rapid.SampledFrom([]string{"a", "\x00", "\x7f", "é", "\u07ff", "値", "\ud7ff", "\ufeff", "\ufffd", "🔐", "\U0010ffff", `{"name":"plain ASCII text"}`})
	return rapid.OneOf(rapid.String(), rapid.StringN(0, 3, -1),
		rapid.Map(rapid.SliceOf(pieces), func(p []string) string { return strings.Join(p, "") }))
}

func TestWhateverWeEncodeWeDecode(t *testing.T) {
	rapid.Check(t, func(t *rapid.T) {
		binary := rapid.Bool().Draw(t, "binary")
		c := seeded(anyRules(t, binary), Options{Binary: binary}, rapid.Uint64().Draw(t, "seed"))
		for range 20 {
			plaintext := []byte(anyText().Draw(t, "text"))
			if binary {
				plaintext = rapid.SliceOf(rapid.Byte()).Draw(t, "bytes")
			}
			roundTrip(t, c, plaintext, Context{Timestamp: rapid.Int64Range(-maxTimestamp, maxTimestamp).Draw(t, "timestamp")})
		}
	})
}

func TestTextCipherMatchesItsDefinition(t *testing.T) {
	rapid.Check(t, func(t *rapid.T) {
		text := strings.Repeat(anyText().Draw(t, "text"), rapid.SampledFrom([]int{1, 7, 700}).Draw(t, "times"))
		salt := []byte(rapid.StringMatching(`[0-9A-Za-z]{1,40}`).Draw(t, "salt"))
		units := utf16.Encode([]rune(text))
		for i := range units {
			units[i] ^= uint16(salt[i%len(salt)])
		}
		want := base64.StdEncoding.EncodeToString([]byte(string(utf16.Decode(units))))
		if got := must(textXOR{}.Encode([]byte(text), salt)); string(got) != want {
			t.Fatalf("got %s, want %s", got, want)
		}
	})
}

func TestSizesAroundBlocks(t *testing.T) {
	for _, opts := range []Options{{}, {Binary: true}} {
		for _, size := range []int{plainBlock, 4096, 2 * plainBlock, 1 << 20} {
			for n := size - 3; n <= size+3; n++ {
				roundTrip(t, seeded(nil, opts, uint64(n)), append(bytes.Repeat([]byte("x"), n-4), "🔐"...), Context{})
			}
		}
	}
}

func TestOnlyCanonicalCiphertext(t *testing.T) {
	padded := strings.Repeat("A", base64Block-2) + "==AAAA"
	for _, bad := range []string{"QQ", "QR==", "QQ==QQ==", "QUJD\n\n\n\n", "Q\r\n\r\nQ==", "====", "/w==", "7aCA", "wIA=", padded} {
		if got, err := (textXOR{}).Decode([]byte(bad), []byte("salt")); err == nil {
			t.Errorf("%.20q decodes to %.20q", bad, got)
		}
	}
}

// The spec's own search, written as it is there, must read what we write.
func TestTheSpecsSearchAgrees(t *testing.T) {
	for _, name := range []string{"default", "fixed", "lengthBased", "multiFactor", "xor"} {
		rules := must(Preset(name))
		c := seeded(rules, Options{}, 7)
		for i := range 600 {
			ctx, plaintext := Context{Timestamp: 29_000_000 + int64(i)}, strings.Repeat("ok ", 2+i%50)
			envelope, found := string(roundTrip(t, c, []byte(plaintext), ctx)), ""
			for ctx.SaltLength = 10; ctx.SaltLength <= len(envelope)-2; ctx.SaltLength++ {
				rest, salt := envelope[:len(envelope)-ctx.SaltLength], envelope[len(envelope)-ctx.SaltLength:]
				at := rules.offset(len(rest)-2, ctx)
				if n, _ := strconv.ParseInt(rest[at:at+2], 36, 0); int(n) == ctx.SaltLength {
					text, _ := textXOR{}.Decode([]byte(rest[:at]+rest[at+2:]), []byte(salt))
					found = string(text)
					break
				}
			}
			if found != plaintext {
				t.Fatalf("%s: the spec's search reads %q in %s", name, found, envelope)
			}
		}
	}
}

func TestAmbiguousEnvelopes(t *testing.T) {
	// Any bytes are a binary ciphertext, so nothing tells these readings apart.
	c := seeded(must(ParseRules([]byte(`{"offset":"middle","width":1,"salt_min":1,"salt_max":35}`))), Options{Binary: true}, 1)
	if got, err := c.Decode([]byte("ab42cdefg"), Context{}); !errors.Is(err, ErrAmbiguous) {
		t.Errorf("got %q, %v", got, err)
	}
	for i := range 500 {
		roundTrip(t, c, bytes.Repeat([]byte{1}, i%40), Context{})
	}
}

func TestDecodeErrors(t *testing.T) {
	c, ctx := seeded(nil, Options{}, 3), Context{Timestamp: 29354395}
	good := string(roundTrip(t, c, []byte(`{"name":"a planted plaintext"}`), ctx))
	for name, test := range map[string]struct {
		envelope string
		minutes  int64
		want     error
	}{
		"empty":           {"", 0, ErrSaltLength},
		"bare JSON":       {`{"name":"a planted plaintext"}`, 0, ErrSaltLength},
		"cut short":       {good[:len(good)-1], 0, nil},
		"bad ciphertext":  {good[:20] + "!" + good[21:], 0, ErrSaltLength},
		"bad salt":        {good[:len(good)-1] + "-", 0, ErrSaltLength},
		"not UTF-8":       {"\xff" + good[1:], 0, ErrSaltLength},
		"wrong timestamp": {good, 3, ErrOffset},
	} {
		_, err := c.Decode([]byte(test.envelope), Context{Timestamp: ctx.Timestamp + test.minutes})
		if err == nil || test.want != nil && !errors.Is(err, test.want) {
			t.Fatalf("%s: got %v, want %v", name, err, test.want)
		}
		if !strings.Contains(err.Error(), "check") || strings.Contains(err.Error(), "planted") {
			t.Errorf("%s: %v", name, err)
		}
	}
}

func TestNotUTF8(t *testing.T) {
	for _, opts := range []Options{{}, {Cipher: unchanged{}}} {
		for _, bad := range []string{"\xff", "\xed\xa0\x80", "\xc0\x80", "\xf0\x9f\x94"} {
			_, err := seeded(nil, opts, 1).Encode([]byte("a planted plaintext"+bad), Context{})
			if !errors.Is(err, ErrNotUTF8) || !strings.HasSuffix(err.Error(), "at byte 20") {
				t.Fatalf("%q: %v", bad, err)
			}
			testenv.NoSecret(t, "the error", fmt.Sprintf("%+v", err), []byte("a planted plaintext"))
		}
	}
}

func TestTimestampLimit(t *testing.T) {
	c := seeded(nil, Options{}, 1)
	for _, sign := range []int64{1, -1} {
		envelope := roundTrip(t, c, []byte("x"), Context{Timestamp: sign * maxTimestamp})
		_, errEncode := c.Encode(nil, Context{Timestamp: sign << 53})
		_, errDecode := c.Decode(envelope, Context{Timestamp: sign << 53})
		if errEncode == nil || errDecode == nil {
			t.Errorf("past the limit: %v, %v", errEncode, errDecode)
		}
	}
}

func TestOneBufferPerEnvelope(t *testing.T) {
	c, plaintext := seeded(nil, Options{}, 1), bytes.Repeat([]byte("json"), 1<<18)
	envelope := must(c.Encode(plaintext, Context{}))
	if spare := cap(envelope) - len(envelope); spare != markerRoom-2 {
		t.Errorf("the envelope has %d spare bytes, so it left the ciphertext's buffer", spare)
	}
	if n := testing.AllocsPerRun(5, func() { c.Decode(envelope, Context{}) }); n > 15 {
		t.Errorf("decoding allocates %v times", n)
	}
}

func FuzzDecode(f *testing.F) {
	var codecs []*Codec
	for _, rules := range []*Rules{
		nil, must(Preset("fixed")), must(Preset("xor")), must(NewRules(Custom{ContentOffset: byLastByte})),
		must(ParseRules([]byte(`{"alphabet":"αβγ0","salt_min":1,"salt_max":15,"salt_place":"middle"}`))),
	} {
		codecs = append(codecs, must(New(rules, Options{})), must(New(rules, Options{Binary: true})))
	}
	for i, c := range codecs {
		f.Add(must(c.Encode([]byte("é 🔐 seed"), Context{Timestamp: 5})), uint8(i), int32(5))
	}
	f.Fuzz(func(t *testing.T, data []byte, which uint8, minutes int32) {
		c, ctx := codecs[int(which)%len(codecs)], Context{Timestamp: int64(minutes)}
		if c.binary || utf8.Valid(data) {
			roundTrip(t, c, data, ctx)
		}
		plaintext, err := c.Decode(data, ctx)
		if err != nil {
			return
		}
		// What decodes must be exactly what one of its salts would have written.
		for cut := range (frame[uint16]{c, inUTF16{}}).cuts(data, ctx) {
			if salt, _ := (inUTF16{}).bytes(cut.salt); isSalt(salt) {
				if again, _, _ := c.wrap(plaintext, salt, cut.ctx); bytes.Equal(again, data) {
					return
				}
			}
		}
		for cut := range (frame[byte]{c, inBytes{}}).cuts(data, ctx) {
			if isSalt(cut.salt) {
				if again, _, _ := c.wrap(plaintext, cut.salt, cut.ctx); bytes.Equal(again, data) {
					return
				}
			}
		}
		t.Fatalf("%q decodes to %q, which no salt encodes to it", data, plaintext)
	})
}
