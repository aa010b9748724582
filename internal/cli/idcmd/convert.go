package idcmd

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"strconv"
	"strings"
	"time"

	"github.com/jackc/pgx/v5"
	"github.com/spf13/cobra"

	"github.com/sealry/sealry/ids"
	"github.com/sealry/sealry/ids/pgids"
	"github.com/sealry/sealry/internal/cli/app"
	"github.com/sealry/sealry/keyring"
)

const listHelp = `

With no VALUE it reads one a line from stdin, skips blank lines and stops at the
first bad one. With neither --label nor --table, the label is "default". For
feistel, --schema, --table, --from and --to give the default key, and with --salt
no keyring is needed. With --dsn and --table, all options come from the trigger
that is installed there.`

func encode(a *app.App) *cobra.Command {
	c := &cobra.Command{
		Use:   "encode [VALUE...]",
		Short: "Print the public ID of each sequence number",
		Long: `Encode prints the public ID of each sequence number, one a line. There is no time
part unless you ask for one, so a number gives the same ID on any day.` + listHelp,
		Example: `  sealry id encode --label posts 1 2 3
  seq 1000 | sealry id encode --label posts --prefix post
  sealry id encode --scheme feistel --key 123456789 --salt 987654321 42`,
	}
	f := addConvertFlags(c)
	c.RunE = func(_ *cobra.Command, args []string) error {
		codec, err := f.codec(a)
		if err != nil {
			return err
		}
		return eachValue(a, args, func(out []byte, value string) ([]byte, error) {
			seq, err := parseNumber(value)
			if err != nil {
				return nil, err
			}
			id, err := codec.FromSeq(seq)
			if err != nil {
				return nil, err
			}
			return id.AppendText(out)
		})
	}
	return c
}

func decode(a *app.App) *cobra.Command {
	c := &cobra.Command{
		Use:   "decode [VALUE...]",
		Short: "Print the sequence number in each public ID",
		Long: `Decode prints the sequence number in each public ID, one a line. If the layout has
a time part, a tab and the number of the time bucket follow. IDs from a trigger
have one by default: pass --time-bits 15, or --dsn.

Every number in range decodes, under any label, whether or not it was issued.` + listHelp,
		Example: `  sealry id decode --label posts 194672188431
  sealry id decode --table posts --time-bits 15 --prefix post < ids.txt
  sealry id decode --dsn "$DATABASE_URL" --table posts 5873347849623297`,
	}
	f := addConvertFlags(c)
	c.RunE = func(_ *cobra.Command, args []string) error {
		codec, err := f.codec(a)
		if err != nil {
			return err
		}
		return eachValue(a, args, func(out []byte, value string) ([]byte, error) {
			id, err := f.parse(codec, value)
			if err != nil {
				return nil, err
			}
			out = strconv.AppendInt(out, id.Seq(), 10)
			if bucket := id.Bucket(); bucket >= 0 {
				out = strconv.AppendInt(append(out, '\t'), bucket, 10)
			}
			return out, nil
		})
	}
	return c
}

type convertFlags struct {
	*flags
	prefix string
	now    func() time.Time
}

func addConvertFlags(c *cobra.Command) *convertFlags {
	f := &convertFlags{flags: addFlags(c, 0)}
	f.text(&f.prefix, "prefix", "WORD", "", "use the text form with a check character, such as post_… for post")
	// SEALRY_DSN does not count here: a variable must not change what a number means.
	f.text(&f.dsn, "dsn", "DSN", "", "take the options from the trigger on --table in this database")
	f.now = app.TimeFlag(c, "the time to encode, as RFC 3339 or Unix seconds (default: now)")
	return f
}

func (f *convertFlags) codec(a *app.App) (*ids.Codec, error) {
	if f.dsn != "" {
		if err := f.connected(func(ctx context.Context, conn *pgx.Conn) error { return f.adopt(ctx, a, conn) }); err != nil {
			return nil, err
		}
	}
	opts, err := f.resolve(f.prefix)
	if err != nil {
		return nil, err
	}
	opts.Now = f.now
	label := cmp.Or(f.opts.Label, f.col.Table, "default")
	if _, given := opts.Key.Reveal(); !given && opts.Scheme == ids.Feistel {
		opts.Key = ids.DefaultKey(cmp.Or(f.col.Schema, "public"), label, cmp.Or(f.col.From, "seq"), cmp.Or(f.col.To, "id"))
	}
	warnIfWide(a, width(opts))
	if f.dsn == "" {
		f.warnIfUnused(a)
	}
	return withKeysIfNeeded(a, func(keys *keyring.Keyring) (*ids.Codec, error) { return ids.New(keys, label, opts) })
}

// warnIfUnused names the flags that change nothing, as whoever gave one expects
// other IDs than these.
func (f *convertFlags) warnIfUnused(a *app.App) {
	given := f.cmd.Flags().Changed
	for _, flag := range []string{"at", "time-bucket", "time-offset", "encrypt-time"} {
		if given(flag) && !given("time-bits") {
			a.Warnf("--%s has no effect: there is no time part without --time-bits (a trigger's default is 15)", flag)
		}
	}
	for _, pair := range [][2]string{{"label", "key"}, {"generation", "salt"}} {
		if given(pair[0]) && given(pair[1]) {
			a.Warnf("--%s has no effect beside --%s", pair[0], pair[1])
		}
	}
}

// adopt takes the options of the installed trigger, if the keyring fits it.
func (f *convertFlags) adopt(ctx context.Context, a *app.App, conn *pgx.Conn) error {
	t, err := f.installed(ctx, conn)
	if err != nil {
		return err
	}
	f.opts, f.scheme = t.Options, string(t.Options.Scheme)
	_, err = withKeysIfNeeded(a, func(keys *keyring.Keyring) (*ids.Codec, error) { return pgids.Open(ctx, conn, keys, f.col, "") })
	return err
}

func (f *convertFlags) parse(codec *ids.Codec, value string) (id ids.ID, err error) {
	if f.prefix != "" {
		id, err = codec.Parse(value)
	} else {
		var public int64
		if public, err = parseNumber(value); err == nil {
			id, err = codec.FromPublic(public)
		} else if strings.Contains(value, "_") {
			return id, app.Hint(err, "for the text form, give its prefix with --prefix")
		}
	}
	if err != nil && f.dsn == "" && !f.cmd.Flags().Changed("time-bits") && (f.prefix != "" || errors.Is(err, ids.ErrRange)) {
		err = app.Hint(err, "if the ID comes from a trigger, pass its options, such as --time-bits 15, or take them from it with --dsn and --table")
	}
	return id, err
}

// parseNumber guesses nothing: 1.234 and 1,234 mean different things to different
// people, and a spreadsheet's 1.2E+11 has lost digits.
func parseNumber(s string) (int64, error) {
	n, err := strconv.ParseInt(s, 10, 64)
	switch {
	case errors.Is(err, strconv.ErrRange):
		return 0, fmt.Errorf("the number is %w: it has more than 63 bits", ids.ErrRange)
	case err != nil:
		return 0, errors.New("not a whole number in plain digits")
	}
	return n, nil
}
