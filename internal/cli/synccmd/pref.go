package synccmd

import (
	"encoding/json"
	"errors"
	"fmt"
	"strings"
	"unicode/utf8"

	"github.com/spf13/cobra"

	"github.com/sealry/sealry/internal/cli/app"
	"github.com/sealry/sealry/internal/store"
	"github.com/sealry/sealry/internal/typed"
	"github.com/sealry/sealry/record"
)

func prefCommand(a *app.App) *cobra.Command {
	c := &cobra.Command{
		Use:   "pref",
		Short: "Keep encrypted preferences",
		Long: `Keep preferences, encrypted on this device. All of it works offline; 'sealry sync'
shares them with your other devices. Values are encrypted. Keys are not, and a relay
sees them.`,
		Example: `  sealry pref set editor vim
  sealry pref get editor`,
	}
	c.AddCommand(prefSet(a), prefGet(a), prefList(a), prefRemove(a))
	return c
}

func prefSet(a *app.App) *cobra.Command {
	c := &cobra.Command{
		Use:   "set KEY [VALUE]",
		Short: "Set a preference",
		Long: `Set a preference. Without VALUE it is all of stdin, exactly, which keeps a secret
out of the shell's history and the list of processes.`,
		Example: `  sealry pref set editor vim
  sealry pref set --json window '{"columns": 120}'
  sealry pref set gitconfig < ~/.gitconfig`,
		Args: app.Args(1, 2),
	}
	isJSON := c.Flags().Bool("json", false, "the value is JSON, not text")
	c.RunE = func(c *cobra.Command, args []string) (err error) {
		var value []byte
		if len(args) == 2 {
			value = []byte(args[1])
		} else if app.IsTerminal(a.Stdin) {
			return app.Usagef("give a VALUE, or pipe one in")
		} else if value, err = a.ReadInput("-", record.MaxSize); err != nil {
			return err
		} else if len(value) == 0 {
			// An unset variable in a script must not blank the preference everywhere.
			return app.Usagef("there is no VALUE, and stdin is empty; for an empty value give ''")
		}
		if *isJSON {
			value = typed.Decode(value)
		} else if !utf8.Valid(value) {
			return app.Hint(errors.New("the value is not UTF-8 text"), "put other data in base64 first")
		} else if value, err = harmlessJSON(string(value)); err != nil {
			return err
		}
		return withRecords(c, a, func(s *session) error { return s.SetPreference(s.ctx, args[0], value) })
	}
	return c
}

// valueText returns a string as it is, and any other value as JSON.
func valueText(value json.RawMessage) string {
	var text string
	if value[0] == '"' && json.Unmarshal(value, &text) == nil {
		return text
	}
	return string(value)
}

func namePreference(key string, err error) error {
	if errors.Is(err, store.ErrNoEntry) {
		return fmt.Errorf("the preference %q is not set", key)
	}
	return err
}

func prefGet(a *app.App) *cobra.Command {
	c := &cobra.Command{
		Use:   "get KEY",
		Short: "Print a preference's value",
		Long: `Print a preference's value exactly, with no line end added unless at a terminal.
It fails if the preference is not set.`,
		Example: `  EDITOR=$(sealry pref get editor)`,
		Args:    app.Args(1, 1),
	}
	asJSON := c.Flags().Bool("json", false, "print the value as JSON")
	c.RunE = func(c *cobra.Command, args []string) error {
		return withRecords(c, a, func(s *session) error {
			p, err := s.Preference(s.ctx, args[0])
			if err != nil {
				return namePreference(args[0], err)
			}
			if *asJSON {
				return printJSON(a, p.Value)
			}
			text := valueText(p.Value)
			if a.Stdout.IsTerminal() && !strings.HasSuffix(text, "\n") {
				text += "\n"
			}
			return a.Stdout.WriteText(text)
		})
	}
	return c
}

func prefList(a *app.App) *cobra.Command {
	c := &cobra.Command{
		Use:   "list",
		Short: "List the preferences",
		Long: `List the preferences, one a line: the key, a tab, and the value with line ends and
control characters spelt out. --json gives them exactly.`,
		Example: `  sealry pref list --json`,
		Args:    app.Args(0, 0),
	}
	asJSON := c.Flags().Bool("json", false, "print a JSON array")
	c.RunE = func(c *cobra.Command, _ []string) error {
		return withRecords(c, a, func(s *session) error {
			list := newListing(a, a.Stdout, *asJSON)
			err := list.finish(s.Preferences(s.ctx, func(p record.Preference, err error) bool {
				switch {
				case err != nil:
					return list.skip(err)
				case *asJSON:
					return list.json(p)
				}
				return list.text("%s\t%s\n", typed.PrintableLine(p.Key), typed.PrintableLine(valueText(p.Value)))
			}))
			if err != nil {
				return err
			}
			return list.incomplete()
		})
	}
	return c
}

func prefRemove(a *app.App) *cobra.Command {
	return &cobra.Command{
		Use:   "rm KEY",
		Short: "Remove a preference",
		Long: `Remove a preference. Its value is dropped here at once, and on the relay and your
other devices as each syncs. It can be set again.`,
		Example: `  sealry pref rm editor`,
		Args:    app.Args(1, 1),
		RunE: func(c *cobra.Command, args []string) error {
			return withRecords(c, a, func(s *session) error { return namePreference(args[0], s.RemovePreference(s.ctx, args[0])) })
		},
	}
}
