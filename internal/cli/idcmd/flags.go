package idcmd

import (
	"cmp"
	"errors"
	"fmt"
	"math"
	"strconv"
	"strings"

	"github.com/spf13/cobra"

	"github.com/sealry/sealry/ids"
	"github.com/sealry/sealry/ids/pgids"
	"github.com/sealry/sealry/internal/cli/app"
	"github.com/sealry/sealry/internal/typed"
)

// flags are the names and options that every subcommand takes.
type flags struct {
	cmd    *cobra.Command
	col    pgids.Column
	opts   pgids.Options
	scheme string
	dsn    string
}

func addFlags(c *cobra.Command, timeBits int) *flags {
	f := &flags{cmd: c, scheme: string(ids.FF1)}
	o := &f.opts
	o.TimeBits = cmp.Or(timeBits, ids.NoBits)
	c.Flags().SortFlags = false
	c.PreRunE = refuseOldKeyring
	f.text(&f.col.Table, "table", "NAME", "", "the table, spelled exactly and without quotes")
	f.text(&f.col.Schema, "schema", "NAME", "public", "the table's schema")
	f.text(&f.col.From, "from", "COLUMN", "seq", "the column of sequence numbers")
	f.text(&f.col.To, "to", "COLUMN", "id", "the column of public IDs")
	f.text(&o.Label, "label", "LABEL", "", "each label has IDs of its own (default: the table's name)")
	app.ChoiceFlag(c, &f.scheme, "scheme", "the cipher; feistel is for existing FeistelCipher IDs", string(ids.FF1), string(ids.Feistel))
	f.number("data-bits", "N", "38", "width of the sequence number: even, and for ff1 at least 20", 0, 62,
		func(n int64) { o.DataBits = cmp.Or(int(n), ids.NoBits) })
	f.number("time-bits", "N", strconv.Itoa(timeBits), "width of the time part above it, or 0 for none", 0, 63,
		func(n int64) { o.TimeBits = cmp.Or(int(n), ids.NoBits) })
	f.number("time-bucket", "SECONDS", "86400", "how long the time part stays the same", 1, 1<<53, func(n int64) { o.TimeBucket = n })
	f.number("time-offset", "SECONDS", "0", "added to the time before it is divided into buckets", -1<<53, 1<<53, func(n int64) { o.TimeOffset = n })
	c.Flags().BoolVar(&o.EncryptTime, "encrypt-time", false, "encrypt the time part too: even time bits, and for ff1 at least 20")
	app.GenerationFlag(c, &o.Generation, "generation", "generation of the id scope")
	f.number("key", "K", "", "feistel: the key (default: from the schema, table and column names)", 0, math.MaxInt32,
		func(n int64) { o.Key = ids.NewSecret(n) })
	f.number("salt", "S", "", "feistel: the salt (default: with a database, its own; else from the keyring)", 0, math.MaxInt32,
		func(n int64) { o.Salt = ids.NewSecret(n) })
	f.number("rounds", "N", "16", "feistel: the number of rounds", 1, 32, func(n int64) { o.Rounds = int(n) })
	return f
}

func refuseOldKeyring(c *cobra.Command, _ []string) error {
	if !c.Flags().Changed("old-keyring") {
		return nil
	}
	return app.Hint(app.Usagef("an ID does not show which keyring made it, so --old-keyring cannot apply"),
		"name the old one with --keyring, or take its id scope over with 'sealry key import --replace'")
}

// addTableFlags is addFlags for the commands about a table in PostgreSQL.
func addTableFlags(c *cobra.Command) *flags {
	f := addFlags(c, 15)
	f.text(&f.opts.FunctionsSchema, "functions-schema", "NAME", "public", "the schema for functions and keys")
	c.Args = app.Args(0, 0)
	return f
}

// addDatabaseFlags is addTableFlags for the commands that connect.
func addDatabaseFlags(c *cobra.Command) *flags {
	f := addTableFlags(c)
	app.DSNFlag(c, &f.dsn)
	return f
}

