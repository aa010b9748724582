package fieldcmd

import (
	"bytes"
	"errors"
	"fmt"
	"io"
	"slices"
	"strings"

	"github.com/spf13/cobra"

	"github.com/sealry/sealry/field"
	"github.com/sealry/sealry/field/table"
	"github.com/sealry/sealry/internal/cli/app"
	"github.com/sealry/sealry/internal/typed"
	"github.com/sealry/sealry/keyring"
)

func tableCommand(a *app.App) *cobra.Command {
	c := &cobra.Command{
		Use:   "table",
		Short: "Seal and open columns of CSV and JSON Lines",
		Long: `Seal and open chosen columns of an export, as a stream. Everything else passes through
untouched, and opening gives back the bytes that were sealed.`,
		Example: `  sealry table seal --table users --columns email,phone --row-key id users.csv -o sealed.csv
  sealry table open --table users --columns email,phone --row-key id sealed.csv`,
	}
	c.AddCommand(tablePass(a, true, &cobra.Command{
		Use:   "seal --table T --columns A,B [FILE]",
		Short: "Seal columns of a file",
		Long: `Seal every cell of the chosen columns, under the label T.A as you spell it here. The file's
header may differ in case and spacing. The format, delimiter and encoding are detected.

A missing or ambiguous column, a ragged row, or a row above 4 MiB is an error.`,
		Example: `  sealry table seal --table users --columns email,phone --row-key id users.csv -o sealed.csv
  sealry table seal --table users --columns 'E-mail address' --label users.email users.csv`,
	}), tablePass(a, false, &cobra.Command{
		Use:   "open --table T --columns A,B [FILE]",
		Short: "Open columns of a file",
		Long: `Open every cell of the chosen columns, with the labels and row key that sealed them. It also
opens a database's export of an encrypted column. A NULL stays NULL; any other cell that
does not open is an error.`,
		Example: `  sealry table open --table users --columns email,phone --row-key id sealed.csv
  psql -c 'COPY users TO STDOUT CSV HEADER' |
    sealry table open --columns email_sealed --label users.email --row-key id`,
	}))
	return c
}

type tableFlags struct {
	name, format, output string
	columns, labels      []string
	force                bool
	opts                 table.Options
}

func tablePass(a *app.App, sealing bool, c *cobra.Command) *cobra.Command {
	var f tableFlags
	var generation int
	c.Flags().StringVar(&f.name, "table", "", "the table's `NAME`, which starts each label")
	listFlag(c, &f.columns, "columns", "the columns to "+c.Name())
	listFlag(c, &f.opts.RowKey, "row-key", "the columns that identify a row, to bind its cells to")
	c.Flags().StringArrayVar(&f.labels, "label", nil, "another label for a column, as `COLUMN=LABEL`, or LABEL for the only one")
	app.ChoiceFlag(c, &f.format, "format", "the file's format, where copy is the text format of COPY (default: detected)", "csv", "jsonl", "copy")
	app.FuncFlag(c, "delimiter", "CHAR", "", "the character between cells, or tab (default: detected)", func(s string) error {
		if s == "tab" || s == `\t` {
			s = "\t"
		}
		if len(s) != 1 {
			return errors.New("it takes one character, or tab")
		}
		f.opts.Delimiter = s[0]
		return nil
	})
	c.Flags().IntVar(&f.opts.HeaderLine, "header-line", 0, "the header is on line `N`; the lines above pass through (default: detected)")
	c.Flags().BoolVar(&f.opts.ExactNames, "exact-names", false, "tell the header's names apart by case and spacing")
	c.Flags().BoolVar(&f.opts.AllowMissing, "allow-missing", false, "let some objects of JSON Lines lack a chosen key")
	c.Flags().StringVarP(&f.output, "output", "o", "-", "write to `FILE`, and only if every row succeeds")
	c.Flags().BoolVar(&f.force, "force", false, "replace an existing output")
	if sealing {
		app.GenerationFlag(c, &f.opts.Generation, "generation", "the key generation to seal under")
		c.Flags().BoolVar(&f.opts.ForDatabase, "for-database", false, "leave NULLs, and seal values without their spelling, to load the file into a database")
	} else {
		openFlags(c, &f.opts.Accept, &generation)
	}
	c.Args = app.Args(0, 1)
	c.RunE = func(c *cobra.Command, args []string) error {
		if !sealing {
			f.opts.Accept = accepted(c, f.opts.Accept, generation)
		}
		if c.Flags().Changed("header-line") && f.opts.HeaderLine == 0 {
			return app.Usagef("--header-line counts from 1")
		}
		if err := f.finish(); err != nil {
			return err
		}
		return f.run(a, sealing, app.Arg(args))
	}
	return c
}

