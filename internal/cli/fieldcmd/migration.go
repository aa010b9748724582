package fieldcmd

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"slices"
	"strings"
	"time"

	"github.com/jackc/pgx/v5"
	"github.com/spf13/cobra"

	"github.com/sealry/sealry/field"
	"github.com/sealry/sealry/field/pgfield"
	"github.com/sealry/sealry/internal/cli/app"
	"github.com/sealry/sealry/internal/typed"
	"github.com/sealry/sealry/keyring"
)

// migration is the flags of the commands for a live column.
type migration struct {
	dsn, table, column string
	json               bool
	opts               pgfield.Options
}

// columnFlags adds the flags that name the column.
func (m *migration) columnFlags(c *cobra.Command) {
	c.Args = app.Args(0, 0)
	app.DSNFlag(c, &m.dsn)
	c.Flags().StringVar(&m.table, "table", "", "the table's `NAME`, or SCHEMA.NAME")
	c.Flags().StringVar(&m.opts.Schema, "schema", "", "the table's `SCHEMA` (default: the search path)")
	c.Flags().StringVar(&m.column, "column", "", "the plaintext column's `NAME`, even if it has been dropped")
	c.Flags().StringVar(&m.opts.SealedColumn, "sealed-column", "", "the ciphertext's column (default `NAME`_sealed)")
	c.Flags().DurationVar(&m.opts.LockTimeout, "lock-timeout", time.Second, "the longest wait for a lock")
}

// keyFlags adds the flags that say how values are sealed and indexed.
func (m *migration) keyFlags(c *cobra.Command) {
	m.columnFlags(c)
	o := &m.opts
	c.Flags().StringVar(&o.Label, "label", "", "the column's `LABEL` (default TABLE.COLUMN)")
	c.Flags().StringArrayVar(&o.OldLabels, "old-label", nil, "also open values and indexes under this `LABEL`")
	listFlag(c, &o.RowKey, "row-key", "the columns to bind a value to (default: the primary key)")
	c.Flags().BoolVar(&o.NoRow, "no-row", false, "bind values to no row")
	app.AcceptFlag(c, &o.Accept, "open only these generations, such as 2 or 1,3-5 (default: any)")
	c.Flags().StringVar(&o.IndexColumn, "index-column", "", "the index's column (default `NAME`_index, if that exists)")
	c.Flags().BoolVar(&o.NoIndex, "no-index", false, "leave the index column alone")
	c.Flags().StringVar(&o.IndexLabel, "index-label", "", "the index's `LABEL` (default: the column's)")
	listFlag(c, &o.IndexWith, "index-with", "further plaintext columns of a compound index")
	normalizeFlag(c, &o.Index.Normalize)
	bitsFlag(c, &o.Index.Bits)
	app.GenerationFlag(c, &o.Generation, "generation", "the key generation to write")
	app.GenerationFlag(c, &o.Index.Generation, "index-generation", "the index's generation, if not that of --generation")
	c.Flags().Lookup("index-generation").DefValue = ""
	c.Flags().BoolVar(&m.json, "json", false, "report in JSON")
}

// run connects and calls f under a progress bar.
func (m *migration) run(a *app.App, c *cobra.Command, keyed bool, doing string, f func(*pgfield.Migration, context.Context, *pgx.Conn) error) error {
	if err := require(c, "table", "column"); err != nil {
		return err
	}
	for _, name := range []string{"schema", "label", "index-label", "sealed-column", "index-column"} {
		if c.Flags().Changed(name) { // an unset shell variable must not select the default
			if err := require(c, name); err != nil {
				return app.Usagef("--%s is empty", name)
			}
		}
	}
	// To the library, zero means the default.
	if c.Flags().Changed("batch-size") && m.opts.BatchSize == 0 {
		return app.Usagef("--batch-size is at least 1")
	}
	if m.opts.LockTimeout == 0 {
		return app.Usagef("--lock-timeout is from 1ms to 1h")
	}
	m.opts.Generation = chosen(c, "generation", m.opts.Generation)
	m.opts.Index.Generation = chosen(c, "index-generation", m.opts.Index.Generation)
	if _, err := pgfield.New(nil, m.table, m.column, m.opts); err != nil {
		return app.Usagef("%w", err)
	}
	conn, err := app.Connect(context.Background(), m.dsn)
	if err != nil {
		return err
	}
	defer conn.Close(context.Background())
	var keys *keyring.Keyring
	if keyed {
		if keys, err = a.Keyring(); err != nil {
			return err
		}
	}
	progress := a.Progress(doing, "rows", -1)
	defer progress.Close()
	m.opts.Progress = progress.Set
	m.opts.OnProblem = func(p pgfield.Problem) { a.Notef("%s", typed.PrintableLine(p.String())) }
	mig, err := pgfield.New(keys, m.table, m.column, m.opts)
	if err != nil {
		return err
	}
	return explainMigration(f(mig, a.Graceful(), conn))
}

