package field_test

import (
	"bytes"
	"database/sql"
	"encoding/base64"
	"encoding/hex"
	"errors"
	"slices"
	"sync"
	"testing"

	"github.com/jackc/pgx/v5/pgtype"
	"pgregory.net/rapid"

	"github.com/sealry/sealry/field"
	"github.com/sealry/sealry/internal/testenv"
	"github.com/sealry/sealry/keyring"
)

func newCipher(t testing.TB, keys *keyring.Keyring, label string, opts ...field.Options) *field.Cipher {
	t.Helper()
	c, err := field.NewCipher(keys, label, append(opts, field.Options{})[0])
	if err != nil {
		t.Fatal(err)
	}
	return c
}

func TestOpensOnlyInItsPlace(t *testing.T) {
	keys := testenv.Keyring(t, testenv.Phrase)
	c := newCipher(t, keys, "t.v")
	rows := rapid.SliceOfN(rapid.SampledFrom([]any{"", "a", "b", "ab", "\x00\x00\x00\x01a", string(make([]byte, 300))}), 0, 3)
	rapid.Check(t, func(rt *rapid.T) {
		plaintext := rapid.SliceOf(rapid.Byte()).Draw(rt, "plaintext")
		from, to := rows.Draw(rt, "from"), rows.Draw(rt, "to")
		sealed := must(c.Seal(plaintext, from))
		if got, err := c.Open(sealed, from); err != nil || got == nil || !bytes.Equal(got, plaintext) || len(sealed) != len(plaintext)+47 {
			rt.Fatalf("got %q, %v", got, err)
		}
		if _, err := c.Open(sealed, to); errors.Is(err, field.ErrDecryptionFailed) == slices.Equal(from, to) {
			rt.Fatalf("moved: %v", err)
		}
	})
}

func TestRowSpellings(t *testing.T) {
	c := newCipher(t, testenv.Keyring(t, testenv.Phrase), "t.v")
	type id int32
	uuid := [16]byte{0: 0xAB, 15: 1}
	for text, parts := range map[string][]any{
		"-42":                                  {-42, int64(-42), id(-42), new(-42), sql.NullInt64{Int64: -42, Valid: true}, new(any(-42))},
		"42":                                   {uint8(42), &pgtype.Int8{Int64: 42, Valid: true}},
		"ab000000-0000-0000-0000-000000000001": {uuid, &uuid, pgtype.UUID{Bytes: uuid, Valid: true}},
		`\x00ff`:                               {[]byte{0, 255}},
	} {
		sealed := must(c.Seal(nil, field.Row{text}))
		for _, part := range parts {
			if _, err := c.Open(sealed, field.Row{part}); err != nil {
				t.Errorf("%T is not row %s: %v", part, text, err)
			}
		}
	}
	for _, part := range []any{nil, (*int)(nil), []byte(nil), sql.NullString{}, 1.5, struct{}{}, field.Row{1}} {
		if _, err := c.Seal(nil, field.Row{part}); err == nil {
			t.Errorf("%#v was taken for a row ID", part)
		}
	}
}

func TestErrorsNameTheCause(t *testing.T) {
	keys, other := testenv.Keyring(t, testenv.Phrase), testenv.Keyring(t, testenv.OtherPhrase)
	row := field.Row{7}
	sealed := must(newCipher(t, keys, "t.v", field.Options{Generation: 2}).Seal([]byte(planted), row))
	imported := must(other.Import(testenv.Scoped(t, keys, "field:2"), true))
	outside := errors.New("outside the scope")
	for name, tc := range map[string]struct {
		c    *field.Cipher
		want error
	}{
		"any generation":      {newCipher(t, keys, "t.v"), nil},
		"accepted":            {newCipher(t, keys, "t.v", field.Options{Accept: []int{2}}), nil},
		"scoped":              {newCipher(t, testenv.Scoped(t, keys, "field:2"), "t.v"), nil},
		"old keyring":         {newCipher(t, other.WithOld(keys), "t.v"), nil},
		"imported":            {newCipher(t, imported, "t.v"), nil},
		"old label":           {newCipher(t, keys, "t.w", field.Options{OldLabels: []string{"t.v"}}), nil},
		"other label":         {newCipher(t, keys, "t.w"), field.ErrDecryptionFailed},
		"other phrase":        {newCipher(t, other, "t.v"), field.ErrOtherPhrase},
		"other scoped phrase": {newCipher(t, testenv.Scoped(t, other, "field"), "t.v"), field.ErrOtherPhrase},
		"not accepted":        {newCipher(t, keys, "t.v", field.Options{Accept: []int{1, 3}}), field.ErrNotAccepted},
		"old, not accepted":   {newCipher(t, other.WithOld(keys), "t.v", field.Options{Accept: []int{1}}), field.ErrNotAccepted},
		"not held":            {newCipher(t, testenv.Scoped(t, keys, "field"), "t.v"), outside},
	} {
		for range 2 { // the second time from its memory
			got, err := tc.c.Open(sealed, row)
			if _, ok := errors.AsType[*keyring.ScopeError](err); ok {
				err = outside
			}
			if !errors.Is(err, tc.want) || (string(got) == planted) != (err == nil) {
				t.Errorf("%s: got %v, want %v", name, err, tc.want)
			}
		}
	}

	for _, c := range []*field.Cipher{newCipher(t, keys, "t.v", field.Options{Generation: 2}), newCipher(t, keys, "t.v", field.Options{Accept: []int{2}})} {
		for bit := range 8 * len(sealed) {
			damaged, want := bytes.Clone(sealed), field.ErrDecryptionFailed
			damaged[bit/8] ^= 1 << (bit % 8)
			if bit < 8 {
				want = field.ErrInvalidVersion
			}
			if _, err := c.Open(damaged, row); !errors.Is(err, want) {
				t.Errorf("bit %d flipped: %v", bit, err)
			}
		}
		if _, err := c.Open(sealed[:46], row); !errors.Is(err, field.ErrTooShort) {
			t.Errorf("cut: %v", err)
		}
	}
}

