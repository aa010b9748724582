package idcmd

import (
	"context"
	"errors"
	"time"

	"github.com/jackc/pgx/v5"
	"github.com/spf13/cobra"

	"github.com/sealry/sealry/ids/pgids"
	"github.com/sealry/sealry/internal/cli/app"
)

// logEvery is how often a backfill reports to a log, which cannot show a bar.
const logEvery = 5 * time.Second

func backfill(a *app.App) *cobra.Command {
	c := &cobra.Command{
		Use:   "backfill --table NAME",
		Short: "Give existing rows their public IDs",
		Long: `Backfill fills every row whose ID is NULL or -1, in batches that commit one by one,
while the table stays in use. Stop it at any time, and run it again to resume.

It takes the options from the installed trigger, and needs no keyring.`,
		Example: `  sealry id backfill --dsn "$DATABASE_URL" --table users --to public_id`,
	}
	f := addDatabaseFlags(c)
	var opts pgids.BackfillOptions
	f.number("batch-size", "N", "1000", "rows in each transaction", 1, 100_000, func(n int64) { opts.BatchSize = int(n) })
	c.RunE = func(*cobra.Command, []string) error {
		return f.connected(func(ctx context.Context, conn *pgx.Conn) error {
			if _, err := f.installed(ctx, conn); err != nil {
				return err
			}
			ctx = a.Graceful()
			bar := a.Progress("backfill", "rows", -1)
			logged, toLog := time.Now(), !app.IsTerminal(a.Stderr)
			opts.Progress = func(done, total int64) {
				bar.Set(done, total)
				if toLog && time.Since(logged) >= logEvery {
					logged = time.Now()
					a.Notef("Filled %d of %d rows so far.", done, total)
				}
			}
			filled, err := pgids.Backfill(ctx, conn, f.col, opts)
			bar.Close()
			if err == nil || filled > 0 {
				a.Notef("Filled %s.", app.Count(filled, "row"))
			}
			if err != nil && ctx.Err() != nil {
				return app.Hint(errors.New("interrupted"), "run the same command to resume")
			}
			return err
		})
	}
	return c
}
