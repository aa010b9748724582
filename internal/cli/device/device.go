// Package device opens the device's database for a command.
package device

import (
	"context"
	"errors"
	"path/filepath"

	"github.com/sealry/sealry/internal/cli/app"
	"github.com/sealry/sealry/internal/store"
)

// Open opens the database in the device's folder. If there is a keyring, the
// database must belong to its phrase; telling needs no passphrase.
func Open(ctx context.Context, a *app.App) (*store.Store, error) {
	var opts store.Options
	if f, err := a.KeyringFile(); err == nil {
		opts.Phrase = f.Locked().Fingerprint()
	} else if !errors.Is(err, app.ErrNoKeyring) {
		return nil, err
	}
	return open(ctx, a, opts)
}

// OpenWithoutKeyring is [Open] for a command that was handed its keys by flag.
func OpenWithoutKeyring(ctx context.Context, a *app.App) (*store.Store, error) {
	return open(ctx, a, store.Options{})
}

func open(ctx context.Context, a *app.App, opts store.Options) (*store.Store, error) {
	home, err := a.Home()
	if err != nil {
		return nil, err
	}
	s, err := store.Open(ctx, filepath.Join(home, store.FileName), opts)
	if _, ok := errors.AsType[*store.PhraseError](err); ok {
		return nil, app.Hint(err, "give each phrase a folder of its own with SEALRY_HOME, or move %s away to start afresh", store.FileName)
	} else if err != nil {
		return nil, err
	}
	a.Protect(s.Path(), "the device's database")
	return s, nil
}
