package anyfile_test

import (
	"bytes"
	"errors"
	"io"
	"strings"
	"testing"

	"filippo.io/age"
	"golang.org/x/text/encoding/unicode"

	"github.com/sealry/sealry/agekey"
	"github.com/sealry/sealry/fprot"
	"github.com/sealry/sealry/internal/anyfile"
	"github.com/sealry/sealry/internal/testenv"
)

func must[T any](v T, err error) T {
	if err != nil {
		panic(err)
	}
	return v
}

func stored(t testing.TB, name string) string {
	return string(testenv.ReadFile(t, testenv.Path("testdata/stored/v1/files", name)))
}

func open(t testing.TB, data string) (string, error) {
	keys := testenv.Keyring(t, testenv.Phrase)
	f, err := anyfile.Sniff(strings.NewReader(data))
	if err != nil {
		return "", err
	}
	r, err := f.Open(anyfile.Keys{FProt: []fprot.Identity{must(fprot.KeyringIdentity(keys, 1))}, Age: []age.Identity{must(agekey.Identity(keys, 1))}}, fprot.Options{})
	if err != nil {
		return "", err
	}
	plain, err := io.ReadAll(r)
	return string(plain), err
}

func utf16(s string) string {
	return must(unicode.UTF16(unicode.LittleEndian, unicode.UseBOM).NewEncoder().String(strings.ToValidUTF8(s, "\ufffd")))
}

func TestArmorAsItArrives(t *testing.T) {
	armor := stored(t, "pq-armored.age")
	lines := func(end string) string { return strings.ReplaceAll(armor, "\n", end) }
	for name, text := range map[string]string{
		"BOM and CRLF":  "\ufeff" + lines("\r\n"),
		"CR":            lines("\r"),
		"UTF-16":        utf16(lines("\r\n")),
		"no last line":  strings.TrimSpace(armor),
		"blank lines":   "\n" + lines(" \n\n"),
		"comments":      "# backup\n" + lines("\n# more\n"),
		"quoted twice":  "Hi,\n\nOn Monday you wrote:\n> > " + lines("\n> > ") + "\n-- \nBye",
		"indented":      "```\n\t" + lines("\n\t") + "```\n",
		"one line":      lines(" "),
		"long preamble": strings.Repeat("text\n", 13000) + armor,
	} {
		if got, err := open(t, text); got != stored(t, "plain.txt") || err != nil {
			t.Errorf("%s: %v", name, err)
		}
	}
	for want, text := range map[string]string{
		"no END line":         armor[:strings.Index(armor, "-----END")],
		"second armored file": armor + armor,
		"line 3: it is not":   armor[:120] + "*" + armor[121:],
		"limit of 1 MiB":      armor[:35] + strings.Repeat("A", 1<<20),
		"not an FProt file":   strings.Repeat("text\n", 14000) + armor,
	} {
		if _, err := open(t, text); err == nil || !strings.Contains(err.Error(), want) {
			t.Errorf("got %v, want %q", err, want)
		}
	}
}

func TestMangledFilesAreDiagnosed(t *testing.T) {
	keys := testenv.Keyring(t, testenv.Phrase)
	var ageFile bytes.Buffer
	target := anyfile.Target{Format: anyfile.Age, Age: []age.Recipient{must(agekey.Recipient(keys, 1, agekey.X25519))}}
	if err := target.Encrypt(&ageFile, bytes.NewReader(make([]byte, 1000)), nil); err != nil {
		t.Fatal(err)
	}
	for _, file := range []string{stored(t, "two-chunks.fprot"), ageFile.String()} {
		for name, mangled := range map[string]string{
			"CRLF":   strings.ReplaceAll(file, "\n", "\r\n"),
			"CR":     strings.ReplaceAll(file, "\n", "\r"),
			"UTF-16": utf16(file),
			"BOM":    "\ufeff" + file,
			"UTF-8":  strings.ToValidUTF8(file, "\ufffd"),
			"ASCII":  strings.Map(func(r rune) rune { return map[bool]rune{true: r, false: '?'}[r < 0x80] }, file),
		} {
			if _, err := open(t, mangled); !errors.Is(err, anyfile.ErrMangled) {
				t.Errorf("%.5s, %s: %v", file, name, err)
			}
		}
	}
}

func TestAgeHeaderLimits(t *testing.T) {
	file := stored(t, "own.age")
	start, end := strings.Index(file, "-> "), strings.Index(file, "\n---")+1
	for count, limited := range map[int]bool{1024: false, 1025: true} {
		_, err := open(t, file[:start]+strings.Repeat(file[start:end], count)+file[end:])
		if errors.Is(err, fprot.ErrHeaderLimit) != limited {
			t.Errorf("%d recipients: %v", count, err)
		}
	}
	if _, err := open(t, file[:start]+strings.Repeat("A", 3<<20)); !errors.Is(err, fprot.ErrHeaderLimit) {
		t.Errorf("a header of 3 MiB: %v", err)
	}
}

func FuzzOpen(f *testing.F) {
	for _, name := range []string{"own.fprot", "own.age", "pq-armored.age", "password.age"} {
		f.Add(stored(f, name))
	}
	want := stored(f, "plain.txt")
	f.Fuzz(func(t *testing.T, data string) {
		plain, err := open(t, data)
		if !strings.HasPrefix(want, plain) || err == nil && plain != want {
			t.Fatalf("released %q, with error %v", plain, err)
		}
		if file, sniffErr := anyfile.Sniff(strings.NewReader(data)); sniffErr == nil {
			if info, inspectErr := file.Inspect(); err == nil && (inspectErr != nil || info.Size != int64(len(want))) {
				t.Fatalf("it opens, but Inspect says %+v, %v", info, inspectErr)
			}
		}
	})
}
