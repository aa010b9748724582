package keycmd

import (
	"crypto/subtle"
	"errors"
	"fmt"
	"io/fs"
	"math/rand/v2"
	"os"
	"path/filepath"
	"slices"
	"strings"

	"github.com/spf13/cobra"

	"github.com/sealry/sealry/internal/cli/app"
	"github.com/sealry/sealry/internal/outfile"
	"github.com/sealry/sealry/keyring"
	"github.com/sealry/sealry/keyring/keyfile"
)

var errExists = errors.New("there is already a keyring")

func initCommand(a *app.App) *cobra.Command {
	var noPassphrase bool
	c := &cobra.Command{
		Use:   "init",
		Short: "Make a new keyring and show its recovery phrase",
		Long: `Makes a keyring from a new 24-word recovery phrase. The phrase goes to stdout,
once, and is stored nowhere: write it down. It alone restores every key.

The keyring file is put under a passphrase, from a prompt or from the file that
SEALRY_PASSPHRASE_FILE names. An existing keyring is never replaced.`,
		Example: "  sealry init\n  sealry init --no-passphrase > phrase.txt",
		Args:    app.Args(0, 0),
		RunE: func(*cobra.Command, []string) error {
			return generate(a, a.Stdout.File(), noPassphrase)
		},
	}
	NoPassphraseFlag(c, &noPassphrase)
	return c
}

func restoreCommand(a *app.App) *cobra.Command {
	var noPassphrase bool
	c := &cobra.Command{
		Use:   "restore",
		Short: "Make the keyring again from its recovery phrase",
		Long: `Reads a recovery phrase from a hidden prompt, or from stdin, and makes its keyring.
Case, spacing and punctuation do not matter, words may be cut to four letters, and
numbered words may come in any order. An existing keyring is never replaced.`,
		Example: "  sealry restore\n  sealry restore --no-passphrase < phrase.txt",
		Args:    noPhraseArgs,
		RunE: func(*cobra.Command, []string) error {
			path, err := vacantPath(a)
			if err != nil {
				return err
			}
			k, err := readPhrase(a)
			if err != nil {
				return err
			}
			passphrase, err := firstPassphrase(a, noPassphrase)
			if err != nil {
				return err
			}
			return create(a, path, k, passphrase, func() error { return nil })
		},
	}
	NoPassphraseFlag(c, &noPassphrase)
	return c
}

// NoPassphraseFlag adds --no-passphrase.
func NoPassphraseFlag(c *cobra.Command, p *bool) {
	c.Flags().BoolVar(p, "no-passphrase", false, "store the keyring without a passphrase")
}

// InitIfMissing is --init: unless there is a keyring, it makes one and shows its
// phrase on stderr.
func InitIfMissing(a *app.App, noPassphrase bool) error {
	unattended := !noPassphrase && !a.CanPrompt() && os.Getenv(app.PassphraseEnv) == ""
	if err := generate(a, a.Stderr, noPassphrase || unattended); !errors.Is(err, errExists) {
		return err
	}
	return nil
}

func vacantPath(a *app.App) (string, error) {
	path, err := a.KeyringPath()
	if err != nil {
		return "", err
	}
	if _, err := os.Lstat(path); err == nil {
		return "", existsError(path)
	}
	return path, nil
}

func existsError(path string) error {
	return app.Hint(fmt.Errorf("%w at %s", errExists, path), "it is never replaced: move it away first, or name another file with --keyring")
}

func generate(a *app.App, screen *os.File, noPassphrase bool) error {
	path, err := vacantPath(a)
	if err != nil {
		return err
	}
	if isNull(screen) {
		return errors.New("the recovery phrase would go to the null device, where nobody can read it: no keyring was made")
	}
	passphrase, err := firstPassphrase(a, noPassphrase)
	if err != nil {
		return err
	}
	phrase := keyring.GeneratePhrase()
	defer phrase.Zero()
	k, err := keyring.New(phrase)
	if err != nil {
		return err
	}
	shown := false
	err = create(a, path, k, passphrase, func() error {
		shown = true
		return showPhrase(a, screen, phrase.Words())
	})
	if err != nil && shown {
		return app.Hint(fmt.Errorf("no keyring was made: %v", err), "discard any words that were shown, and start again")
	}
	return err
}

