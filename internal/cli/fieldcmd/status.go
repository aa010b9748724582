package fieldcmd

import (
	"context"
	"errors"
	"fmt"
	"slices"

	"github.com/jackc/pgx/v5"
	"github.com/spf13/cobra"

	"github.com/sealry/sealry/field"
	"github.com/sealry/sealry/field/pgfield"
	"github.com/sealry/sealry/internal/cli/app"
)

func statusCommand(a *app.App) *cobra.Command {
	var m migration
	var verify bool
	c := &cobra.Command{
		Use:   "status --table T --column C",
		Short: "Count a column's rows by state and generation",
		Long: `Count the rows that are sealed, pending or NULL, and the generations in use. That needs no
keyring.

--verify also opens every ciphertext and compares it with its plaintext and its index,
in one snapshot of the table. The exit status is then 0 only if every row verifies.

With --generation or --accept, a row under another generation makes the exit status 1.
--verify holds the indexes to them too, or else to --index-generation.`,
		Example: `  sealry field status --table users --column email
  sealry field status --table users --column email --normalize email --verify`,
		RunE: func(c *cobra.Command, _ []string) error {
			if c.Flags().Changed("index-generation") && !verify {
				return app.Usagef("--index-generation needs --verify, as an index does not name its generation")
			}
			m.opts.Accept = accepted(c, m.opts.Accept, m.opts.Generation)
			var st *pgfield.Status
			err := m.run(a, c, verify, "reading", func(mig *pgfield.Migration, ctx context.Context, conn *pgx.Conn) (err error) {
				if verify {
					st, err = mig.Verify(ctx, conn)
				} else {
					st, err = mig.Status(ctx, conn)
				}
				return err
			})
			if err != nil {
				return err
			}
			if err := m.print(a, st, statusSheet(st, verify)); err != nil {
				return err
			}
			switch {
			case !verify:
				return checkGenerations(st, m.opts.Accept)
			case st.Verified:
				return nil
			case st.Failed > 0:
				return explainProblems(fmt.Errorf("%s failed to verify", app.Count(st.Failed, "row")), st.Problems)
			}
			return app.Hint(errors.New("not every row is sealed and indexed yet"), "run 'sealry field backfill'")
		},
	}
	m.keyFlags(c)
	c.Flags().Lookup("generation").Usage = "require this generation, or any of --accept"
	c.Flags().Lookup("generation").DefValue = ""
	c.Flags().BoolVar(&verify, "verify", false, "prove that every ciphertext opens to its plaintext")
	return c
}

// checkGenerations fails if some generations are accepted, and rows name others.
func checkGenerations(st *pgfield.Status, accept []int) error {
	others := st.Sealed
	for _, g := range st.Generations {
		if slices.Contains(accept, g.Generation) {
			others -= g.Rows
		}
	}
	if len(accept) == 0 || others == 0 {
		return nil
	}
	return app.Hint(fmt.Errorf("%s %w", app.Count(others, "row"), field.ErrNotAccepted), "run 'sealry field rotate'")
}

func statusSheet(st *pgfield.Status, verify bool) *sheet {
	var s sheet
	s.setup(st.Setup)
	s.line("rows", "%d", st.Rows)
	s.line("null", "%d", st.Null)
	s.line("pending", "%d", st.Pending)
	s.line("malformed", "%d", st.Malformed)
	s.line("sealed", "%d", st.Sealed)
	for _, g := range st.Generations {
		s.line("", "%d under generation %d of phrase %s%s", g.Rows, g.Generation, g.Fingerprint, map[bool]string{true: ", with an old label"}[g.Old])
	}
	if st.IndexColumn != "" {
		s.line("unindexed", "%d", st.Unindexed)
	}
	for _, g := range st.IndexGenerations {
		s.line("indexed", "%d under generation %d%s", g.Rows, g.Generation, map[bool]string{true: " of an old phrase or label"}[g.Old])
	}
	switch {
	case !verify:
		s.line("verified", "not checked; use --verify")
	case !st.Verified:
		s.line("verified", "no: %d failed, %d pending, %d unindexed", st.Failed, st.Pending, st.Unindexed)
	default:
		s.line("verified", "every row")
	}
	if st.SafeToDrop {
		s.WriteString(`
It is safe to drop the plaintext column, provided that the application by then writes the
encrypted column itself. Old row versions, the write-ahead log and backups still hold the
plaintext after that.
`)
		if st.Trigger {
			s.WriteString("Run 'sealry field remove-trigger' first: with the trigger, erasing a plaintext clears its ciphertext.\n")
		}
	}
	return &s
}
