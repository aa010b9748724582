package filecmd

import (
	"cmp"
	"errors"
	"fmt"
	"io"
	"maps"
	"os"
	"path/filepath"
	"slices"
	"strings"

	"github.com/spf13/cobra"

	"github.com/sealry/sealry/fprot"
	"github.com/sealry/sealry/internal/anyfile"
	"github.com/sealry/sealry/internal/cli/app"
	"github.com/sealry/sealry/internal/typed"
)

func allowUnprovedFlag(c *cobra.Command, p *bool) {
	c.Flags().BoolVar(p, "allow-unproved", false, "accept an FProt file without the end mark, which may have been cut")
}

func unprovedHint(err error) error {
	if errors.Is(err, fprot.ErrNoEndMark) {
		return app.Hint(err, "if you know that it is whole, add --allow-unproved")
	}
	return err
}

func checkCommand(a *app.App) *cobra.Command {
	var f openFlags
	var allowUnproved bool
	c := &cobra.Command{
		Use:   "check FILE...",
		Short: "Authenticate every byte of encrypted files, writing no plaintext",
		Long: `Decrypts each file in memory and prints a line for it. The exit status is 1 if any
fails, or if the end of any cannot be proved.`,
		Example: "  sealry check backups/*.fprot",
		Args:    app.Args(1, -1),
		RunE: func(_ *cobra.Command, paths []string) error {
			if isPhrase(paths) {
				return app.Usagef("these arguments look like a recovery phrase, and no files: clear your shell's history, and run 'sealry key check'")
			}
			if err := f.load(a); err != nil {
				return err
			}
			failed, hint := 0, ""
			for _, path := range paths {
				name := typed.PrintableLine(path)
				verdict, err := checkFile(a, &f, path, allowUnproved)
				if err != nil {
					failed, hint = failed+1, cmp.Or(hint, app.HintFor(err))
					verdict = "FAILED: " + typed.PrintableLine(strings.TrimPrefix(err.Error(), name+": "))
				}
				fmt.Fprintln(a.Stdout, app.Scrub(name+": "+verdict))
			}
			if failed == 0 {
				return nil
			}
			return app.Hint(fmt.Errorf("%d of %d files failed the check", failed, len(paths)), "%s", hint)
		},
	}
	f.addOpenFlags(c)
	allowUnprovedFlag(c, &allowUnproved)
	return c
}

// isPhrase keeps a phrase from being printed, a word on each line.
func isPhrase(paths []string) bool {
	return len(paths) >= 12 && !slices.ContainsFunc(paths, func(path string) bool {
		_, err := os.Lstat(path)
		return err == nil || filepath.Ext(strings.TrimSuffix(path, ".")) != "" || filepath.Base(path) != path
	})
}

func checkFile(a *app.App, f *openFlags, path string, allowUnproved bool) (string, error) {
	in, file, err := openEncrypted(a, path)
	if err != nil {
		return "", err
	}
	defer in.Close()
	r, bar, err := f.open(a, file, in, false, "checking")
	if err != nil {
		return "", explain(in.Label, err)
	}
	defer bar.Close()
	size, err := r.WriteTo(io.Discard)
	switch {
	case err != nil:
		return "", explain(in.Label, err)
	case r.EndMarked:
		return fmt.Sprintf("ok, %d bytes", size), nil
	case allowUnproved:
		return fmt.Sprintf("ok, %d bytes, but its end cannot be proved", size), nil
	}
	return "", unprovedHint(fmt.Errorf("its %d bytes are authentic, but %w", size, fprot.ErrNoEndMark))
}

func inspectCommand(a *app.App) *cobra.Command {
	var asJSON bool
	c := &cobra.Command{
		Use:   "inspect FILE",
		Short: "Describe an encrypted file without a key",
		Long: `Shows a file's format, the types of its recipients, whether it has an end mark, and
the size of its plaintext. None of that is authenticated: 'sealry check' does that.`,
		Example: "  sealry inspect db.fprot --json",
		Args:    app.Args(0, 1),
		RunE: func(_ *cobra.Command, args []string) error {
			in, file, err := openEncrypted(a, app.Arg(args))
			if err != nil {
				return err
			}
			defer in.Close()
			info, err := file.Inspect()
			if err != nil {
				return explain(in.Label, err)
			}
			if asJSON {
				return a.Stdout.WriteJSON(info)
			}
			return a.Stdout.WriteText(describe(info))
		},
	}
	c.Flags().BoolVar(&asJSON, "json", false, "print JSON")
	return c
}

func describe(info anyfile.Info) string {
	counts := map[string]int{}
	for _, kind := range info.Recipients {
		counts[kind]++
	}
	var kinds []string
	for _, kind := range slices.Sorted(maps.Keys(counts)) {
		kinds = append(kinds, fmt.Sprintf("%d %s", counts[kind], kind))
	}
	return fmt.Sprintf("format:          %s\nrecipients:      %s\nend mark:        %s\nplaintext size:  %d bytes\n",
		string(info.Format)+when(info.Armored, ", armored"),
		strings.Join(kinds, ", ")+when(info.Password, " (a password)")+when(info.PostQuantum, " (post-quantum)"),
		cmp.Or(when(info.EndMarked, "yes"), "no, so its end cannot be proved"), info.Size)
}
