package app

import "testing"

func TestNamesThatAreOneFile(t *testing.T) {
	for _, c := range []struct {
		goos, a, b string
		same       bool
	}{
		{"linux", "key", "KEY", false},
		{"darwin", "key", "KEY", true},
		{"darwin", "cl\u00e9", "cle\u0301", true},
		{"darwin", "key", "key.", false},
		{"windows", "key", "KEY. ", true},
		{"windows", "key", "key.pub", false},
	} {
		if got := entryName(c.goos, c.a) == entryName(c.goos, c.b); got != c.same {
			t.Errorf("on %s, whether %q and %q are one file is %v", c.goos, c.a, c.b, got)
		}
	}
}
