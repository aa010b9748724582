package fieldcmd

import (
	"context"
	"fmt"

	"github.com/jackc/pgx/v5"
	"github.com/spf13/cobra"

	"github.com/sealry/sealry/field/pgfield"
	"github.com/sealry/sealry/internal/cli/app"
)

func backfillCommand(a *app.App) *cobra.Command {
	c := &cobra.Command{
		Use:   "backfill --table T --column C",
		Short: "Encrypt and index a live PostgreSQL column",
		Long: `Seal the column C into C_sealed, and index it into C_index if that exists, in short batches
while the application keeps writing. Each value is bound to its row's primary key. The
plaintext is never changed or dropped.

A trigger clears the ciphertext and the index when an update changes only the plaintext,
and the next run seals those rows. Stop a run at any point and run it again. A row that
cannot be done is reported by its key and left alone, and the exit status is 1.`,
		Example: `  sealry field backfill --table users --column email --normalize email --add-columns --dry-run
  sealry field backfill --table users --column email --normalize email --add-columns --rate 5000`,
	}
	m := walkFlags(a, c, "sealing", (*pgfield.Migration).Backfill)
	c.Flags().BoolVar(&m.opts.AddColumns, "add-columns", false, "add the ciphertext's column if it is missing, and with any index flag the index's")
	c.Flags().BoolVar(&m.opts.NoTrigger, "no-trigger", false, "install no trigger, as the application writes both columns")
	c.Flags().BoolVar(&m.opts.SealLookalikes, "seal-lookalikes", false, "seal plaintext that looks like another keyring's ciphertext")
	return c
}

func rotateCommand(a *app.App) *cobra.Command {
	c := &cobra.Command{
		Use:   "rotate --table T --column C",
		Short: "Move a live column to another generation, phrase or label",
		Long: `Seal and index every value again under --generation, --label and the keyring's own phrase, in
short batches while the application keeps writing. Old values open with --old-keyring and
--old-label. The plaintext column is not needed.

First make the application open and look up under both the old and the new keys, and
write the new. Stop a run at any point and run it again. A row that does not open is
reported by its key and left alone, and the exit status is 1.`,
		Example: `  sealry field rotate --table users --column email --normalize email --generation 2
  sealry field rotate --table users --column email --normalize email --old-keyring old.json
  sealry field rotate --table members --column email --normalize email --old-label users.email`,
	}
	walkFlags(a, c, "rotating", (*pgfield.Migration).Rotate)
	return c
}

func walkFlags(a *app.App, c *cobra.Command, doing string, walk func(*pgfield.Migration, context.Context, *pgx.Conn) (*pgfield.Report, error)) *migration {
	m := &migration{}
	m.keyFlags(c)
	c.Flags().BoolVar(&m.opts.Reindex, "reindex", false, "replace indexes that were made with other settings")
	c.Flags().BoolVar(&m.opts.DryRun, "dry-run", false, "make every check and count the rows, but change nothing")
	c.Flags().IntVar(&m.opts.BatchSize, "batch-size", 2000, "write at most `N` rows in a statement")
	c.Flags().IntVar(&m.opts.Rate, "rate", 0, "write at most `N` rows a second (default: no limit)")
	c.RunE = func(c *cobra.Command, _ []string) error {
		var r *pgfield.Report
		err := m.run(a, c, true, doing, func(mig *pgfield.Migration, ctx context.Context, conn *pgx.Conn) (err error) {
			r, err = walk(mig, ctx, conn)
			return err
		})
		if r == nil {
			return err
		}
		var s sheet
		s.setup(r.Setup)
		s.line("read", "%d", r.Read)
		if m.opts.DryRun {
			s.line("would write", "%d", r.Written)
		} else {
			s.line("written", "%d", r.Written)
		}
		s.line("left alone", "%d", r.Failed)
		if err := m.print(a, struct {
			*pgfield.Report
			DryRun   bool `json:"dry_run"`
			Finished bool `json:"finished"`
		}{r, m.opts.DryRun, err == nil}, &s); err != nil {
			return err
		}
		switch {
		case err != nil && app.HintFor(err) == "":
			return app.Hint(err, "what is written stays written; run the same command again to go on")
		case err != nil:
			return err
		case r.Failed > 0:
			return explainProblems(fmt.Errorf("%s left alone", app.Count(r.Failed, "row")), r.Problems)
		case r.Pending > 0:
			a.Notef("%s with a plaintext and no ciphertext by now; the next backfill seals them", app.Count(r.Pending, "row"))
		}
		return nil
	}
	return m
}

func removeTriggerCommand(a *app.App) *cobra.Command {
	var m migration
	c := &cobra.Command{
		Use:   "remove-trigger --table T --column C",
		Short: "Remove the trigger that backfill installed",
		Long: `Remove the trigger that backfill installed, and its function. No row changes.

Do this once the application writes the encrypted column itself, and before you erase or
drop the plaintext: the trigger takes erasing it for a change, and clears the ciphertext.`,
		Example: `  sealry field remove-trigger --table users --column email`,
		RunE: func(c *cobra.Command, _ []string) error {
			return m.run(a, c, false, "waiting", func(mig *pgfield.Migration, ctx context.Context, conn *pgx.Conn) error {
				found, err := mig.RemoveTrigger(ctx, conn)
				if err == nil {
					a.Notef("%s", map[bool]string{true: "removed the trigger", false: "the column has no trigger"}[found])
				}
				return err
			})
		},
	}
	m.columnFlags(c)
	return c
}
