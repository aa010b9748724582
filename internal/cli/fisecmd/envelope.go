package fisecmd

import (
	"bytes"
	"errors"
	"fmt"
	"slices"
	"strconv"
	"strings"

	"github.com/spf13/cobra"

	"github.com/sealry/sealry/fise"
	"github.com/sealry/sealry/internal/cli/app"
	"github.com/sealry/sealry/internal/typed"
)

// An envelope is made and read whole, in memory.
const maxPlaintext, maxEnvelope = 128 << 20, 192 << 20

func encodeCommand(a *app.App) *cobra.Command {
	var f envelopeFlags
	c := &cobra.Command{
		Use:   "encode [FILE]",
		Short: "Obfuscate text or bytes in an envelope",
		Long: `Encode puts exactly the bytes of FILE, or stdin, in an envelope with a fresh salt.
They must be UTF-8 unless --binary is given, and at most 128 MiB. Decoding needs
the same rules, timestamp and form.` + caveat,
		Example: `  printf '{"id":1}' | sealry fise encode --preset prime --timestamp 29354395
  sealry fise encode --rules rules.json --binary logo.png -o logo.fise`,
		Args: app.Args(0, 1),
		RunE: func(c *cobra.Command, args []string) error {
			if f.binary && f.out.isTerminal(a) {
				return app.Hint(app.Usagef("refusing to write a binary envelope to a terminal"), "name a file with -o, or redirect stdout")
			}
			codec, plaintext, err := f.load(a, c, app.Arg(args), maxPlaintext)
			if err != nil {
				return err
			}
			envelope, err := codec.Encode(plaintext, f.ctx)
			if errors.Is(err, fise.ErrNotUTF8) {
				return app.Hint(err, "use --binary for any other bytes")
			} else if err != nil {
				return err
			}
			return f.out.write(a, envelope)
		},
	}
	f.add(c)
	return c
}

func decodeCommand(a *app.App) *cobra.Command {
	var f envelopeFlags
	c := &cobra.Command{
		Use:   "decode [FILE]",
		Short: "Take obfuscated text or bytes out of an envelope",
		Long: `Decode writes what the envelope in FILE, or on stdin, holds. Give the rules,
timestamp and form that it was encoded with; an HTTP response names the last two
in its Fise-Envelope header. Spaces and line ends in a text envelope are ignored.
An envelope has no checksum, so a changed one may decode to other bytes.` + caveat,
		Example: `  sealry fise decode --preset prime --timestamp 29354395 users.fise
  sealry fise decode --rules rules.json --binary logo.fise -o logo.png`,
		Args: app.Args(0, 1),
		RunE: func(c *cobra.Command, args []string) error {
			codec, envelope, err := f.load(a, c, app.Arg(args), maxEnvelope)
			if err != nil {
				return err
			}
			if !f.binary {
				envelope = tidy(envelope)
			}
			if len(envelope) == 0 {
				return errors.New("the input is empty, and an envelope never is")
			}
			plaintext, err := codec.Decode(envelope, f.ctx)
			if errors.Is(err, fise.ErrAmbiguous) {
				return app.Hint(err, "have it encoded again, which draws another salt")
			} else if err != nil {
				return app.Hint(err, "give the same --preset or --rules, --timestamp and --binary as when encoding")
			}
			return f.out.write(a, plaintext)
		},
	}
	f.add(c)
	return c
}

// tidy undoes what saving or pasting does to a text envelope, which has no spaces.
func tidy(envelope []byte) []byte {
	envelope = bytes.TrimSpace(typed.Decode(envelope))
	if slices.ContainsFunc(envelope, func(b byte) bool { return b <= ' ' || b > '~' }) {
		return []byte(typed.Squeeze(string(envelope)))
	}
	return envelope
}

// envelopeFlags are the flags that encode and decode share.
type envelopeFlags struct {
	preset, rulesPath string
	ctx               fise.Context
	binary            bool
	out               output
}

func (f *envelopeFlags) add(c *cobra.Command) {
	presetFlag(c, &f.preset, "use a preset in place of the default one")
	c.Flags().StringVar(&f.rulesPath, "rules", "", "use the rules in a JSON `FILE`")
	app.FuncFlag(c, "timestamp", "MINUTES", "0", "the time that the rules rotate by, in minutes since 1970", func(s string) (err error) {
		if f.ctx.Timestamp, err = strconv.ParseInt(typed.Trim(s), 10, 54); err != nil || f.ctx.Timestamp == -1<<53 {
			return errors.New("it takes a whole number of minutes, such as 29354395, of less than 2^53")
		}
		return nil
	})
	c.Flags().BoolVar(&f.binary, "binary", false, "use the binary form, which takes any bytes")
	f.out.flags(c)
}

func presetFlag(c *cobra.Command, p *string, usage string) {
	names := strings.Join(fise.Presets(), ", ")
	app.FuncFlag(c, "preset", "NAME", "", usage+": "+names, func(s string) error {
		*p = typed.Trim(s)
		if _, err := fise.Preset(*p); err != nil {
			return errors.New("it takes one of " + names)
		}
		return nil
	})
	c.RegisterFlagCompletionFunc("preset", cobra.FixedCompletions(fise.Presets(), cobra.ShellCompDirectiveNoFileComp))
}

// load returns the codec that the flags ask for, and the input.
func (f *envelopeFlags) load(a *app.App, c *cobra.Command, path string, limit int64) (*fise.Codec, []byte, error) {
	var rules *fise.Rules
	var err error
	switch hasRules := c.Flags().Changed("rules"); {
	case hasRules && f.preset != "":
		err = app.Usagef("give either --preset or --rules")
	case hasRules && f.rulesPath == "":
		err = app.Usagef("--rules needs the name of a file")
	case f.rulesPath == "-" && path == "-":
		err = app.Usagef("the rules and the input cannot both come from stdin")
	case hasRules:
		rules, err = readRules(a, f.rulesPath)
	case f.preset != "":
		rules, err = fise.Preset(f.preset)
	}
	if err != nil {
		return nil, nil, err
	}
	codec, err := fise.New(rules, fise.Options{Binary: f.binary})
	if err != nil {
		return nil, nil, app.Hint(err, "add --binary")
	}
	input, err := a.ReadInput(path, limit)
	return codec, input, err
}

func readRules(a *app.App, path string) (*fise.Rules, error) {
	a.Protect(path, "the rules in use")
	data, err := a.ReadInput(path, fise.MaxRulesSize)
	if err != nil {
		return nil, err
	}
	rules, err := fise.ParseRules(typed.Decode(data))
	if err == nil {
		return rules, nil
	}
	hint := "'sealry fise rules' prints valid rules, with every field"
	if errors.Is(err, fise.ErrNewerVersion) {
		hint = "upgrade sealry"
	}
	return nil, app.Hint(fmt.Errorf("%s: %w", typed.PrintableLine(path), err), "%s", hint)
}
