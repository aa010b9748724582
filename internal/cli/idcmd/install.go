package idcmd

import (
	"context"
	"errors"
	"fmt"
	"strings"

	"github.com/jackc/pgx/v5"
	"github.com/spf13/cobra"

	"github.com/sealry/sealry/ids"
	"github.com/sealry/sealry/ids/pgids"
	"github.com/sealry/sealry/internal/cli/app"
	"github.com/sealry/sealry/internal/typed"
	"github.com/sealry/sealry/keyring"
)

// connected runs a command's work with its database open.
func (f *flags) connected(work func(context.Context, *pgx.Conn) error) error {
	if err := f.needTable(); err != nil {
		return err
	}
	ctx := context.Background()
	conn, err := app.Connect(ctx, f.dsn)
	if err != nil {
		return err
	}
	defer conn.Close(ctx)
	err = work(ctx, conn)
	switch {
	case err == nil || app.HintFor(err) != "":
		return err
	case errors.Is(err, pgids.ErrNotInstalled):
		return app.Hint(err, "run 'sealry id install', or the migration from 'sealry id sql'; --to names the column")
	case errors.Is(err, pgids.ErrConflict):
		return app.Hint(err, "use the options and the keyring that the IDs were made with")
	case strings.Contains(f.col.Table, ".") && strings.HasPrefix(err.Error(), "there is no table"):
		return app.Hint(err, "give the schema with --schema")
	}
	return err
}

// installed returns the column's trigger, if the flags agree with it.
func (f *flags) installed(ctx context.Context, conn *pgx.Conn) (*pgids.Trigger, error) {
	t, err := pgids.Describe(ctx, conn, f.col)
	if err != nil {
		return nil, err
	}
	return t, f.matchInstalled(t)
}

func install(a *app.App) *cobra.Command {
	c := &cobra.Command{
		Use:   "install --table NAME",
		Short: "Make PostgreSQL give each new row its public ID",
		Long: `Install adds a trigger that fills the --to column from the --from column, and
functions to encode and decode in SQL. Connect as the table's owner. Rows that
are already there get their IDs from 'sealry id backfill'.

Installing twice changes nothing, and other options over existing IDs are
refused. After renaming a table or column, install again: the stored label, key
and salt stay, and so do the IDs. With --scheme feistel it takes over a trigger
that FeistelCipher installed.`,
		Example: `  sealry id install --dsn "$DATABASE_URL" --table posts --from seq --to id
  sealry id install --table users --from id --to public_id --time-bits 0
  sealry id install --table posts --key-only`,
	}
	f := addDatabaseFlags(c)
	keyOnly := c.Flags().Bool("key-only", false, "only load the ff1 key, after a migration from 'sealry id sql'")
	c.RunE = func(*cobra.Command, []string) error {
		if *keyOnly {
			return f.connected(func(ctx context.Context, conn *pgx.Conn) error { return loadKey(ctx, a, conn, f) })
		}
		opts, err := f.resolve("")
		if err != nil {
			return err
		}
		warnIfWide(a, width(opts))
		return f.connected(func(ctx context.Context, conn *pgx.Conn) error {
			if _, err := withKeysIfNeeded(a, func(keys *keyring.Keyring) (*ids.Codec, error) {
				return pgids.Install(ctx, conn, keys, f.col, f.opts)
			}); err != nil {
				return err
			}
			t, err := pgids.Describe(ctx, conn, f.col)
			if err != nil {
				return err
			}
			a.Notef("New rows get their public ID in %s. To decode one in SQL, call %s.", t.Column, t.DecodeFunction)
			return nil
		})
	}
	return c
}

func loadKey(ctx context.Context, a *app.App, conn *pgx.Conn, f *flags) error {
	t, err := f.installed(ctx, conn)
	if err != nil {
		return err
	}
	if t.Options.Scheme != ids.FF1 {
		a.Notef("%s uses the feistel scheme, which has no key to load.", t.Column)
		return nil
	}
	if _, err := app.WithKeyring(a, func(keys *keyring.Keyring) (struct{}, error) {
		return struct{}{}, pgids.LoadKey(ctx, conn, keys, f.col)
	}); err != nil {
		return err
	}
	a.Notef("The key for %s is loaded.", t.Column)
	return nil
}

func uninstall(a *app.App) *cobra.Command {
	c := &cobra.Command{
		Use:   "uninstall --table NAME",
		Short: "Remove a column's trigger, and keep its IDs",
		Long: `Uninstall removes the trigger and functions of a column, and its ff1 key unless
another table uses that. The IDs stay, and their options are noted in the column's
comment, so that a later install gives the same IDs or is refused.`,
		Example: `  sealry id uninstall --dsn "$DATABASE_URL" --table posts --to id`,
	}
	f := addDatabaseFlags(c)
	c.RunE = func(*cobra.Command, []string) error {
		return f.connected(func(ctx context.Context, conn *pgx.Conn) error {
			t, err := f.installed(ctx, conn)
			if err != nil && !errors.Is(err, pgids.ErrNotInstalled) {
				return err
			}
			switch removed, err := pgids.Uninstall(ctx, conn, f.col); {
			case err != nil:
				return err
			case !removed:
				a.Notef("%s has no ID trigger, so there is nothing to remove.", f.col)
			case t == nil:
				a.Notef("Removed FeistelCipher's trigger for %s.", f.col)
			default:
				a.Notef("Removed the trigger for %s. Its options were: %s", t.Column, asFlags(t))
			}
			return nil
		})
	}
	return c
}

// asFlags spells a trigger's options as they would be typed, but for its secrets.
func asFlags(t *pgids.Trigger) string {
	var words []string
	for _, o := range optionsOf(t.Options) {
		switch {
		case o.value == "" || o.secret:
		case o.flag != "encrypt-time":
			words = append(words, fmt.Sprintf("--%s %s", o.flag, shellWord(o.value)))
		case t.Options.EncryptTime:
			words = append(words, "--encrypt-time")
		}
	}
	return typed.PrintableLine(strings.Join(words, " "))
}

func shellWord(s string) string {
	if strings.Trim(strings.ToLower(s), "abcdefghijklmnopqrstuvwxyz0123456789_-.") == "" {
		return s
	}
	return "'" + strings.ReplaceAll(s, "'", `'\''`) + "'"
}
