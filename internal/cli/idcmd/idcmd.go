// Package idcmd is the id command: public IDs, computed here or by PostgreSQL.
package idcmd

import (
	"errors"

	"github.com/spf13/cobra"

	"github.com/sealry/sealry/ids"
	"github.com/sealry/sealry/internal/cli/app"
	"github.com/sealry/sealry/keyring"
)

// Commands returns the id command and its subcommands.
func Commands(a *app.App) []*cobra.Command {
	c := &cobra.Command{
		Use:   "id",
		Short: "Turn sequence numbers into public IDs, here or in PostgreSQL",
		Long: `A public ID is a sequence number, encrypted so that it shows neither the order
nor the number of rows. The same options give the same IDs on the command line,
in Go and in a PostgreSQL trigger.

A hidden ID is no access control, and one that decodes was not necessarily issued.`,
		Example: `  sealry id encode --label posts 1 2 3
  sealry id install --dsn "$DATABASE_URL" --table posts --from seq --to id`,
	}
	c.AddCommand(encode(a), decode(a), install(a), uninstall(a), backfill(a), status(a), migration(a))
	return []*cobra.Command{c}
}

// withKeysIfNeeded opens the keyring only if use cannot do without one.
func withKeysIfNeeded[T any](a *app.App, use func(*keyring.Keyring) (T, error)) (T, error) {
	v, err := use(nil)
	if errors.Is(err, ids.ErrNoKeyring) {
		return app.WithKeyring(a, use)
	}
	return v, err
}

func warnIfWide(a *app.App, bits int) {
	if bits > 53 {
		a.Warnf("these IDs have %d bits, and a JavaScript number holds 53: send them to browsers as text", bits)
	}
}
