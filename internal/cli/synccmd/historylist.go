package synccmd

import (
	"slices"
	"strings"
	"time"
	"unicode/utf8"

	"github.com/spf13/cobra"
	"golang.org/x/text/cases"
	"golang.org/x/text/unicode/norm"

	"github.com/sealry/sealry/internal/cli/app"
	"github.com/sealry/sealry/internal/typed"
	"github.com/sealry/sealry/record"
)

func historyList(a *app.App) *cobra.Command {
	return withListFlags(a, &cobra.Command{
		Use:   "list",
		Short: "List the commands, oldest first",
		Long: `List the commands, oldest first, one a line: the ID, the local time and the
command, with line ends and control characters spelt out. --json gives every field
exactly.`,
		Example: `  sealry history list --limit 20
  sealry history list --json`,
		Args: app.Args(0, 0),
	})
}

func historySearch(a *app.App) *cobra.Command {
	return withListFlags(a, &cobra.Command{
		Use:   "search WORD...",
		Short: "List the commands that contain every word",
		Long: `List the commands that contain every WORD, in any case, in their command, prompt,
explanation or tags. There is no index, which would give the text away: a search
decrypts each entry.`,
		Example: `  sealry history search docker prune
  sealry history search --limit 1 -- --force-with-lease`,
		Args: app.Args(1, -1),
	})
}

func withListFlags(a *app.App, c *cobra.Command) *cobra.Command {
	asJSON := c.Flags().Bool("json", false, "print a JSON array")
	limit := c.Flags().Uint("limit", 0, "only the latest `N` (default all)")
	c.RunE = func(c *cobra.Command, words []string) error {
		return withRecords(c, a, func(s *session) error {
			list := newListing(a, a.Stdout, *asJSON)
			show := func(c record.Command) bool {
				if *asJSON {
					return list.json(c)
				}
				return list.text("%s  %s  %s\n", c.ID, c.CreatedAt.Local().Format(time.DateTime), typed.PrintableLine(c.Command))
			}
			matches := matcher(words)
			var latest []record.Command
			err := s.Commands(s.ctx, *limit > 0, func(c record.Command, err error) bool {
				switch {
				case err != nil:
					return list.skip(err)
				case !matches(&c):
					return true
				case *limit == 0:
					return show(c)
				}
				latest = append(latest, c)
				return uint(len(latest)) < *limit
			})
			for _, c := range slices.Backward(latest) {
				if !show(c) {
					break
				}
			}
			if err := list.finish(err); err != nil {
				return err
			}
			if list.written == 0 && len(words) > 0 && !*asJSON {
				a.Notef("no command matches")
			}
			return list.incomplete()
		})
	}
	return c
}

// matcher ignores case, and whether an accent is a character of its own.
func matcher(words []string) func(*record.Command) bool {
	folder := cases.Fold()
	fold := func(s string) string {
		if !strings.ContainsFunc(s, func(r rune) bool { return r >= utf8.RuneSelf }) {
			return strings.ToLower(s)
		}
		return norm.NFC.String(folder.String(s))
	}
	wanted := make([]string, len(words))
	for i, word := range words {
		wanted[i] = fold(word)
	}
	return func(c *record.Command) bool {
		if len(wanted) == 0 {
			return true
		}
		// No argument can hold a NUL, so no match spans two fields.
		text := fold(strings.Join(append([]string{c.Command, c.Prompt, c.Explanation}, c.Tags...), "\x00"))
		return !slices.ContainsFunc(wanted, func(word string) bool { return !strings.Contains(text, word) })
	}
}
