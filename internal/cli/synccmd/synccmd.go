// Package synccmd holds the commands history, pref, sync and serve.
package synccmd

import (
	"context"
	"errors"

	"github.com/spf13/cobra"

	"github.com/sealry/sealry/internal/cli/app"
	"github.com/sealry/sealry/internal/cli/device"
	"github.com/sealry/sealry/internal/store"
	"github.com/sealry/sealry/keyring"
)

// Commands returns the group's commands.
func Commands(a *app.App) []*cobra.Command {
	return []*cobra.Command{historyCommand(a), prefCommand(a), syncCommand(a), serveCommand(a)}
}

// A session is the device's database, opened with the sync scope.
type session struct {
	*store.Records
	ctx   context.Context
	store *store.Store
	keys  *keyring.Keyring
}

func withRecords(c *cobra.Command, a *app.App, use func(*session) error) error {
	keys, err := app.WithKeyring(a, func(k *keyring.Keyring) (*keyring.Keyring, error) {
		_, err := k.Root(keyring.Sync, 1)
		return k, err
	})
	if err != nil {
		return err
	}
	s, err := device.Open(c.Context(), a)
	if err != nil {
		return err
	}
	defer s.Close()
	records, err := s.Records(keys)
	if err != nil {
		return err
	}
	err = use(&session{records, c.Context(), s, keys})
	if _, ok := errors.AsType[*store.PhraseError](err); ok {
		return app.Hint(err, "this keyring's sync scope is of another phrase: give it a folder of its own with SEALRY_HOME")
	}
	return err
}
