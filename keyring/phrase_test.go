package keyring_test

import (
	"crypto/sha256"
	"errors"
	"fmt"
	"slices"
	"strings"
	"testing"

	"pgregory.net/rapid"

	"github.com/sealry/sealry/internal/testenv"
	"github.com/sealry/sealry/keyring"
)

var words = strings.Fields(testenv.Phrase)

func TestWordListIsTheStandards(t *testing.T) {
	if sum := fmt.Sprintf("%x", sha256.Sum256(testenv.ReadFile(t, "english.txt"))); sum != "2f5eed53a4727b4bf8880d8f3f199efc90e58503646d9ff8eff3a2ed3b24dbda" {
		t.Fatal(sum)
	}
}

func layout(rows int, cell func(i int) string) string {
	var text string
	for row := range rows {
		for i := row; i < len(words); i += rows {
			text += cell(i)
		}
		text += "\r\n"
	}
	return text
}

func TestPhraseAsPeopleWriteIt(t *testing.T) {
	numbered := func(format string) func(int) string {
		return func(i int) string { return fmt.Sprintf(format, i+1, words[i]) }
	}
	var runs, rows, above string
	for i := 0; i < 24; i += 6 {
		runs += fmt.Sprintf("%d. %s\n", 19-i, strings.Join(words[18-i:24-i], " "))
		rows += fmt.Sprintf("%d) %s\n", i/6+1, strings.Join(words[i:i+6], " "))
		above += fmt.Sprintln(i+1, i+2, i+3, i+4, i+5, i+6) + strings.Join(words[i:i+6], " ") + "\n"
	}
	for name, text := range map[string]string{
		"upper case":      strings.ToUpper(testenv.Phrase),
		"commas":          strings.Join(words, ","),
		"no-break spaces": "\ufeff " + strings.Join(words, "\u00a0\u200b") + "\n\n",
		"quoted":          "“" + testenv.Phrase + ".”",
		"comment":         "# my 24 words\n" + testenv.Phrase,
		"prefixes":        layout(24, func(i int) string { return words[i][:min(4, len(words[i]))] }),
		"one column":      layout(24, numbered("%d. %s")),
		"four columns":    layout(6, numbered("%2d) %-10s")),
		"no space":        layout(12, numbered("%02d%s ")),
		"hash numbers":    layout(8, numbered("#%d %s ")),
		"numbers behind":  layout(6, numbered("%[2]s (%[1]d) ")),
		"table":           layout(12, numbered("| %d | %s ")),
		"numbered runs":   runs,
		"numbered rows":   rows,
		"numbers above":   above,
		"at the limit":    testenv.Phrase + strings.Repeat(" ", 16<<10-len(testenv.Phrase)),
	} {
		if p, err := keyring.ParsePhrase(text); err != nil || !slices.Equal(p.Words(), words) {
			t.Errorf("%s: %v\n%.400s", name, err, text)
		}
	}
}

func TestBadPhrases(t *testing.T) {
	causes := map[string]error{"word_count": keyring.ErrWordCount, "unknown_word": keyring.ErrUnknownWord, "checksum": keyring.ErrChecksum}
	for _, v := range testenv.Vectors[struct{ Phrase, Reason, Why string }](t, "caro/bad_phrases.json") {
		if _, err := keyring.ParsePhrase(v.Phrase); err == nil || !errors.Is(err, causes[v.Reason]) {
			t.Errorf("%s: got %v, want %s", v.Why, err, v.Reason)
		}
	}
	columns := layout(6, func(i int) string { return fmt.Sprintf("%d. %s ", i+1, words[i]) })
	for _, c := range []struct{ text, want string }{
		{strings.Replace(columns, "weekend", "weeknd", 1), "word 7 is unknown"},
		{strings.Replace(testenv.Phrase, "enrich", "enr", 1), "word 2 is unknown"},
		{strings.Replace(testenv.Phrase, "shoot", "sh00t", 1), "word 10 is unknown"},
		{strings.Replace(columns, "8.", "7.", 1), "its own place"},
		{strings.Replace(columns, "24.", "25.", 1), "its own place"},
		{"Phrase: " + testenv.Phrase, "has 25"},
		{testenv.Phrase + strings.Repeat(" ", 16<<10), "longer than 16 KiB"},
	} {
		if _, err := keyring.ParsePhrase(c.text); err == nil || !strings.Contains(err.Error(), c.want) {
			t.Errorf("got %v, want %q", err, c.want)
		}
	}
	_, err := keyring.ParsePhrase(strings.Replace(testenv.Phrase, "glare", "galre", 1))
	if e, _ := errors.AsType[*keyring.PhraseError](err); e == nil || e.Suggestions()[0] != "glare" {
		t.Errorf("no suggestion of glare: %v", err)
	}
}

func TestNumbersGiveTheOrder(t *testing.T) {
	rapid.Check(t, func(t *rapid.T) {
		places := make([]int, 24)
		for i := range places {
			places[i] = i
		}
		var text string
		for _, i := range rapid.Permutation(places).Draw(t, "order") {
			text += fmt.Sprint(i+1, rapid.SampledFrom([]string{".", ") ", ":\t", " - "}).Draw(t, "mark"), words[i], rapid.SampledFrom([]string{" ", "\n", ", ", "\r"}).Draw(t, "gap"))
		}
		if p, err := keyring.ParsePhrase(text); err != nil || !slices.Equal(p.Words(), words) {
			t.Fatal(err)
		}
	})
}

func TestNewPhrasesParse(t *testing.T) {
	seen := map[string]bool{}
	for range 200 {
		text := strings.Join(keyring.GeneratePhrase().Words(), " ")
		if got := strings.Join(must(keyring.ParsePhrase(text)).Words(), " "); got != text || seen[text] {
			t.Fatalf("%q came back as %q, or twice", text, got)
		}
		seen[text] = true
	}
}

func FuzzParsePhrase(f *testing.F) {
	f.Add(testenv.Phrase)
	f.Add(layout(6, func(i int) string { return fmt.Sprintf("%d. %s ", i+1, words[i]) }))
	f.Fuzz(func(t *testing.T, text string) {
		p, err := keyring.ParsePhrase(text)
		if e, ok := errors.AsType[*keyring.PhraseError](err); ok {
			e.Suggestions()
		} else if err == nil && !slices.Equal(must(keyring.ParsePhrase(strings.Join(p.Words(), " "))).Words(), p.Words()) {
			t.Fatal("the words do not parse to themselves")
		}
	})
}
