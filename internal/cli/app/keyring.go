package app

import (
	"cmp"
	"errors"
	"fmt"
	"io/fs"
	"os"
	"path/filepath"

	"github.com/spf13/cobra"

	"github.com/sealry/sealry/keyring"
	"github.com/sealry/sealry/keyring/keyfile"
)

// The variables that name files of passphrases.
const (
	PassphraseEnv    = "SEALRY_PASSPHRASE_FILE"
	OldPassphraseEnv = "SEALRY_OLD_PASSPHRASE_FILE"
)

// ErrNoKeyring means that there is no keyring file where one was looked for.
var ErrNoKeyring = errors.New("there is no keyring")

type keyState struct {
	path     string
	oldPaths []string
	file     *keyfile.File
	unlocked *keyring.Keyring
}

// KeyringFlags adds the flags that choose keyrings to the root command.
func (a *App) KeyringFlags(root *cobra.Command) {
	root.PersistentFlags().StringVar(&a.keys.path, "keyring", "", "use the keyring in `FILE`")
	root.PersistentFlags().StringArrayVar(&a.keys.oldPaths, "old-keyring", nil, "also open with the keyring of an earlier phrase in `FILE`")
}

// Home returns the folder of this device's state, which may not exist yet.
func (a *App) Home() (string, error) {
	if home := os.Getenv("SEALRY_HOME"); home != "" {
		return home, nil
	}
	dir, err := os.UserConfigDir()
	if err != nil {
		return "", Hint(fmt.Errorf("cannot find a folder for the keyring: %w", err), "set SEALRY_HOME")
	}
	return filepath.Join(dir, "sealry"), nil
}

func (a *App) defaultKeyringPath() (string, error) {
	home, err := a.Home()
	return filepath.Join(home, "keyring.json"), err
}

// KeyringPath returns where the keyring is, or would be.
func (a *App) KeyringPath() (string, error) {
	if path := cmp.Or(a.keys.path, os.Getenv("SEALRY_KEYRING")); path != "" {
		return path, nil
	}
	return a.defaultKeyringPath()
}

// KeyringFile reads the keyring without unlocking it.
func (a *App) KeyringFile() (*keyfile.File, error) {
	if a.keys.file != nil {
		return a.keys.file, nil
	}
	path, err := a.KeyringPath()
	if err != nil {
		return nil, err
	}
	a.keys.file, err = keyfile.Read(path)
	if errors.Is(err, fs.ErrNotExist) {
		return nil, Hint(fmt.Errorf("%w at %s", ErrNoKeyring, path), "run 'sealry init' for a new one, or 'sealry restore' if you have a phrase")
	}
	return a.keys.file, err
}

// Keyring returns the unlocked keyring, with those of --old-keyring added by
// [keyring.Keyring.WithOld]. It asks for a passphrase at most once a run.
func (a *App) Keyring() (*keyring.Keyring, error) {
	if a.keys.unlocked != nil {
		return a.keys.unlocked, nil
	}
	f, err := a.KeyringFile()
	if err != nil {
		return nil, err
	}
	path, _ := a.KeyringPath()
	k, _, err := a.Unlock(f, path, PassphraseEnv)
	if err != nil {
		return nil, err
	}
	for _, path := range a.keys.oldPaths {
		old, err := a.LoadOther(path)
		if err != nil {
			return nil, err
		}
		k = k.WithOld(old)
	}
	a.keys.unlocked = k
	return k, nil
}

// OldKeyringPaths returns the values of --old-keyring.
func (a *App) OldKeyringPaths() []string { return a.keys.oldPaths }

// UseKeyring makes k, which was just created, the keyring of this run.
func (a *App) UseKeyring(k *keyring.Keyring) { a.keys.unlocked = k }

// LoadOther unlocks a keyring file that is not the one in use.
func (a *App) LoadOther(path string) (*keyring.Keyring, error) {
	a.Protect(path, "a keyring in use")
	f, err := keyfile.Read(path)
	if err != nil {
		return nil, err
	}
	env := OldPassphraseEnv
	if os.Getenv(env) == "" {
		env = PassphraseEnv
	}
	k, _, err := a.Unlock(f, path, env)
	if err != nil && f.Protected() {
		return nil, Hint(err, "give its passphrase in the file that %s names", OldPassphraseEnv)
	}
	return k, err
}

// WithKeyring calls use with as little of the keyring as will do. If the keyring
// has a passphrase, use first gets the locked view, and runs again after
// unlocking only if it returns [keyring.ErrLocked]. So public keys need no
// passphrase, and a job outside the keyring's scopes fails before a prompt.
func WithKeyring[T any](a *App, use func(*keyring.Keyring) (T, error)) (T, error) {
	var none T
	if a.keys.unlocked == nil && len(a.keys.oldPaths) == 0 {
		f, err := a.KeyringFile()
		if err != nil {
			return none, err
		}
		if f.Protected() {
			if v, err := use(f.Locked()); !errors.Is(err, keyring.ErrLocked) {
				return v, err
			}
		}
	}
	k, err := a.Keyring()
	if err != nil {
		return none, err
	}
	return use(k)
}

// Unlock opens f with the passphrase in the file that the variable env names, or
// else with one from a prompt. It also returns that passphrase.
func (a *App) Unlock(f *keyfile.File, path, env string) (k *keyring.Keyring, passphrase []byte, err error) {
	switch file := os.Getenv(env); {
	case !f.Protected():
		k, err = f.Unlock(nil)
	case file != "":
		if passphrase, err = a.ReadSecretFile(file, "passphrase"); err != nil {
			return nil, nil, err
		}
		k, err = f.Unlock(passphrase)
	case !a.CanPrompt():
		err = Hint(fmt.Errorf("the keyring needs its passphrase, and %w", ErrNoTerminal), "set %s to a file that holds it", env)
	default:
		for try := 1; ; try++ {
			if passphrase, err = a.AskSecret("Passphrase for " + path + ": "); err != nil {
				break
			}
			if k, err = f.Unlock(passphrase); !errors.Is(err, keyfile.ErrWrongPassphrase) || try == 3 {
				break
			}
			a.Tellf("Wrong passphrase; try again.")
		}
	}
	if err != nil {
		return nil, nil, fmt.Errorf("%s: %w", path, err)
	}
	return k, passphrase, nil
}
