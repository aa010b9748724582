package keyfile_test

import (
	"errors"
	"io/fs"
	"os"
	"path/filepath"
	"strings"
	"testing"

	"github.com/sealry/sealry/internal/typed"
	"github.com/sealry/sealry/keyring/keyfile"
)

func TestReadPassphrase(t *testing.T) {
	path := filepath.Join(t.TempDir(), "passphrase")
	if _, err := keyfile.ReadPassphrase(path); !errors.Is(err, fs.ErrNotExist) || strings.Contains(err.Error(), path) {
		t.Errorf("a missing file: %v", err)
	}
	if got, err := keyfile.ReadPassphrase(""); got != nil || err != nil {
		t.Errorf("no path: %q, %v", got, err)
	}
	longest := strings.Repeat("x", typed.MaxPasswordFile)
	for file, want := range map[string]string{ // "" for an error
		"a b":                            "a b",
		"a b \n":                         "a b ",
		"\xef\xbb\xbfa b\r\n":            "a b",
		"\xff\xfea\x00b\x00\r\x00\n\x00": "ab",
		longest:                          longest,
		longest + "x":                    "",
		"\n":                             "",
		"":                               "",
	} {
		if err := os.WriteFile(path, []byte(file), 0o600); err != nil {
			t.Fatal(err)
		}
		if got, err := keyfile.ReadPassphrase(path); string(got) != want || (err != nil) != (want == "") {
			t.Errorf("%.20q gives %.20q, %v", file, got, err)
		}
	}
}
