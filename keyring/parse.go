package keyring

import (
	"errors"
	"fmt"
	"slices"
	"strconv"
	"strings"
	"unicode"

	"golang.org/x/text/unicode/norm"
)

// maxPhraseText bounds the text that ParsePhrase looks at, in bytes.
const maxPhraseText = 16 << 10

// The causes of a [PhraseError].
var (
	ErrWordCount   = errors.New("a recovery phrase has 24 words")
	ErrUnknownWord = errors.New("not in the English BIP39 word list")
	ErrNumbering   = errors.New("the numbers do not give each word its own place from 1 to 24")
	ErrChecksum    = errors.New("the phrase's checksum does not match: a word is wrong, or two are in the wrong order")
)

// A PhraseError says why text is not a phrase. Its message quotes no word.
type PhraseError struct {
	Err      error // ErrWordCount, ErrUnknownWord, ErrNumbering or ErrChecksum
	Words    int   // how many words were found
	Position int   // of the first unknown word, from 1
	word     Key
}

func (e *PhraseError) Error() string {
	switch {
	case e.Err == ErrUnknownWord:
		return fmt.Sprintf("word %d is unknown: %v", e.Position, e.Err)
	case e.Err == ErrWordCount && e.Position > 0:
		return fmt.Sprintf("wrong word count: %v, and this has %d (word %d is %v)", e.Err, e.Words, e.Position, ErrUnknownWord)
	case e.Err == ErrWordCount:
		return fmt.Sprintf("wrong word count: %v, and this has %d", e.Err, e.Words)
	}
	return e.Err.Error()
}

func (e *PhraseError) Unwrap() error { return e.Err }

// Suggestions returns up to four listed words that resemble the unknown one.
// They give away part of the phrase: show them to a person, never to a log.
func (e *PhraseError) Suggestions() []string {
	if e.Err != ErrUnknownWord {
		return nil
	}
	return similarWords(string(e.word.view()))
}

// ParsePhrase reads a phrase as people write it down: in any case, separated by
// any spaces or punctuation, with words cut to four letters or more, with lines
// of # comments, and numbered or not. Numbers give the order, so several columns
// read correctly. It corrects nothing: any fault is a [*PhraseError].
func ParsePhrase(text string) (Phrase, error) {
	if len(text) > maxPhraseText {
		return Phrase{}, fmt.Errorf("%w, and this text is longer than %d KiB", ErrWordCount, maxPhraseText>>10)
	}
	words, numbers := splitPhrase(text)
	fault := &PhraseError{Words: len(words)}
	if len(words) == phraseWords && len(numbers) > 0 {
		if words = inOrder(words, numbers); words == nil {
			fault.Err = ErrNumbering
			return Phrase{}, fault
		}
	}
	indexes := make([]int, len(words))
	defer clear(indexes)
	for i, w := range words {
		if indexes[i] = wordIndex(w); indexes[i] < 0 {
			fault.Err, fault.Position, fault.word = ErrUnknownWord, i+1, NewKey([]byte(w))
			break
		}
	}
	if len(words) != phraseWords {
		fault.Err = ErrWordCount
	}
	if fault.Err != nil {
		return Phrase{}, fault
	}
	p, ok := phraseFromIndexes(indexes)
	if !ok {
		fault.Err = ErrChecksum
		return Phrase{}, fault
	}
	return p, nil
}

// A wordNumber is a number in the text, and how many words came before it.
type wordNumber struct{ value, after int }

func splitPhrase(text string) (words []string, numbers []wordNumber) {
	text = strings.ToLower(norm.NFKC.String(text))
	text = strings.NewReplacer("\u00ad", "", "\ufeff", " ", "\r", "\n").Replace(text)
	separator := func(r rune) bool { return !unicode.In(r, unicode.Letter, unicode.Digit, unicode.Mark) }
	for line := range strings.Lines(text) {
		// "#1 abandon" is a numbered word and not a comment.
		if rest, ok := strings.CutPrefix(strings.TrimSpace(line), "#"); ok && (rest == "" || rest[0] < '0' || rest[0] > '9') {
			continue
		}
		for token := range strings.FieldsFuncSeq(line, separator) {
			word := strings.TrimLeft(token, "0123456789")
			if digits := token[:len(token)-len(word)]; digits != "" {
				n, err := strconv.Atoi(digits)
				if err != nil {
					n = -1
				}
				numbers = append(numbers, wordNumber{n, len(words)})
			}
			if word != "" {
				words = append(words, word)
			}
		}
	}
	return words, numbers
}

// inOrder sorts words by their numbers, or returns nil if it cannot. With a
// number for each word, the nth number belongs to the nth word, whether it
// stands before, behind or above it. With fewer, each starts a run of words, or
// they count the lines.
func inOrder(words []string, numbers []wordNumber) []string {
	places := make([]int, len(words))
	if len(numbers) == len(words) {
		for i, n := range numbers {
			places[i] = n.value
		}
	} else {
		if countsLines(numbers, len(words)) {
			return words
		}
		next, rest := 1, numbers
		for i := range places {
			if len(rest) > 0 && rest[0].after == i {
				next, rest = rest[0].value, rest[1:]
			}
			places[i] = next
			next++
		}
		if len(rest) > 0 {
			return nil
		}
	}
	sorted := make([]string, len(words))
	for i, place := range places {
		if place < 1 || place > len(words) || sorted[place-1] != "" {
			return nil
		}
		sorted[place-1] = words[i]
	}
	return sorted
}

// countsLines reports whether the numbers are 1, 2, 3… before rows of equal length.
func countsLines(numbers []wordNumber, words int) bool {
	for i, n := range numbers {
		if n.value != i+1 || n.after*len(numbers) != i*words {
			return false
		}
	}
	return true
}

// wordIndex finds a word, or its first four or more letters, or returns -1.
func wordIndex(word string) int {
	list := wordList()
	i, exact := slices.BinarySearch(list, word)
	if exact || len(word) >= 4 && i < len(list) && strings.HasPrefix(list[i], word) {
		return i
	}
	return -1
}

func similarWords(word string) []string {
	if len(word) > 20 {
		return nil
	}
	var byDistance [3][]string
	for _, w := range wordList() {
		if len(word) >= 4 && strings.HasPrefix(w, word[:4]) {
			byDistance[0] = append(byDistance[0], w)
		} else if d := editDistance(word, w); d < len(byDistance) {
			byDistance[d] = append(byDistance[d], w)
		}
	}
	similar := slices.Concat(byDistance[:]...)
	return similar[:min(len(similar), 4)]
}

// editDistance counts insertions, deletions, changes and swaps of neighbours.
func editDistance(a, b string) int {
	d := make([][]int, len(a)+1)
	for i := range d {
		d[i] = make([]int, len(b)+1)
		for j := range d[i] {
			if i == 0 || j == 0 {
				d[i][j] = i + j
				continue
			}
			d[i][j] = min(d[i-1][j], d[i][j-1], d[i-1][j-1]) + 1
			if a[i-1] == b[j-1] {
				d[i][j] = d[i-1][j-1]
			} else if i > 1 && j > 1 && a[i-1] == b[j-2] && a[i-2] == b[j-1] {
				d[i][j] = min(d[i][j], d[i-2][j-2]+1)
			}
		}
	}
	return d[len(a)][len(b)]
}
