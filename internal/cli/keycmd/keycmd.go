// Package keycmd has the commands that create and manage the keyring.
package keycmd

import (
	"encoding/hex"
	"fmt"
	"slices"
	"strings"

	"github.com/spf13/cobra"

	"github.com/sealry/sealry/internal/cli/app"
	"github.com/sealry/sealry/keyring"
)

// Commands returns init, restore and key.
func Commands(a *app.App) []*cobra.Command {
	key := &cobra.Command{
		Use:   "key",
		Short: "Show, check, export and import keys",
		Long: `The keyring holds the master key of one recovery phrase. Its keys come in seven
scopes (file, sign, msg, field, index, id, sync), each with generations from 1.`,
		Example: "  sealry key show\n  sealry key export public -o backup-host.json",
	}
	key.AddCommand(showCommand(a), checkCommand(a), passwdCommand(a), deriveCommand(a), exportCommand(a), importCommand(a))
	return []*cobra.Command{initCommand(a), restoreCommand(a), key}
}

func deriveCommand(a *app.App) *cobra.Command {
	purposes := []string{string(keyring.Command), string(keyring.Preference), string(keyring.JazzAuth), string(keyring.Device)}
	return &cobra.Command{
		Use:   "derive PURPOSE",
		Short: "Print a key of the Caro contract in hexadecimal",
		Long: `Prints one of the four secret keys of the Caro encryption contract, for another
program that implements it. PURPOSE is command, preference, jazz-auth or device.`,
		Example:   "  sealry key derive command",
		Args:      app.Args(1, 1),
		ValidArgs: purposes,
		RunE: func(_ *cobra.Command, args []string) error {
			purpose := strings.ReplaceAll(strings.ToLower(args[0]), "_", "-")
			if !slices.Contains(purposes, purpose) {
				return app.Usagef("unknown purpose: it is one of %s", strings.Join(purposes, ", "))
			}
			key, err := app.WithKeyring(a, func(k *keyring.Keyring) (keyring.Key, error) {
				return k.ContractKey(keyring.Purpose(purpose))
			})
			if err != nil {
				return err
			}
			_, err = fmt.Fprintln(a.Stdout, hex.EncodeToString(key.Bytes()))
			return err
		},
	}
}

// noteImports says which scopes the keyring's own phrase cannot bring back.
func noteImports(a *app.App, k *keyring.Keyring) {
	for _, e := range k.Entries() {
		if e.Fingerprint != k.Fingerprint() {
			a.Notef("%s comes from another phrase (%s). This keyring's phrase cannot restore it: keep the exported file or that old phrase.", e.Selection, e.Fingerprint)
		}
	}
}
