package idcmd

import (
	"errors"
	"io"

	"github.com/spf13/cobra"

	"github.com/sealry/sealry/ids"
	"github.com/sealry/sealry/ids/pgids"
	"github.com/sealry/sealry/internal/cli/app"
	"github.com/sealry/sealry/keyring"
)

func migration(a *app.App) *cobra.Command {
	c := &cobra.Command{
		Use:   "sql --table NAME",
		Short: "Print a migration that installs or removes the trigger",
		Long: `Sql prints what install does, or with --down what uninstall does, as a migration
for psql, goose or golang-migrate. For goose, put both in one file, up first.

An ff1 migration holds no key and needs no keyring. After it has run, inserts
fail until 'sealry id install --key-only' loads the key. A feistel migration
holds its key and salt.`,
		Example: `  sealry id sql --table posts > 0002_post_ids.up.sql
  sealry id sql --table posts --down > 0002_post_ids.down.sql
  (sealry id sql --table posts; sealry id sql --table posts --down) > 00002_post_ids.sql`,
	}
	f := addTableFlags(c)
	down := c.Flags().Bool("down", false, "print the migration that removes the trigger")
	c.RunE = func(*cobra.Command, []string) error {
		if err := f.needTable(); err != nil {
			return err
		}
		opts, err := f.resolve("")
		if err != nil {
			return err
		}
		var text string
		if *down {
			text, err = pgids.DownSQL(f.col)
		} else {
			warnIfWide(a, width(opts))
			text, err = upSQL(a, f)
		}
		if err == nil {
			_, err = io.WriteString(a.Stdout, text)
		}
		return err
	}
	return c
}

func upSQL(a *app.App, f *flags) (string, error) {
	up := func(keys *keyring.Keyring) (string, error) { return pgids.UpSQL(keys, f.col, f.opts) }
	if _, given := f.opts.Salt.Reveal(); given || f.opts.Scheme != ids.Feistel {
		return up(nil)
	}
	text, err := app.WithKeyring(a, up)
	if errors.Is(err, app.ErrNoKeyring) {
		a.Warnf("with no --salt and no keyring, this migration runs only where feistel_cipher_v1 is installed")
		return up(nil)
	}
	return text, err
}
