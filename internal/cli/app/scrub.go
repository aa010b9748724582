package app

import (
	"errors"
	"regexp"
	"strings"

	"github.com/sealry/sealry/keyring"
)

// Scrub is the last defence for a private key, a keyring or a recovery phrase that
// was given where a file name belongs, and so reaches a message as a path.
func Scrub(s string) string {
	if upper := strings.ToUpper(s); strings.Contains(upper, "PRIVATE") || strings.Contains(upper, "SECRET-KEY-") {
		keys := regexp.MustCompile(`(?is)(FPROT-PRIVATE-(KEY|IDENTITY)-|AGE-SECRET-KEY-)[\w-]{16,}|-----BEGIN [A-Z ]*PRIVATE KEY-----.*`)
		s = keys.ReplaceAllString(s, "[a private key]")
	}
	// JSON of keys, also with its quotes lost to a shell, or all in base64,
	// which is known by its start: {"format" with no line end, an LF or a CRLF.
	if strings.Contains(s, "sealry-keyring") || strings.Contains(s, "SK") || strings.Contains(s, "mb3JtYXQi") || strings.Contains(s, "Zm9ybWF0") {
		files := regexp.MustCompile(`(?s)\{[^{}]*(sealry-keyring|signSK|boxSK)[^{}]*\}?|(ewogICJmb3JtYXQi|eyJmb3JtYXQi|ew0KICAiZm9ybWF0)([\w+/=\r\n]|\\n)*`)
		s = files.ReplaceAllString(s, "[the contents of a key file]")
	}
	return scrubPhrases(s)
}

// leastPhraseWords is more listed words than a sentence has in a row.
const leastPhraseWords = 12

// scrubPhrases removes each long run of words from the BIP39 list. A run goes on
// past one misspelled word, if the next two are listed.
func scrubPhrases(s string) string {
	type word struct{ start, end int }
	var words []word
	isLetter := func(i int) bool {
		c := s[i] | 0x20
		return c >= 'a' && c <= 'z' && (i == 0 || s[i-1] != '\\') // not the n of \n
	}
	for i := 0; i < len(s); i++ {
		start := i
		for i < len(s) && isLetter(i) {
			i++
		}
		if i > start {
			words = append(words, word{start, i})
		}
	}
	if len(words) < leastPhraseWords {
		return s
	}
	// A colon ends a run, as it ends the path in an error.
	joins := func(i int) bool {
		return s[words[i-1].end] != ':'
	}
	listed := func(i int) bool {
		if i >= len(words) {
			return false
		}
		_, err := keyring.ParsePhrase(s[words[i].start:words[i].end])
		fault, ok := errors.AsType[*keyring.PhraseError](err)
		return ok && fault.Position == 0
	}
	var out strings.Builder
	copied := 0
	for first := 0; first < len(words); first++ {
		if !listed(first) {
			continue
		}
		last, count := first, 1
		for last+1 < len(words) && joins(last+1) {
			if listed(last + 1) {
				count++
			} else if !listed(last+2) || !listed(last+3) {
				break
			}
			last++
		}
		if count >= leastPhraseWords {
			out.WriteString(s[copied:words[first].start] + "[a recovery phrase]")
			copied = words[last].end
		}
		first = last
	}
	return out.String() + s[copied:]
}