func explainMigration(err error) error {
	for _, h := range []struct {
		cause error
		hint  string
	}{
		{pgfield.ErrNoSealedColumn, "name it with --sealed-column, or let 'sealry field backfill --add-columns' add it"},
		{pgfield.ErrNoIndexColumn, "name it with --index-column, or let 'sealry field backfill --add-columns' add it"},
		{pgfield.ErrRowKey, "choose other columns with --row-key, or bind to none with --no-row"},
		{pgfield.ErrOtherKeys, "use the keyring, --label and --row-key that sealed them, or add --old-keyring or --old-label"},
		{pgfield.ErrOtherSettings, "repeat that run's --normalize, --bits and other index flags; to change them, add --reindex"},
		{pgfield.ErrOtherIndex, "name that column with --index-column; to keep another, first run 'sealry field remove-trigger'"},
		{pgfield.ErrLaterGeneration, "name the generation to write with --generation, and the index's with --index-generation"},
		{pgfield.ErrLocked, "run it again later, or with a longer --lock-timeout"},
	} {
		if errors.Is(err, h.cause) {
			return app.Hint(err, "%s", h.hint)
		}
	}
	return err
}

// explainProblems returns the error for rows that were left alone, with a hint for
// each kind among those listed.
func explainProblems(err error, problems []pgfield.Problem) error {
	var hints []string
	for _, h := range []struct {
		cause error
		hint  string
	}{
		{field.ErrOtherPhrase, "another phrase's values open with --old-keyring"},
		{field.ErrNotAccepted, "move those rows with 'sealry field rotate', or allow their generation with --accept or --index-generation"},
		{field.ErrDecryptionFailed, "check --label, --old-label and --row-key"},
		{pgfield.ErrMismatch, "where the plaintext is the true value, set the ciphertext to NULL and backfill again"},
		{pgfield.ErrWrongIndex, "check --normalize, --bits and --index-with, or replace those indexes with 'sealry field backfill --reindex'"},
		{pgfield.ErrLooksSealed, "if those values really are plaintext, add --seal-lookalikes"},
		{pgfield.ErrLocked, "run it again for the locked rows"},
	} {
		if slices.ContainsFunc(problems, func(p pgfield.Problem) bool { return errors.Is(p.Err, h.cause) }) {
			hints = append(hints, h.hint)
		}
	}
	if len(hints) == 0 {
		return err
	}
	return app.Hint(err, "%s", strings.Join(hints, "; "))
}

// A sheet is a report in two columns.
type sheet struct{ strings.Builder }

func (s *sheet) line(title, format string, args ...any) {
	fmt.Fprintf(s, "%-12s %s\n", title, typed.PrintableLine(fmt.Sprintf(format, args...)))
}

func (s *sheet) setup(setup pgfield.Setup) {
	s.line("table", "%s", setup.Table)
	s.line("columns", "plaintext %s, ciphertext %s, index %s", cmp.Or(setup.PlaintextColumn, "(none)"), setup.SealedColumn, cmp.Or(setup.IndexColumn, "(none)"))
	s.line("label", "%s", setup.Label)
	s.line("row key", "%s", cmp.Or(strings.Join(setup.RowKey, ", "), "(none)"))
	s.line("trigger", "%s", map[bool]string{true: "installed", false: "not installed"}[setup.Trigger])
}

// print writes a result as JSON or as its sheet.
func (m *migration) print(a *app.App, result any, s *sheet) error {
	if m.json {
		return a.Stdout.WriteJSON(result)
	}
	return a.Stdout.WriteText(s.String())
}
