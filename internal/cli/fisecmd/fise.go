// Package fisecmd holds the commands for FISE envelopes.
package fisecmd

import (
	"encoding/json"

	"github.com/spf13/cobra"

	"github.com/sealry/sealry/fise"
	"github.com/sealry/sealry/internal/cli/app"
)

const caveat = `

This is obfuscation, not encryption: there is no key, and anyone who has the
rules, or a little patience, can decode an envelope.`

// Commands returns "fise" and what is below it.
func Commands(a *app.App) []*cobra.Command {
	c := &cobra.Command{
		Use:   "fise",
		Short: "Obfuscate API responses (not encryption)",
		Long: `FISE envelopes make an API's responses useless to a casual scraper, while the
site's own page unwraps them. These commands need no keyring.` + caveat,
		Example: `  sealry fise rules -o rules.json
  sealry fise encode --rules rules.json users.json -o users.fise
  sealry fise decode --rules rules.json users.fise`,
	}
	c.AddCommand(encodeCommand(a), decodeCommand(a), rulesCommand(a))
	return []*cobra.Command{c}
}

func rulesCommand(a *app.App) *cobra.Command {
	var out output
	var preset string
	c := &cobra.Command{
		Use:   "rules",
		Short: "Make fresh obfuscation rules for one app, as JSON",
		Long: `Rules say where an envelope's parts go. Make them once for an app and keep the
file with its source: --rules, the Go packages and the JavaScript module all
read it. With --preset, this prints that preset's rules.` + caveat,
		Example: `  sealry fise rules -o rules.json
  sealry fise rules --preset hex`,
		Args: app.Args(0, 0),
		RunE: func(*cobra.Command, []string) (err error) {
			rules := fise.GenerateRules()
			if preset != "" {
				if rules, err = fise.Preset(preset); err != nil {
					return err
				}
			}
			data, err := json.MarshalIndent(rules, "", "  ")
			if err != nil {
				return err
			}
			return out.write(a, append(data, '\n'))
		},
	}
	presetFlag(c, &preset, "print the rules of a preset")
	out.flags(c)
	return c
}

// An output is where a command's result goes.
type output struct {
	path  string
	force bool
}

func (o *output) flags(c *cobra.Command) {
	c.Flags().StringVarP(&o.path, "output", "o", "-", "write to `FILE`, or to stdout for -")
	c.Flags().BoolVar(&o.force, "force", false, "replace an existing output")
}

func (o *output) isTerminal(a *app.App) bool { return o.path == "-" && a.Stdout.IsTerminal() }

func (o *output) write(a *app.App, data []byte) error {
	if o.isTerminal(a) {
		return a.Stdout.WriteText(string(data))
	}
	return a.WriteOutput(o.path, data, app.OutputOptions{Force: o.force})
}
