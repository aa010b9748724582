package keyring

import (
	"crypto/rand"
	"crypto/sha256"
	_ "embed"
	"fmt"
	"io"
	"log/slog"
	"strings"
	"sync"
)

const (
	phraseWords = 24
	wordBits    = 11
)

// The English word list of BIP 39, as python-mnemonic ships it (MIT licence,
// copyright Pavol Rusnak). It is sorted, and the first four letters
// tell any two words apart.
//
//go:embed english.txt
var english string

var wordList = sync.OnceValue(func() []string { return strings.Fields(english) })

// A Phrase is a BIP 39 recovery phrase of 24 English words.
type Phrase struct {
	entropy Key
}

// GeneratePhrase returns a phrase of 256 random bits.
func GeneratePhrase() Phrase {
	b := make([]byte, keySize)
	rand.Read(b)
	return Phrase{ownKey(b)}
}

// phraseFromIndexes packs 24 positions in the word list and checks the last byte.
func phraseFromIndexes(indexes []int) (Phrase, bool) {
	var b [keySize + 1]byte
	defer clear(b[:])
	for bit := range phraseWords * wordBits {
		b[bit/8] |= byte(indexes[bit/wordBits]>>(wordBits-1-bit%wordBits)&1) << (7 - bit%8)
	}
	if sha256.Sum256(b[:keySize])[0] != b[keySize] {
		return Phrase{}, false
	}
	return Phrase{NewKey(b[:keySize])}, true
}

// Words reveals the 24 words. It returns nil after [Phrase.Zero].
func (p Phrase) Words() []string {
	if p.entropy.empty() {
		return nil
	}
	var b [keySize + 1]byte
	defer clear(b[:])
	copy(b[:], p.entropy.view())
	b[keySize] = sha256.Sum256(b[:keySize])[0]
	words := make([]string, phraseWords)
	for w := range words {
		index := 0
		for bit := w * wordBits; bit < (w+1)*wordBits; bit++ {
			index = index<<1 | int(b[bit/8]>>(7-bit%8)&1)
		}
		words[w] = wordList()[index]
	}
	return words
}

// canonical returns the text that keys are derived from.
func (p Phrase) canonical() []byte {
	text := make([]byte, 0, phraseWords*9)
	for _, w := range p.Words() {
		text = append(append(text, w...), ' ')
	}
	return text[:len(text)-1]
}

// Zero overwrites the phrase and every copy of this value.
func (p Phrase) Zero() { p.entropy.Zero() }

// Format writes a placeholder, whatever the verb.
func (Phrase) Format(f fmt.State, _ rune) { io.WriteString(f, redacted) }

// LogValue returns a placeholder.
func (Phrase) LogValue() slog.Value { return slog.StringValue(redacted) }
