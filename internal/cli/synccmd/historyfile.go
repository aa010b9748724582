package synccmd

import (
	"errors"
	"fmt"
	"io"

	"github.com/spf13/cobra"

	"github.com/sealry/sealry/internal/cli/app"
	"github.com/sealry/sealry/internal/shellhist"
	"github.com/sealry/sealry/record"
)

func historyImport(a *app.App) *cobra.Command {
	format := string(shellhist.Auto)
	c := &cobra.Command{
		Use:   "import [FILE]...",
		Short: "Add the history of bash, zsh or fish, or an export",
		Long: `Add the commands in a history file of bash, zsh or fish, or in what 'history export'
wrote. Importing a file again, here or on another device, adds only what is new in it.

An entry that cannot be read is reported with its line number. The rest are still
imported, and the exit status is then 1.`,
		Example: `  sealry history import ~/.bash_history ~/.zsh_history
  sealry history import --format fish < ~/.local/share/fish/fish_history`,
		Args: app.Args(0, -1),
		RunE: func(c *cobra.Command, paths []string) error {
			if len(paths) == 0 {
				paths = []string{"-"}
			}
			return withRecords(c, a, func(s *session) error {
				skipped := 0
				for _, path := range paths {
					n, err := importFile(a, s, path, shellhist.Format(format))
					if skipped += n; err != nil {
						return err
					}
				}
				if skipped > 0 {
					return fmt.Errorf("%s could not be read; any others have been imported", app.Count(skipped, "command"))
				}
				return nil
			})
		},
	}
	app.ChoiceFlag(c, &format, "format", "the kind of file", "auto", "bash", "zsh", "fish", "json")
	return c
}

func importFile(a *app.App, s *session, path string, format shellhist.Format) (skipped int, err error) {
	in, err := a.OpenInput(path)
	if err != nil {
		return 0, err
	}
	defer in.Close()
	bar := a.Progress("importing", "bytes", in.Size())
	defer bar.Close()
	reader, err := shellhist.NewReader(bar.Reader(in), format, in.Path)
	if err != nil {
		return 0, app.Hint(fmt.Errorf("%s: %w", in.Label, err), "if it is a history file after all, name its kind with --format")
	}
	im := s.Import()
	for {
		entry, err := reader.Next()
		if err == io.EOF {
			break
		} else if err != nil {
			return skipped, fmt.Errorf("%s: %w", in.Label, err)
		}
		if entry.Err == nil {
			entry.Err = im.Add(s.ctx, entry.Command)
			if entry.Err != nil && !errors.Is(entry.Err, record.ErrInvalid) && !errors.Is(entry.Err, record.ErrTooLarge) {
				return skipped, entry.Err
			}
		}
		if entry.Err == nil {
			continue
		}
		if skipped++; skipped <= maxWarnings {
			a.Warnf("%s, line %d: %v", in.Label, entry.Line, entry.Err)
		} else if skipped == maxWarnings+1 {
			a.Warnf("%s: further bad entries are only counted", in.Label)
		}
	}
	if err := im.Flush(s.ctx); err != nil {
		return skipped, err
	}
	summary := fmt.Sprintf("%s (%s): %d added, %d already known", in.Label, reader.Format, im.Added, im.Known)
	if im.Updated > 0 {
		summary += fmt.Sprintf(", %d updated", im.Updated)
	}
	if skipped > 0 {
		summary += fmt.Sprintf(", %d skipped", skipped)
	}
	a.Notef("%s", summary)
	return skipped, nil
}

func historyExport(a *app.App) *cobra.Command {
	var output string
	opts := app.OutputOptions{Secret: true}
	c := &cobra.Command{
		Use:   "export",
		Short: "Write every command, decrypted, as JSON Lines",
		Long: `Write every command, decrypted, as one JSON object a line. 'history import' reads
that back, under any phrase.`,
		Example: `  sealry history export -o history.jsonl
  sealry encrypt -o history.fprot --exec -- sealry history export`,
		Args: app.Args(0, 0),
		RunE: func(c *cobra.Command, _ []string) error {
			return withRecords(c, a, func(s *session) error {
				out, err := a.CreateOutput(output, opts)
				if err != nil {
					return err
				}
				defer out.Abort()
				list := newListing(a, out, false)
				err = list.finish(s.Commands(s.ctx, false, func(c record.Command, err error) bool {
					if err != nil {
						return list.skip(err)
					}
					return list.json(c)
				}))
				if err != nil {
					return err
				}
				if err := list.incomplete(); err != nil {
					return err // and an earlier export stays in place
				}
				return out.Commit()
			})
		},
	}
	c.Flags().StringVarP(&output, "output", "o", "-", "write to `FILE`")
	c.Flags().BoolVar(&opts.Force, "force", false, "replace an existing output")
	return c
}
