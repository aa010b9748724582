// Package cli assembles the sealry command from one package per command group.
package cli

import (
	"github.com/spf13/cobra"

	"github.com/sealry/sealry/internal/cli/app"
	"github.com/sealry/sealry/internal/cli/fieldcmd"
	"github.com/sealry/sealry/internal/cli/filecmd"
	"github.com/sealry/sealry/internal/cli/fisecmd"
	"github.com/sealry/sealry/internal/cli/idcmd"
	"github.com/sealry/sealry/internal/cli/keycmd"
	"github.com/sealry/sealry/internal/cli/msgcmd"
	"github.com/sealry/sealry/internal/cli/synccmd"
)

// Main runs the command and returns its exit status.
func Main(args []string) int {
	a := app.New()
	return a.Run(NewRoot(a), args)
}

// NewRoot returns the whole command tree.
func NewRoot(a *app.App) *cobra.Command {
	root := &cobra.Command{
		Use:   "sealry",
		Short: "One recovery phrase for files, fields, IDs, messages and API responses",
		Long: `Sealry protects a service's files, database fields, public IDs and messages with
keys from one recovery phrase, and obfuscates its API responses.

Data goes to stdout and everything else to stderr. The exit status is 0 for
success, 1 for a failure and 2 for wrong usage.

Environment:
  SEALRY_HOME                 folder of the keyring and the device's database
  SEALRY_KEYRING              another keyring file, as with --keyring
  SEALRY_PASSPHRASE_FILE      file that holds the keyring's passphrase
  SEALRY_OLD_PASSPHRASE_FILE  the same for --old-keyring
  SEALRY_NO_PROMPT            if set, fail where a prompt would appear`,
		Example: `  sealry encrypt --init notes.txt
  sealry decrypt notes.txt.fprot -o -`,
	}
	a.KeyringFlags(root)
	add := func(title string, commands []*cobra.Command) {
		root.AddGroup(&cobra.Group{ID: title, Title: title + ":"})
		for _, c := range commands {
			c.GroupID = title
			root.AddCommand(c)
		}
	}

	add("Keys", keycmd.Commands(a))
	add("Files", filecmd.Commands(a))

	add("Fields", fieldcmd.Commands(a))

	add("Public IDs", idcmd.Commands(a))

	add("Messages", msgcmd.Commands(a))

	add("API responses", fisecmd.Commands(a))

	add("Sync", synccmd.Commands(a))

	addVersion(a, root)
	return root
}
