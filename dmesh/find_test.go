package dmesh

import (
	"bytes"
	"errors"
	"mime/quotedprintable"
	"slices"
	"strings"
	"testing"

	"golang.org/x/text/encoding/unicode"
	"pgregory.net/rapid"
)

// wrap breaks every line after width bytes.
func wrap(text string, width int) string {
	var out []string
	for line := range strings.SplitSeq(text, "\n") {
		for part := range slices.Chunk([]byte(line), width) {
			out = append(out, string(part))
		}
	}
	return strings.Join(out, "\n")
}

func curl(text string) string {
	for strings.Contains(text, `"`) {
		text = strings.Replace(strings.Replace(text, `"`, "“", 1), `"`, "”", 1)
	}
	return text
}

// mangle does to text what real channels do.
func mangle(t *rapid.T, text string) []byte {
	does := func(what string) bool { return rapid.Bool().Draw(t, what) }
	if does("greeting") {
		text = "Hi {you}, it's 5\" :-{ {\"a\": 1} here: " + text + " Bye }\n-- \nA."
	}
	if does("wrap") {
		text = wrap(text, rapid.IntRange(1, 120).Draw(t, "column"))
	}
	if does("curl") {
		text = curl(text)
	}
	if does("fence") {
		text = "```json\n" + text + "\n```"
	}
	prefix := rapid.SampledFrom([]string{"", "> ", "> > ", ">> ", "    "}).Draw(t, "quote")
	text = prefix + strings.ReplaceAll(text, "\n", rapid.SampledFrom([]string{"\n", "\r\n", "\r"}).Draw(t, "end")+prefix)
	switch rapid.IntRange(0, 3).Draw(t, "encoding") {
	case 1:
		text = "\ufeff" + text
	case 2:
		text = must(unicode.UTF16(unicode.LittleEndian, unicode.UseBOM).NewEncoder().String(text))
	case 3:
		text = must(unicode.UTF16(unicode.BigEndian, unicode.UseBOM).NewEncoder().String(text))
	}
	return []byte(text)
}

func TestRealChannels(t *testing.T) {
	alice, bob := pair(t, Options{})
	m := must(alice.Seal(bob.self, "through the mail"))
	chunks := string(bytes.Join(must(m.Split(300)), []byte("\n")))
	id := alice.Identity("Alice")
	rapid.Check(t, func(t *rapid.T) {
		if got, err := ParseMessage(mangle(t, m.String())); err != nil || got.String() != m.String() {
			t.Fatalf("message: got %v, %v", got, err)
		}
		if got, err := Join(mangle(t, chunks)); err != nil || got[0].String() != m.String() {
			t.Fatalf("chunks: got %v, %v", got, err)
		}
		if got, err := ParseIdentity(mangle(t, id.String())); err != nil || got != id {
			t.Fatalf("identity: got %v, %v", got, err)
		}
	})

	var mail bytes.Buffer
	mail.WriteString("Content-Transfer-Encoding: quoted-printable\r\n\r\n")
	w := quotedprintable.NewWriter(&mail)
	w.Write([]byte(curl(m.String())))
	w.Close()
	for _, text := range []string{
		mail.String(),
		strings.ReplaceAll(wrap(m.String(), 70), "\n", " "),
		strings.ReplaceAll(wrap(m.String(), 20), "\n", "\u200b\u00ad"),
		m.String() + "\n> " + m.String(),
		`{"forwarded":[` + m.String() + `]}`,
	} {
		if got, err := ParseMessage([]byte(text)); err != nil || got.String() != m.String() {
			t.Errorf("%s: got %v, %v", text, got, err)
		}
	}
}

func TestNamesSurviveWrapping(t *testing.T) {
	alice, _ := pair(t, Options{})
	for _, name := range []string{"Alice van der Berg", `Zoë "Z" O’Neil {1}`, "山田 太郎", "a > b | “c”, d"} {
		id := alice.Identity(name)
		texts := []string{"Hello\n" + id.String(), strings.Replace(id.String(), " ", "\n", 1)}
		for width := 1; width < 100; width++ {
			texts = append(texts, wrap(id.String(), width), "> "+strings.ReplaceAll(wrap(id.String(), width), "\n", "\r\n> "))
		}
		for _, text := range append(texts, curl(id.String())) {
			if got, err := ParseIdentity([]byte(text)); err != nil || got != id {
				t.Fatalf("%s\ngot %q, %v", text, got.Name, err)
			}
		}
	}
}

func TestTextThatIsRefused(t *testing.T) {
	alice, bob := pair(t, Options{})
	m, other := must(alice.Seal(bob.self, "one")).String(), must(alice.Seal(bob.self, "two")).String()
	padded := func(size int) string { return m[:len(m)-1] + `,"x":"` + strings.Repeat("x", size-len(m)-7) + `"}` }
	for i, c := range []struct {
		text string
		want error
	}{
		{"", ErrFormat},
		{m[:200], ErrDamaged},
		{m[:200] + "\n" + other, ErrDamaged},
		{m + other, ErrFormat},
		{strings.Replace(m, `"v":1`, `"v":2`, 1), ErrNewerVersion},
		{strings.Replace(m, `"v":1`, `"v":"1"`, 1), ErrFormat},
		{strings.Replace(m, `"v":1`, `"v":1,"ts":5`, 1), ErrFormat},
		{strings.Replace(m, `"nonce"`, `"Nonce"`, 1), ErrBase64},
		{strings.Replace(m, `"nonce":"`, `"nonce":"\n`, 1), ErrBase64},
		{strings.Replace(m, `000,`, `000.5,`, 1), ErrTimestamp},
		{strings.Replace(m, `000,`, `000e90,`, 1), ErrTimestamp},
		{padded(MaxMessageSize), nil},
		{padded(MaxMessageSize + 1), ErrTooLarge},
		{m + strings.Repeat(" ", MaxTextSize-len(m)), nil},
		{m + strings.Repeat(" ", MaxTextSize-len(m)+1), ErrTooLarge},
		{strings.Repeat(`{"name":"{“name”:“`, 1<<14), ErrFormat},
	} {
		if _, err := ParseMessage([]byte(c.text)); !errors.Is(err, c.want) {
			t.Errorf("case %d: got %v, want %v", i, err, c.want)
		}
	}

	id := alice.Identity("A")
	for _, text := range []string{id.String() + bob.Identity("A").String(), id.String()[:90] + bob.Identity("B").String(), m} {
		if _, err := ParseIdentity([]byte(text)); !errors.Is(err, ErrFormat) {
			t.Errorf("%s: %v", text, err)
		}
	}
	if got := must(ParseIdentity([]byte(strings.Replace(id.String(), alice.fp, bob.fp, 1)))); got.Fingerprint().String() != alice.fp {
		t.Error("the claimed fingerprint was believed")
	}
}
