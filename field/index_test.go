package field_test

import (
	"bytes"
	"slices"
	"testing"

	"github.com/sealry/sealry/field"
	"github.com/sealry/sealry/internal/testenv"
	"github.com/sealry/sealry/keyring"
)

func TestNormalizers(t *testing.T) {
	for _, tc := range []struct {
		n        field.Normalizer
		in, want string
	}{
		{field.Exact, " A\xff", " A\xff"},
		{field.Email, " \tAnn.B+x@Example.COM\r\n", "ann.b+x@example.com"},
		{field.Email, "\ufeff\u00a0JOSE\u0301@example.com\u200b", "josé@example.com"},
		{field.Email, "Ａｎｎ＠example.com", "ann@example.com"},
		{field.Email, "STRAẞE@example.com", "straße@example.com"},
		{field.Email, "ΟΔΟΣ οδος", "οδοσ οδοσ"},
		{field.Email, "İıI", "i\u0307ıi"},
		{field.Name, " Mary \u00a0 ANN\n", "mary ann"},
		{field.Digits, "+1 (555) ０1٢-९", "15550129"},
	} {
		if got, err := tc.n.Apply(tc.in); got != tc.want || err != nil {
			t.Errorf("%s of %q: %q, %v", tc.n, tc.in, got, err)
		}
	}
	if _, err := field.Email.Apply("jos\xe9"); err == nil {
		t.Error("normalized what is not UTF-8")
	}
}

func TestIndexesDiffer(t *testing.T) {
	keys, other := testenv.Keyring(t, testenv.Phrase), testenv.Keyring(t, testenv.OtherPhrase)
	sum := func(keys *keyring.Keyring, label string, generation int, values ...any) []byte {
		return must(must(field.NewIndex(keys, label, field.IndexOptions{Generation: generation})).Sum(values...))
	}
	all := [][]byte{
		sum(keys, "new", 2, "ab"), sum(keys, "old", 2, "ab"), sum(other, "new", 2, "ab"), sum(other, "old", 2, "ab"),
		sum(keys, "new", 1, "ab"), sum(keys, "old", 1, "ab"), sum(other, "new", 1, "ab"), sum(other, "old", 1, "ab"),
		sum(keys, "new", 2, "a", "b"), sum(keys, "new", 2, "ab", ""), sum(keys, "new", 2, "", "ab"), sum(keys, "new", 2, ""),
	}
	for i, a := range all {
		if len(a) != 16 || slices.ContainsFunc(all[:i], func(b []byte) bool { return bytes.Equal(a, b) }) {
			t.Errorf("index %d is %x", i, a)
		}
	}
	rotating := must(field.NewIndex(keys.WithOld(other), "new", field.IndexOptions{Generation: 2, OldLabels: []string{"old"}}))
	if got := must(rotating.Sums("ab")); !slices.EqualFunc(got, all[:8], bytes.Equal) {
		t.Errorf("while rotating, a lookup tries %x", got)
	}
	done := must(field.NewIndex(keys, "new", field.IndexOptions{Generation: 2, Accept: []int{2}}))
	if got := must(done.Sums("ab")); !slices.EqualFunc(got, all[:1], bytes.Equal) {
		t.Errorf("after rotating, a lookup tries %x", got)
	}
	reader := must(field.NewIndex(testenv.Scoped(t, keys, "id").WithOld(other), "new", field.IndexOptions{Accept: []int{2}}))
	if _, err := reader.Sum("ab"); err == nil || !slices.EqualFunc(must(reader.Sums("ab")), all[2:3], bytes.Equal) {
		t.Error("an index that only looks up has written, or does not look up")
	}
	if got := sum(keys, "new", 1, "a", nil); got != nil {
		t.Errorf("the index of a NULL is %x", got)
	}
}

func TestIndexLimits(t *testing.T) {
	keys := testenv.Scoped(t, testenv.Keyring(t, testenv.Phrase), "index")
	sum := func(bits int) []byte {
		return must(must(field.NewIndex(keys, "t.v", field.IndexOptions{Bits: bits})).Sum("a"))
	}
	if full := sum(256); len(full) != 32 || !bytes.Equal(sum(8), full[:1]) || !bytes.Equal(sum(11), []byte{full[0], full[1] & 0xE0}) {
		t.Errorf("%x, %x and %x", full, sum(8), sum(11))
	}
	for _, opts := range []field.IndexOptions{{Bits: 7}, {Bits: 257}, {Normalize: []field.Normalizer{"lower"}}, {Generation: 2}, {Accept: []int{2}}, {Accept: []int{1, 2}}} {
		if _, err := field.NewIndex(keys, "t.v", opts); err == nil {
			t.Errorf("%+v: no error", opts)
		}
	}
	x := must(field.NewIndex(keys, "t.v", field.IndexOptions{Normalize: []field.Normalizer{field.Email}}))
	for _, values := range [][]any{{}, {"a", "b"}, {func() {}}, {"\xff"}, {make([]byte, field.MaxSize+1)}} {
		_, errValue := x.Value(values...).Value()
		_, errLookup := x.Lookup(values...).Value()
		if errValue == nil || errLookup == nil {
			t.Errorf("%d values: %v and %v", len(values), errValue, errLookup)
		}
	}
}