// create stores a keyring once ready has succeeded, so that none exists whose
// phrase was not shown. Racing runs take turns, so only the winner gets that far.
func create(a *app.App, path string, k *keyring.Keyring, passphrase []byte, ready func() error) error {
	dir := filepath.Dir(path)
	if err := os.MkdirAll(dir, 0o700); err != nil {
		return err
	}
	// Where folders cannot be locked, Create below still replaces nothing.
	if unlock, err := outfile.Lock(dir); err == nil {
		defer unlock()
	}
	if _, err := vacantPath(a); err != nil {
		return err
	}
	if err := ready(); err != nil {
		return err
	}
	if err := keyfile.Create(path, k, passphrase); errors.Is(err, fs.ErrExist) {
		return existsError(path)
	} else if err != nil {
		return err
	}
	a.UseKeyring(k)
	a.Notef("Made the keyring %s (fingerprint %s).", path, k.Fingerprint())
	if len(passphrase) == 0 {
		a.Notef("It has no passphrase: whoever can read that file has your keys. 'sealry key passwd' sets one.")
	}
	return nil
}

func isNull(f *os.File) bool {
	info, err := f.Stat()
	if err != nil || info.Mode()&fs.ModeCharDevice == 0 {
		return false
	}
	// No character device but a terminal shows anything to anyone.
	return !app.IsTerminal(f)
}

func showPhrase(a *app.App, screen *os.File, words []string) error {
	atTerminal := app.IsTerminal(screen)
	text := strings.Join(words, " ") + "\n"
	if atTerminal {
		text = "\n" + inColumns(words) + "\n"
	}
	a.Notef("Write down this recovery phrase. It is shown once, and it alone restores your keys:")
	if _, err := screen.WriteString(text); err != nil {
		return fmt.Errorf("the phrase could not be shown: %w", err)
	}
	if info, err := screen.Stat(); err == nil && info.Mode().IsRegular() {
		if err := screen.Sync(); err != nil {
			return fmt.Errorf("the phrase could not be saved: %w", err)
		}
	}
	if !atTerminal {
		a.Warnf("the phrase did not go to a terminal, so it may now be in a file or a log: put it on paper and delete those copies")
		return nil
	}
	if !a.CanPrompt() {
		return nil
	}
	return askBack(a, words)
}

func inColumns(words []string) string {
	const rows = 6
	var text strings.Builder
	for row := range rows {
		line := ""
		for i := row; i < len(words); i += rows {
			line += fmt.Sprintf("  %2d. %-10s", i+1, words[i])
		}
		text.WriteString(strings.TrimRight(line, " ") + "\n")
	}
	return text.String()
}

func askBack(a *app.App, words []string) error {
	a.Tellf("Now type three of them from your paper.")
	picks := rand.Perm(len(words))[:3]
	slices.Sort(picks)
	for _, i := range picks {
		for try := 1; ; try++ {
			answer, err := a.Ask(fmt.Sprintf("Word %d: ", i+1))
			if err != nil {
				return err
			}
			// As in a whole phrase, four letters or more stand for the word.
			word := words[i][:min(len(words[i]), max(len(answer), 4))]
			if subtle.ConstantTimeCompare([]byte(strings.ToLower(answer)), []byte(word)) == 1 {
				break
			}
			if try == 3 {
				return fmt.Errorf("word %d was not typed back correctly", i+1)
			}
			a.Tellf("That is not word %d. Check your paper against the list.", i+1)
		}
	}
	return nil
}
