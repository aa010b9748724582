package pgfield

import (
	"math/big"
	"slices"
	"strings"
	"testing"
)

func FuzzSplitName(f *testing.F) {
	f.Add(`My "Shop"`, "a.b")
	f.Add(`"a"".b`, `"x"y`)
	f.Fuzz(func(t *testing.T, schema, table string) {
		splitName(schema+"."+table, true)
		if got := splitName(quote(schema, table), true); !strings.Contains(schema+table, "\x00") && !slices.Equal(got, []string{schema, table}) {
			t.Errorf("got %q", got)
		}
	})
}

func FuzzSameNumber(f *testing.F) {
	f.Add("-012.50", "-1.25e1")
	f.Add("100", "1")
	f.Add("0.00", "-0")
	f.Fuzz(func(t *testing.T, a, b string) {
		if canonical(a) == "" || canonical(b) == "" || len(a) > 7 || len(b) > 7 {
			return
		}
		x, okA := new(big.Rat).SetString(a)
		y, okB := new(big.Rat).SetString(b)
		if !okA || !okB || sameNumber(a, b) != (x.Cmp(y) == 0) {
			t.Errorf("%s and %s", canonical(a), canonical(b))
		}
	})
}
