package ids_test

import (
	"encoding/json"
	"errors"
	"fmt"
	"strings"
	"testing"

	"pgregory.net/rapid"

	"github.com/sealry/sealry/ids"
	"github.com/sealry/sealry/internal/testenv"
)

func TestTypingErrorsAreRefused(t *testing.T) {
	const keys = "0123456789abcdefghijklmnopqrstuvwxyz_- "
	var codecs []*ids.Codec
	for _, timeBits := range []int{0, 2, 15, 25} {
		codecs = append(codecs, newCodec(t, ids.Options{Prefix: "post", TimeBits: timeBits}))
	}
	rapid.Check(t, func(t *rapid.T) {
		c := rapid.SampledFrom(codecs).Draw(t, "codec")
		id, _ := c.FromPublic(int64(rapid.Uint64Range(0, 1<<c.Bits()-1).Draw(t, "public")))
		text := id.String()
		for _, spelling := range []string{text, strings.ToUpper(text)} {
			if got, err := c.Parse(spelling); got != id {
				t.Fatalf("%s reads as %s, %v", spelling, got, err)
			}
		}
		refuse := func(typed string) {
			if _, err := c.Parse(typed); typed != text && !errors.Is(err, ids.ErrSyntax) {
				t.Fatalf("%s typed as %s: %v", text, typed, err)
			}
		}
		for i := range len(text) {
			refuse(text[:i] + text[i+1:])
			for _, key := range keys {
				refuse(text[:i] + string(key) + text[i+1:])
				refuse(text[:i+1] + string(key) + text[i+1:])
			}
			for j := range i {
				swapped := []byte(text)
				swapped[i], swapped[j] = swapped[j], swapped[i]
				refuse(string(swapped))
			}
		}
	})
}

func TestCheckCoversThePrefix(t *testing.T) {
	id, _ := newCodec(t, ids.Options{Prefix: "post"}).FromSeq(1)
	for letter := 'a'; letter <= 'z'; letter++ {
		other := newCodec(t, ids.Options{Prefix: string(letter) + "ost"})
		if _, err := other.Parse(string(letter) + id.String()[1:]); (err == nil) != (letter == 'p') {
			t.Errorf("%cost: %v", letter, err)
		}
	}
}

// With a right check character, digits beyond the layout must not be cut off.
func TestTextOutOfRange(t *testing.T) {
	for _, timeBits := range []int{0, 25} {
		c, valid := newCodec(t, ids.Options{Prefix: "p", TimeBits: timeBits}), 0
		zero, _ := c.FromPublic(0)
		middle := zero.String()[3 : len(zero.String())-1]
		for _, first := range "0123456789abcdefghjkmnpqrstvwxyz" {
			for _, check := range "0123456789abcdefghjkmnpqrstvwxyz" {
				if _, err := c.Parse("p_" + string(first) + middle + string(check)); err == nil {
					valid++
				}
			}
		}
		if valid != 8 {
			t.Errorf("%d bits: %d first digits are valid, want 8", c.Bits(), valid)
		}
	}
}

func FuzzParse(f *testing.F) {
	var codecs []*ids.Codec
	for _, opts := range []ids.Options{{}, {TimeBits: 25}, {Prefix: "ask"}, {Prefix: "a_b", TimeBits: 25}} {
		c := newCodec(f, opts)
		id, _ := c.FromSeq(7)
		codecs = append(codecs, c)
		f.Add(id.String())
		f.Add(`"` + id.String() + `"`)
	}
	for _, seed := range []string{"", "007", "+7", "-0", "1e3", "9223372036854775808", "aſ_000000000", "null"} {
		f.Add(seed)
	}
	f.Fuzz(func(t *testing.T, text string) {
		for _, c := range codecs {
			id, err := c.Parse(text)
			if err == nil && (id.String() != strings.ToLower(text) || len(id.String()) != len(text)) {
				t.Fatalf("%q is a second spelling of %s", text, id)
			}
			if err != nil && (!id.IsZero() || !errors.Is(err, ids.ErrSyntax)) {
				t.Fatalf("%q: %v, %v", text, id, err)
			}
			var again ids.ID
			if c.Bind(&id).UnmarshalJSON([]byte(text)) == nil {
				if out, _ := json.Marshal(id); json.Unmarshal(out, c.Bind(&again)) != nil || again != id {
					t.Fatalf("%q does not survive JSON: %s", text, out)
				}
			}
		}
	})
}

func TestParseOutOfRangeIsBothErrors(t *testing.T) {
	c, err := ids.New(testenv.Keyring(t, testenv.Phrase), "posts", ids.Options{})
	if err != nil {
		t.Fatal(err)
	}
	for _, text := range []string{"274877906944", "9223372036854775808"} {
		if _, err := c.Parse(text); !errors.Is(err, ids.ErrSyntax) || !errors.Is(err, ids.ErrRange) {
			t.Errorf("%s: %v", text, err)
		}
	}
}

func TestJSON(t *testing.T) {
	for _, tc := range []struct {
		opts    ids.Options
		want    string
		refused []string
	}{
		{ids.Options{TimeBits: 15}, `42`, []string{`""`, `42.0`, `4.2e1`, `-42`, `"042"`, `true`, `9007199254740992`}},
		{ids.Options{TimeBits: 16}, `"42"`, []string{`42`}},
		{ids.Options{Prefix: "post"}, `"post_0000001a`, []string{`42`, `"42"`, `""`}},
	} {
		c := newCodec(t, tc.opts)
		id, _ := c.FromPublic(42)
		out, _ := json.Marshal(id)
		var back ids.ID
		if err := json.Unmarshal(out, c.Bind(&back)); !strings.HasPrefix(string(out), tc.want) || back != id {
			t.Errorf("wrote %s, read %v, %v", out, back, err)
		}
		for _, text := range tc.refused {
			if back = id; json.Unmarshal([]byte(text), &back) == nil || !back.IsZero() {
				t.Errorf("%+v: %s reads as %v", tc.opts, text, back)
			}
		}
		if back = id; json.Unmarshal([]byte("null"), &back) != nil || !back.IsZero() {
			t.Errorf("null reads as %v", back)
		}
	}
}

func TestNoID(t *testing.T) {
	var id ids.ID
	out, _ := json.Marshal(struct {
		A ids.ID
		B ids.ID `json:",omitzero"`
	}{})
	value, _ := id.Value()
	if got := fmt.Sprintf("%s %q %v %d %d %d", out, id, value, id.Seq(), id.Public(), id.Bucket()); got != `{"A":null} "" <nil> -1 -1 -1` {
		t.Error(got)
	}
	for _, err := range []error{id.Scan(int64(1)), id.UnmarshalText([]byte("1")), id.UnmarshalJSON([]byte("1"))} {
		if err == nil || !strings.Contains(err.Error(), "Bind") {
			t.Errorf("without a codec: %v", err)
		}
	}
}

func TestScan(t *testing.T) {
	c := newCodec(t, ids.Options{Prefix: "post"})
	var id ids.ID
	for _, src := range []any{int64(42), "42", []byte("42")} {
		err := c.Bind(&id).Scan(src)
		if value, _ := id.Value(); err != nil || value != int64(42) {
			t.Errorf("%#v: %v, %v", src, value, err)
		}
	}
	for _, src := range []any{int64(-1), int64(1 << 38), 42.0} {
		if err := id.Scan(src); err == nil || !id.IsZero() {
			t.Errorf("%#v: %v, %v", src, id, err)
		}
	}
}
