package keycmd

import (
	"errors"
	"os"

	"github.com/spf13/cobra"

	"github.com/sealry/sealry/internal/cli/app"
	"github.com/sealry/sealry/keyring"
	"github.com/sealry/sealry/keyring/keyfile"
)

// firstPassphrase returns the passphrase for a new keyring, or nil if the user
// declines one.
func firstPassphrase(a *app.App, declined bool) ([]byte, error) {
	switch file := os.Getenv(app.PassphraseEnv); {
	case declined:
		return nil, nil
	case file != "":
		return a.ReadSecretFile(file, "passphrase")
	case !a.CanPrompt():
		return nil, app.Hint(errors.New("the keyring needs a passphrase, and there is no terminal to ask at"),
			"set %s to a file that holds one, or decline with --no-passphrase", app.PassphraseEnv)
	}
	passphrase, err := a.AskNewSecret("passphrase")
	if errors.Is(err, app.ErrEmptySecret) {
		if yes, _ := a.Confirm("Store the keyring without a passphrase?"); yes {
			return nil, nil
		}
	}
	return passphrase, err
}

// nextPassphrase returns a passphrase from a file, or else from a prompt.
func nextPassphrase(a *app.App, file string) ([]byte, error) {
	if file != "" {
		return a.ReadSecretFile(file, "passphrase")
	}
	passphrase, err := a.AskNewSecret("passphrase")
	if errors.Is(err, app.ErrNoTerminal) {
		return nil, app.Hint(err, "give the new passphrase with --new-passphrase-file")
	}
	return passphrase, err
}

func newPassphraseFileFlag(c *cobra.Command, p *string) {
	c.Flags().StringVar(p, "new-passphrase-file", "", "take the new passphrase from `FILE`")
}

// update unlocks the keyring and atomically stores what change makes of it.
func update(a *app.App, change func(k *keyring.Keyring, passphrase []byte) (*keyring.Keyring, []byte, error)) error {
	if _, err := a.KeyringFile(); err != nil {
		return err
	}
	path, _ := a.KeyringPath()
	return keyfile.Update(path, func(f *keyfile.File) (*keyring.Keyring, []byte, error) {
		k, passphrase, err := a.Unlock(f, path, app.PassphraseEnv)
		if err != nil {
			return nil, nil, err
		}
		return change(k, passphrase)
	})
}

func passwdCommand(a *app.App) *cobra.Command {
	var none bool
	var file string
	c := &cobra.Command{
		Use:   "passwd",
		Short: "Set, change or remove the keyring's passphrase",
		Long: `Changes the passphrase of the keyring file. The keys and the recovery phrase stay
the same, and copies of the old file still open with the old passphrase.`,
		Example: "  sealry key passwd\n  sealry key passwd --new-passphrase-file new.txt",
		Args:    app.Args(0, 0),
		RunE: func(*cobra.Command, []string) error {
			err := update(a, func(k *keyring.Keyring, _ []byte) (*keyring.Keyring, []byte, error) {
				if none {
					return k, nil, nil
				}
				passphrase, err := nextPassphrase(a, file)
				return k, passphrase, err
			})
			if err == nil && none {
				a.Notef("The keyring now has no passphrase.")
			} else if err == nil {
				a.Notef("The keyring has its new passphrase.")
			}
			return err
		},
	}
	NoPassphraseFlag(c, &none)
	newPassphraseFileFlag(c, &file)
	c.MarkFlagsMutuallyExclusive("no-passphrase", "new-passphrase-file")
	return c
}
