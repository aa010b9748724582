// Package fieldcmd has the commands for encrypted fields: blob, field and table.
package fieldcmd

import (
	"bytes"
	"encoding/base64"
	"encoding/csv"
	"errors"
	"strconv"
	"strings"
	"unicode"

	"github.com/spf13/cobra"

	"github.com/sealry/sealry/field"
	"github.com/sealry/sealry/internal/cli/app"
	"github.com/sealry/sealry/internal/typed"
)

// Commands returns the group's commands.
func Commands(a *app.App) []*cobra.Command {
	fields := &cobra.Command{
		Use:   "field",
		Short: "Seal, index and migrate database fields",
		Long: `Seal and open the values of a database column, compute their blind indexes, and
encrypt or rotate a live PostgreSQL column.

A value opens only under the label, and the row, that it was sealed with.`,
		Example: `  printf 'ann@example.com' | sealry field seal --label users.email --row 42
  sealry field backfill --table users --column email --add-columns --normalize email`,
	}
	fields.AddCommand(sealCommand(a), openCommand(a), indexCommand(a),
		backfillCommand(a), rotateCommand(a), statusCommand(a), removeTriggerCommand(a))
	return []*cobra.Command{fields, tableCommand(a), blobCommand(a)}
}

// require refuses a run in which one of these flags is missing or empty.
func require(c *cobra.Command, flags ...string) error {
	for _, name := range flags {
		if c.Flags().Lookup(name).Value.String() == "" {
			return app.Usagef("--%s is required", name)
		}
	}
	return nil
}

// chosen returns a generation flag's value, or 0 if it was not given.
func chosen(c *cobra.Command, flag string, generation int) int {
	if !c.Flags().Changed(flag) {
		return 0
	}
	return generation
}

func readPlaintext(a *app.App) ([]byte, error) {
	return a.ReadInput("-", field.MaxSize)
}

// readSealed reads a sealed value from stdin. Text may have been wrapped, quoted in
// a mail or saved by an editor. Raw bytes start with a control character, which no
// text does, and are returned as they are.
func readSealed(a *app.App) (raw []byte, text string, err error) {
	// Hexadecimal doubles the length, and spaces add to it.
	data, err := a.ReadInput("-", 2*field.MaxSize+field.MaxSize/8)
	if err != nil {
		return nil, "", err
	}
	if len(data) > 0 && startsWithVersion(data) {
		return data, "", nil
	}
	var b strings.Builder
	for _, line := range typed.Lines(data) {
		b.WriteString(typed.Squeeze(line.Text))
	}
	return nil, strings.Trim(b.String(), `"'`), nil
}

// startsWithVersion reports whether data starts with a format's version, ours or not.
// UTF-16 text may start with 0x00 or 0xFF 0xFE.
func startsWithVersion(data []byte) bool {
	c := data[0]
	return c > 0 && c < ' ' && !unicode.IsSpace(rune(c)) || c == 0xFF && !bytes.HasPrefix(data, []byte("\xFF\xFE"))
}

// writeSealed writes a value as a line of base64, or as it is.
func writeSealed(a *app.App, sealed []byte, raw bool) error {
	if raw && a.Stdout.IsTerminal() {
		return app.Usagef("--raw would write binary data to the terminal")
	}
	if !raw {
		sealed = append(base64.StdEncoding.AppendEncode(nil, sealed), '\n')
	}
	_, err := a.Stdout.Write(sealed)
	return err
}

// explain adds the next step to the error of a value that does not open.
func explain(err error) error {
	switch {
	case errors.Is(err, field.ErrOtherPhrase):
		return app.Hint(err, "name that phrase's keyring with --keyring or --old-keyring")
	case errors.Is(err, field.ErrNotAccepted):
		return app.Hint(err, "add the generation to --accept if you still trust it")
	}
	return err
}

// normalizeFlag adds --normalize, a list with a normalizer for each value.
func normalizeFlag(c *cobra.Command, p *[]field.Normalizer) {
	app.FuncFlag(c, "normalize", "LIST", "", "spellings that share an index: exact, email, name or digits, one for each value", func(s string) error {
		for name := range strings.SplitSeq(s, ",") {
			n := field.Normalizer(strings.ToLower(strings.TrimSpace(name)))
			if _, err := n.Apply(""); err != nil {
				return errors.New("it takes exact, email, name or digits")
			}
			*p = append(*p, n)
		}
		return nil
	})
}

// bitsFlag adds --bits, which leaves *p at 0 unless it is given.
func bitsFlag(c *cobra.Command, p *int) {
	app.FuncFlag(c, "bits", "N", "128", "length of the index, from 8 to 256", func(s string) (err error) {
		if *p, err = strconv.Atoi(s); err != nil || *p < 8 || *p > 256 {
			return errors.New("it takes a number from 8 to 256")
		}
		return nil
	})
}

// listFlag adds a flag for names, separated by commas or given one at a time. A name
// with a comma in it goes in double quotes.
func listFlag(c *cobra.Command, p *[]string, name, usage string) {
	app.FuncFlag(c, name, "A,B", "", usage, func(s string) error {
		r := csv.NewReader(strings.NewReader(s))
		r.LazyQuotes, r.TrimLeadingSpace = true, true
		lines, err := r.ReadAll()
		if err != nil || len(lines) != 1 {
			return errors.New("it takes names, separated by commas")
		}
		for _, name := range lines[0] {
			*p = append(*p, strings.TrimSpace(name))
		}
		return nil
	})
}
