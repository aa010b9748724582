package typed_test

import (
	"bytes"
	"errors"
	"io"
	"slices"
	"strings"
	"testing"
	"testing/iotest"
	"unicode"
	"unicode/utf8"

	"github.com/sealry/sealry/internal/typed"
)

func TestEncodings(t *testing.T) {
	for _, text := range []string{"hé", "\xef\xbb\xbfhé", "\xff\xfeh\x00\xe9\x00", "\xfe\xff\x00h\x00\xe9", "h\x00\xe9\x00", "\x00h\x00\xe9", "\xff\xfe\x00\x00h\x00\x00\x00\xe9\x00\x00\x00"} {
		if got := string(typed.Decode([]byte(text))); got != "hé" {
			t.Errorf("%q: %q", text, got)
		}
	}
}

func TestLines(t *testing.T) {
	got := typed.Lines([]byte("\ufeff# keys\r\n\r\n  one\u00a0\r> > two # mine\nthree#3\x1a"))
	if want := []typed.Line{{Number: 3, Text: "one"}, {Number: 4, Text: "two"}, {Number: 5, Text: "three#3"}}; !slices.Equal(got, want) {
		t.Errorf("%+v", got)
	}
}

func TestAPasswordLosesOneLineEndAndNothingElse(t *testing.T) {
	for file, want := range map[string]string{
		"pw": "pw", "pw\n": "pw", "pw\r\n": "pw", "pw\n\n": "pw\n", " #pw \n": " #pw ", "a\nb\n": "a\nb",
		"\xef\xbb\xbfpw\r\n": "pw", "\xff\xfep\x00w\x00\r\x00\n\x00": "pw", "caf\xe9\n": "caf\xe9",
	} {
		if got := string(typed.Password([]byte(file))); got != want {
			t.Errorf("%q: %q, want %q", file, got, want)
		}
	}
	for password, want := range map[string][]string{"pw": {"pw"}, "é": {"é", "e\u0301"}, "ée\u0301": {"ée\u0301", "éé", "e\u0301e\u0301"}, "\xe9": {"\xe9"}} {
		if got := typed.Spellings([]byte(password)); !slices.EqualFunc(got, want, func(a []byte, b string) bool { return string(a) == b }) {
			t.Errorf("%+q: %+q", password, got)
		}
	}
}

func TestPrintable(t *testing.T) {
	text := "é\t\x1b[2J\r\n\rx\u202e\u009b\xff"
	if got := typed.Printable(text); got != "é\t\\x1b[2J\r\n\\x0dx\\u202e\\u009b\\xff" {
		t.Errorf("%q", got)
	}
	if got := typed.PrintableLine("a\tb\r\n"); got != `a\tb\x0d\n` {
		t.Errorf("%q", got)
	}
}

func TestReadAllLimit(t *testing.T) {
	if b, err := typed.ReadAll(strings.NewReader("1234"), 4); string(b) != "1234" || err != nil {
		t.Error(err)
	}
	if _, err := typed.ReadAll(strings.NewReader("12345"), 4); !errors.As(err, new(*typed.LimitError)) {
		t.Error(err)
	}
}

// The streaming functions must agree with the plain ones, however input arrives.
func FuzzText(f *testing.F) {
	for _, seed := range []string{"", "a", "\xef\xbb\xbf日本\r\n\x1b", "\xff\xfeh\x00=\xd8\x00\xde", "\x00h\x00i", "> a # b\r"} {
		f.Add([]byte(seed))
	}
	f.Fuzz(func(t *testing.T, data []byte) {
		got, err := io.ReadAll(typed.NewReader(iotest.OneByteReader(bytes.NewReader(data))))
		if err != nil || !bytes.Equal(got, typed.Decode(data)) {
			t.Fatalf("NewReader gives %q, %v; Decode gives %q", got, err, typed.Decode(data))
		}
		var shown strings.Builder
		typed.CopyPrintable(&shown, iotest.OneByteReader(bytes.NewReader(data)))
		if shown.String() != typed.Printable(string(data)) {
			t.Fatalf("CopyPrintable gives %q", shown.String())
		}
		if line := typed.PrintableLine(string(data)); !utf8.ValidString(line) || strings.ContainsFunc(line, unicode.IsControl) {
			t.Fatalf("PrintableLine gives %q", line)
		}
		for _, line := range typed.Lines(data) {
			if line.Text == "" || strings.ContainsAny(line.Text, "\r\n") {
				t.Fatalf("line %+v", line)
			}
		}
	})
}