// finish checks the flags, before any passphrase is asked for.
func (f *tableFlags) finish() error {
	if len(f.columns) == 0 {
		return app.Usagef("--columns is required")
	}
	f.opts.Format, f.opts.Labels = table.Format(f.format), map[string]string{}
	for _, label := range f.labels {
		i := slices.IndexFunc(f.columns, func(column string) bool { return strings.HasPrefix(label, column+"=") })
		switch {
		case i >= 0:
			label = label[len(f.columns[i])+1:]
		case len(f.columns) == 1 && !strings.Contains(label, "="):
			i = 0
		default:
			return app.Usagef("--label takes COLUMN=LABEL, with the column spelled as in --columns")
		}
		if _, twice := f.opts.Labels[f.columns[i]]; twice {
			return app.Usagef("--label is given twice for %q", f.columns[i])
		}
		f.opts.Labels[f.columns[i]] = label
	}
	if f.name == "" && len(f.opts.Labels) < len(f.columns) {
		return app.Usagef("--table is required")
	}
	return nil
}

func (f *tableFlags) run(a *app.App, sealing bool, path string) error {
	in, err := a.OpenInput(path)
	if err != nil {
		return err
	}
	defer in.Close()
	var progress *app.Progress
	size := in.Size()
	f.opts.Progress = func(done, _ int64) { progress.Set(done, size) }
	t, err := app.WithKeyring(a, func(k *keyring.Keyring) (*table.Table, error) {
		t, err := table.New(k, f.name, f.columns, f.opts)
		if _, outside := errors.AsType[*keyring.ScopeError](err); err != nil && !outside && !errors.Is(err, keyring.ErrLocked) {
			err = app.Usagef("%w", err)
		}
		return t, err
	})
	if err != nil {
		return err
	}
	out, err := a.CreateOutput(f.output, app.OutputOptions{Secret: !sealing, Force: f.force})
	if err != nil {
		return err
	}
	defer out.Abort()

	pass, doing := t.Open, "opening"
	if sealing {
		pass, doing = t.Seal, "sealing"
	}
	progress = a.Progress(doing, "bytes", size)
	defer progress.Close()
	var stats table.Stats
	if app.IsTerminal(out.File) {
		progress.Close()
		screen := &screen{dst: out}
		stats, err = pass(screen, in)
		err = errors.Join(err, screen.flush())
	} else {
		stats, err = pass(out, in)
	}
	if err != nil {
		return explainTable(fmt.Errorf("%s: %w", in.Label, err))
	}
	if sealing && stats.Titles > 0 {
		a.Notef("%s above the header passed through unsealed", app.Count(int64(stats.Titles), "row"))
	}
	if stats.Nulls > 0 {
		a.Notef("%s had no value, and stayed so", app.Count(stats.Nulls, "chosen cell"))
	}
	return out.Commit()
}

// A screen passes whole lines to a terminal, with control characters made harmless.
type screen struct {
	dst  io.Writer
	line []byte
}

func (s *screen) Write(p []byte) (int, error) {
	end := bytes.LastIndexByte(p, '\n') + 1
	var err error
	if s.line = append(s.line, p[:end]...); end > 0 || len(s.line) > table.MaxRowSize {
		err = s.flush()
	}
	s.line = append(s.line, p[end:]...)
	return len(p), err
}

func (s *screen) flush() error {
	_, err := io.WriteString(s.dst, typed.Printable(string(s.line)))
	s.line = s.line[:0]
	return err
}

func explainTable(err error) error {
	switch {
	case errors.Is(err, table.ErrMissingColumn):
		return app.Hint(err, "check --columns and --row-key against the header; in JSON Lines, --allow-missing lets some objects lack a column")
	case errors.Is(err, table.ErrAmbiguousColumn):
		return app.Hint(err, "rename one of them, or use --exact-names if they differ in case or spacing")
	case errors.Is(err, table.ErrAmbiguousHeader):
		return app.Hint(err, "check --columns against the header, or name its line with --header-line")
	case errors.Is(err, table.ErrRagged):
		return app.Hint(err, "a cell that holds the delimiter needs quotes; if the delimiter is another, name it with --delimiter")
	case errors.Is(err, table.ErrQuoting):
		return app.Hint(err, "if the file is COPY's text format, where quotes mean nothing, use --format copy; if it is CSV, --format csv")
	case errors.Is(err, field.ErrEncoding):
		return app.Hint(err, `check that the file is the sealed one; if it has COPY's \N for NULL, use --format copy`)
	case errors.Is(err, field.ErrDecryptionFailed):
		return app.Hint(err, "--table, --columns, --label and --row-key must be spelled as when it was sealed, and the row key unchanged")
	}
	return explain(err)
}