// text adds a flag that refuses to be empty, as from an unset shell variable: the
// default in its place would give other IDs.
func (f *flags) text(p *string, name, kind, def, usage string) {
	app.FuncFlag(f.cmd, name, kind, def, usage, func(s string) error {
		if *p = s; s == "" {
			return errors.New("it must not be empty")
		}
		return nil
	})
}

// number adds a flag in base 10, where pflag would read 010 as eight.
func (f *flags) number(name, kind, def, usage string, least, most int64, set func(int64)) {
	app.FuncFlag(f.cmd, name, kind, def, usage, func(s string) error {
		n, err := strconv.ParseInt(typed.Trim(s), 10, 64)
		if err != nil || n < least || n > most {
			return fmt.Errorf("it takes a whole number from %d to %d", least, most)
		}
		set(n)
		return nil
	})
}

// resolve checks the options together, and returns them as package ids takes them.
func (f *flags) resolve(prefix string) (ids.Options, error) {
	o := &f.opts
	o.Scheme = ids.Scheme(f.scheme)
	opts, err := ids.Options{
		Scheme: o.Scheme, DataBits: o.DataBits, TimeBits: o.TimeBits, TimeBucket: o.TimeBucket, TimeOffset: o.TimeOffset,
		EncryptTime: o.EncryptTime, Generation: o.Generation, Rounds: o.Rounds, Key: o.Key, Salt: o.Salt, Prefix: prefix,
	}.Resolve()
	if err != nil {
		return opts, app.Usagef("%w", err)
	}
	return opts, nil
}

func width(o ids.Options) int { return max(o.DataBits, 0) + max(o.TimeBits, 0) }

func (f *flags) needTable() error {
	if f.col.Table == "" {
		return app.Usagef("name the table with --table")
	}
	return nil
}

// An option is a flag and its value, which is empty if the scheme has no use for it.
type option struct {
	flag, value string
	secret      bool
}

func optionsOf(o pgids.Options) []option {
	optional := func(n int64, ok bool) string {
		if !ok {
			return ""
		}
		return strconv.FormatInt(n, 10)
	}
	return []option{
		{"scheme", string(o.Scheme), false},
		{"label", o.Label, false},
		{"generation", optional(int64(o.Generation), o.Generation != 0), false},
		{"data-bits", strconv.Itoa(max(o.DataBits, 0)), false},
		{"time-bits", strconv.Itoa(max(o.TimeBits, 0)), false},
		{"time-bucket", optional(o.TimeBucket, true), false},
		{"time-offset", optional(o.TimeOffset, true), false},
		{"encrypt-time", strconv.FormatBool(o.EncryptTime), false},
		{"rounds", optional(int64(o.Rounds), o.Rounds != 0), false},
		{"key", optional(o.Key.Reveal()), true},
		{"salt", optional(o.Salt.Reveal()), true},
		{"functions-schema", o.FunctionsSchema, false},
	}
}

// matchInstalled is for commands that take their options from the database. It
// refuses any flag that says otherwise.
func (f *flags) matchInstalled(t *pgids.Trigger) error {
	f.opts.Scheme = ids.Scheme(f.scheme)
	var differences []string
	asked := optionsOf(f.opts)
	for i, have := range optionsOf(t.Options) {
		switch {
		case !f.cmd.Flags().Changed(have.flag) || have.value == asked[i].value:
		case t.Options.Scheme == ids.Feistel && (have.flag == "label" || have.flag == "generation"):
			// They only led to the key and salt, which are stored.
		case have.secret:
			differences = append(differences, "--"+have.flag)
		default:
			differences = append(differences, fmt.Sprintf("--%s (installed %s, asked for %s)", have.flag, cmp.Or(have.value, "none"), asked[i].value))
		}
	}
	if differences != nil {
		return app.Hint(fmt.Errorf("the trigger for %s has other options: %s", t.Column, strings.Join(differences, ", ")),
			"leave them out: this command takes the options from the database")
	}
	return nil
}