func TestNewCipherRefuses(t *testing.T) {
	keys := testenv.Keyring(t, testenv.Phrase)
	second := testenv.Scoped(t, keys, "field:2")
	for name, tc := range map[string]struct {
		keys *keyring.Keyring
		opts field.Options
	}{
		"no scope":            {testenv.Scoped(t, keys, "index"), field.Options{}},
		"locked":              {must(keys.Locked()), field.Options{}},
		"not held":            {second, field.Options{Generation: 1}},
		"nothing to open":     {second, field.Options{Accept: []int{3}}},
		"writes the unopened": {keys, field.Options{Generation: 2, Accept: []int{1}}},
		"generation 65536":    {keys, field.Options{Generation: 65536}},
		"accepts 0":           {keys, field.Options{Accept: []int{1, 0}}},
		"empty label":         {keys, field.Options{OldLabels: []string{""}}},
	} {
		if _, err := field.NewCipher(tc.keys, "t.v", tc.opts); err == nil {
			t.Errorf("%s: no error", name)
		}
	}
	for _, c := range []*field.Cipher{newCipher(t, second, "t.v"), newCipher(t, keys, "t.v", field.Options{Accept: []int{2}}), newCipher(t, testenv.Scoped(t, keys, "id").WithOld(keys), "t.v")} {
		if _, err := c.Seal(nil, nil); err == nil {
			t.Error("a cipher that only opens has sealed")
		}
	}
}

func TestTextForms(t *testing.T) {
	c := newCipher(t, testenv.Keyring(t, testenv.Phrase), "t.v")
	text := must(c.SealText([]byte(planted), nil))
	for _, form := range []string{text, text[:76] + "\n" + text[76:], `\x` + hex.EncodeToString(must(base64.StdEncoding.DecodeString(text)))} {
		if got, err := c.OpenText(form, nil); string(got) != planted {
			t.Errorf("%s: %v", form, err)
		}
	}
	if _, err := c.OpenText(planted, nil); !errors.Is(err, field.ErrEncoding) {
		t.Errorf("plaintext gave %v", err)
	}
}

func TestMaxSize(t *testing.T) {
	c := newCipher(t, testenv.Keyring(t, testenv.Phrase), "t.v")
	long := make([]byte, field.MaxSize+1)
	if _, err := c.Seal(long, nil); !errors.Is(err, field.ErrTooLarge) {
		t.Errorf("past the limit: %v", err)
	}
	if got := must(c.Open(must(c.Seal(long[1:], nil)), nil)); len(got) != field.MaxSize {
		t.Errorf("at the limit: %d bytes", len(got))
	}
}

func TestConcurrentGenerations(t *testing.T) {
	keys := testenv.Keyring(t, testenv.Phrase)
	c := newCipher(t, keys, "t.v")
	var wg sync.WaitGroup
	for _, g := range []int{1, 2, 3, 256, keyring.MaxGeneration} {
		sealer := newCipher(t, keys, "t.v", field.Options{Generation: g})
		wg.Go(func() {
			for i := range 200 {
				if _, err := c.Open(must(sealer.Seal(nil, field.Row{i})), field.Row{i}); err != nil {
					t.Error(err)
				}
			}
		})
	}
	wg.Wait()
}

func TestOneAllocation(t *testing.T) {
	c, b := newCipher(t, testenv.Keyring(t, testenv.Phrase), "t.v"), blobCipher(t, testenv.Phrase, "command")
	plaintext, id, uuid := make([]byte, 64), int64(len(t.Name()))<<20, [16]byte{1}
	sealed, blob := must(c.Seal(plaintext, field.Row{id, uuid})), b.Seal(plaintext)
	for name, f := range map[string]func(){
		"seal":      func() { must(c.Seal(plaintext, field.Row{id, uuid})) },
		"open":      func() { must(c.Open(sealed, field.Row{id, uuid})) },
		"seal blob": func() { b.Seal(plaintext) },
		"open blob": func() { must(b.Open(blob)) },
	} {
		if n := testing.AllocsPerRun(200, f); n > 1 {
			t.Errorf("%s: %v allocations", name, n)
		}
	}
}

func TestAppend(t *testing.T) {
	c := newCipher(t, testenv.Keyring(t, testenv.Phrase), "t.v")
	for _, room := range []int{0, 100} {
		sealed := must(c.AppendSeal(slices.Grow([]byte("a"), room), []byte("value"), field.Row{1}))
		if got := must(c.AppendOpen(slices.Grow([]byte("b"), room), sealed[1:], field.Row{1})); sealed[0] != 'a' || string(got) != "bvalue" {
			t.Errorf("got %q", got)
		}
	}
}
