package fieldcmd

import (
	"encoding/base64"
	"errors"
	"fmt"
	"slices"

	"github.com/spf13/cobra"

	"github.com/sealry/sealry/field"
	"github.com/sealry/sealry/field/table"
	"github.com/sealry/sealry/internal/cli/app"
	"github.com/sealry/sealry/keyring"
)

// place is where a value belongs.
type place struct {
	label string
	parts []string
}

func (p *place) flags(c *cobra.Command) {
	c.Flags().StringVar(&p.label, "label", "", "the column's `LABEL`, by convention table.column")
	c.Flags().StringArrayVar(&p.parts, "row", nil, "the row's `ID`; repeat it for each part of a compound one")
}

func (p *place) row() (row field.Row) {
	for _, part := range p.parts {
		row = append(row, part)
	}
	return row
}

func (p *place) cipher(a *app.App, c *cobra.Command, opts field.Options) (*field.Cipher, error) {
	if err := require(c, "label"); err != nil {
		return nil, err
	}
	return app.WithKeyring(a, func(k *keyring.Keyring) (*field.Cipher, error) { return field.NewCipher(k, p.label, opts) })
}

func sealCommand(a *app.App) *cobra.Command {
	var p place
	var opts field.Options
	var raw bool
	c := &cobra.Command{
		Use:   "seal --label LABEL [--row ID]",
		Short: "Seal stdin as a bound value",
		Long: `Seal the bytes of stdin, at most 64 MiB, and print the bound value in base64. It opens
only under the same label and row. A final line end is part of the value.`,
		Example: `  printf 'ann@example.com' | sealry field seal --label users.email --row 42`,
		Args:    app.Args(0, 0),
		RunE: func(c *cobra.Command, _ []string) error {
			cipher, err := p.cipher(a, c, opts)
			if err != nil {
				return err
			}
			plaintext, err := readPlaintext(a)
			if err != nil {
				return err
			}
			sealed, err := cipher.Seal(plaintext, p.row())
			if err != nil {
				return err
			}
			return writeSealed(a, sealed, raw)
		},
	}
	p.flags(c)
	app.GenerationFlag(c, &opts.Generation, "generation", "the key generation to seal under")
	c.Flags().BoolVar(&raw, "raw", false, "write the value's bytes, not base64")
	return c
}

// openFlags adds the generation flags of a command that only opens.
func openFlags(c *cobra.Command, accept *[]int, generation *int) {
	app.AcceptFlag(c, accept, "open only these generations, such as 2 or 1,3-5 (default: the one in the value)")
	app.GenerationFlag(c, generation, "generation", "open only this generation, and any of --accept")
	c.Flags().Lookup("generation").DefValue = ""
}

// accepted returns the generations that --accept and --generation name together.
func accepted(c *cobra.Command, accept []int, generation int) []int {
	if c.Flags().Changed("generation") && !slices.Contains(accept, generation) {
		return append(accept, generation)
	}
	return accept
}

func openCommand(a *app.App) *cobra.Command {
	var p place
	var opts field.Options
	var generation int
	c := &cobra.Command{
		Use:   "open --label LABEL [--row ID]",
		Short: "Open the bound value on stdin",
		Long: `Open a bound value and write exactly the bytes that were sealed. The value may be base64,
raw bytes, or \x and hexadecimal as psql prints a bytea.`,
		Example: `  psql -Atc 'SELECT email_sealed FROM users WHERE id = 42' |
    sealry field open --label users.email --row 42`,
		Args: app.Args(0, 0),
		RunE: func(c *cobra.Command, _ []string) error {
			opts.Accept = accepted(c, opts.Accept, generation)
			cipher, err := p.cipher(a, c, opts)
			if err != nil {
				return err
			}
			raw, text, err := readSealed(a)
			if err != nil {
				return err
			}
			if raw != nil {
				text = base64.StdEncoding.EncodeToString(raw)
			}
			plaintext, err := table.OpenCell(cipher, text, p.row())
			if errors.Is(err, field.ErrDecryptionFailed) {
				return app.Hint(err, "--label and --row must be exactly those that it was sealed with")
			} else if err != nil {
				return explain(err)
			}
			return a.Stdout.WriteText(string(plaintext))
		},
	}
	p.flags(c)
	openFlags(c, &opts.Accept, &generation)
	return c
}

func indexCommand(a *app.App) *cobra.Command {
	var label string
	var opts field.IndexOptions
	var all bool
	c := &cobra.Command{
		Use:   "index --label LABEL [VALUE...]",
		Short: "Print the blind index of a value",
		Long: `Print the blind index of a value in hexadecimal. Several values make a compound index.
With none, the value is the bytes of stdin, which keeps it out of the shell's history.

Equal values have equal indexes, so the database can find them, and can also see which
rows are equal. --all prints a line for each key that a row may be under during a
rotation, the current one first.`,
		Example: `  sealry field index --label users.email --normalize email Ann@Example.com
  sealry field index --label users.name --normalize name,exact --bits 24 'Ann Lee' 1990-01-31`,
		RunE: func(c *cobra.Command, args []string) error {
			if err := require(c, "label"); err != nil {
				return err
			}
			if n := len(opts.Normalize); n > 0 && n != max(len(args), 1) {
				return app.Usagef("--normalize needs one normalizer for each value, such as email,exact for two")
			}
			all = all || len(opts.Accept) > 0
			if len(opts.Accept) > 0 {
				opts.Accept = append(opts.Accept, opts.Generation)
			}
			index, err := app.WithKeyring(a, func(k *keyring.Keyring) (*field.Index, error) { return field.NewIndex(k, label, opts) })
			if err != nil {
				return err
			}
			var values []any
			for _, arg := range args {
				values = append(values, arg)
			}
			if len(args) == 0 {
				value, err := readPlaintext(a)
				if err != nil {
					return err
				}
				values = append(values, string(value))
			}
			sums, err := index.Sums(values...)
			if err != nil {
				return err
			}
			if !all {
				sums = sums[:1]
			}
			for _, sum := range sums {
				fmt.Fprintf(a.Stdout, "%x\n", sum)
			}
			return nil
		},
	}
	c.Flags().StringVar(&label, "label", "", "the index's `LABEL`, by convention table.column")
	normalizeFlag(c, &opts.Normalize)
	bitsFlag(c, &opts.Bits)
	app.GenerationFlag(c, &opts.Generation, "generation", "the key generation to index under")
	c.Flags().BoolVar(&all, "all", false, "also print the index under earlier generations and each --old-keyring")
	app.AcceptFlag(c, &opts.Accept, "like --all, with these generations in place of the earlier ones")
	return c
}
