package keycmd

import (
	"bytes"
	"crypto/subtle"
	"errors"
	"fmt"
	"strings"

	"github.com/spf13/cobra"

	"github.com/sealry/sealry/internal/cli/app"
	"github.com/sealry/sealry/internal/typed"
	"github.com/sealry/sealry/keyring"
)

const maxPhraseFile = 64 << 10

func noPhraseArgs(_ *cobra.Command, args []string) error {
	if len(args) > 0 {
		return app.Usagef("the phrase is read from a prompt or stdin, never from arguments; if you typed it here, clear your shell's history")
	}
	return nil
}

// readPhrase returns the keyring of a phrase from the terminal or stdin.
func readPhrase(a *app.App) (*keyring.Keyring, error) {
	var text []byte
	var err error
	if app.IsTerminal(a.Stdin) {
		text, err = askPhrase(a)
	} else {
		text, err = a.ReadInput("-", maxPhraseFile)
	}
	if err != nil {
		return nil, fmt.Errorf("reading the phrase: %w", err)
	}
	defer clear(text)
	phrase, err := keyring.ParsePhrase(string(typed.Decode(text)))
	if fault, ok := errors.AsType[*keyring.PhraseError](err); ok && app.IsTerminal(a.Stderr) {
		if similar := fault.Suggestions(); len(similar) > 0 {
			a.Tellf("Word %d looks like: %s", fault.Position, strings.Join(similar, ", "))
		}
	}
	if err != nil {
		return nil, app.Hint(err, "compare it with your paper, word by word; nothing was changed")
	}
	defer phrase.Zero()
	return keyring.New(phrase)
}

// askPhrase reads lines until they hold enough words, or one is empty. It reads a
// paste to its end, as the shell would run and record any lines that were left.
func askPhrase(a *app.App) (text []byte, err error) {
	err = a.Hidden(func(ask func(string) ([]byte, error)) error {
		for prompt := "Recovery phrase (hidden): "; len(text) < maxPhraseFile; {
			line, err := ask(prompt)
			if err != nil {
				return err
			}
			text = append(append(text, line...), '\n')
			_, err = keyring.ParsePhrase(string(text))
			fault, ok := errors.AsType[*keyring.PhraseError](err)
			if err == nil {
				break
			}
			if (!ok || fault.Words >= 24 || len(bytes.TrimSpace(line)) == 0) && !a.TypedAhead() {
				a.DiscardTyped()
				break
			}
			if ok {
				prompt = fmt.Sprintf("%d of 24 words; go on, or press Enter to stop: ", fault.Words)
			}
		}
		return nil
	})
	return text, err
}

func checkCommand(a *app.App) *cobra.Command {
	return &cobra.Command{
		Use:   "check",
		Short: "Prove that a phrase on paper is this keyring's",
		Long: `Reads a recovery phrase from a hidden prompt, or from stdin, and exits 0 only if it
restores this keyring, public keys included. It needs no passphrase, and works on
an exported keyring too.`,
		Example: "  sealry key check",
		Args:    noPhraseArgs,
		RunE: func(*cobra.Command, []string) error {
			k, err := app.WithKeyring(a, func(k *keyring.Keyring) (*keyring.Keyring, error) { return k, nil })
			if err != nil {
				return err
			}
			paper, err := readPhrase(a)
			if err != nil {
				return err
			}
			defer paper.Zero()
			if err := sameKeys(k, paper); err != nil {
				return err
			}
			a.Notef("The phrase is this keyring's (fingerprint %s).", k.Fingerprint())
			noteImports(a, k)
			return nil
		},
	}
}

func sameKeys(k, paper *keyring.Keyring) error {
	ours, theirs := k.Fingerprint(), paper.Fingerprint()
	generations := []int{1}
	imported := map[keyring.Selection]bool{}
	var gives []string
	for _, e := range k.Entries() {
		generations = append(generations, e.Generation)
		imported[e.Selection] = imported[e.Selection] || e.Fingerprint != ours && !e.Replaced
		if e.Fingerprint == theirs {
			gives = append(gives, e.Selection.String())
		}
	}
	if subtle.ConstantTimeCompare(ours[:], theirs[:]) != 1 {
		err := fmt.Errorf("the phrase is valid, but is not this keyring's: its fingerprint is %s, and the keyring's is %s", theirs, ours)
		if len(gives) > 0 {
			return app.Hint(err, "it is the old phrase of the imported %s: keep it", strings.Join(gives, ", "))
		}
		return err
	}
	for _, generation := range generations {
		for _, key := range publicKeys {
			have, err := key.text(k, generation)
			if err != nil || imported[keyring.Selection{Scope: key.scope, Generation: generation}] {
				continue // the keyring does not hold this one, or not from its own phrase
			}
			if want, _ := key.text(paper, generation); have != want {
				return app.Hint(fmt.Errorf("the keyring has this phrase's fingerprint, but another %s: it has been altered", key.title),
					"stop using it, and restore or export it again")
			}
		}
	}
	return nil
}
