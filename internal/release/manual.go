package release

import (
	"bytes"
	"io"
	"regexp"
	"strings"
	"time"

	"github.com/spf13/cobra"
	"github.com/spf13/cobra/doc"
	"github.com/spf13/pflag"

	"github.com/sealry/sealry/internal/cli"
	"github.com/sealry/sealry/internal/cli/app"
)

// manual returns the shell completions, and a man page for each command.
func manual(date time.Time) (tree, error) {
	root := cli.NewRoot(app.New())
	files := tree{}
	for name, generate := range map[string]func(io.Writer) error{
		"sealry.bash": func(w io.Writer) error { return root.GenBashCompletionV2(w, true) },
		"sealry.fish": func(w io.Writer) error { return root.GenFishCompletion(w, true) },
		"sealry.ps1":  root.GenPowerShellCompletionWithDesc,
		"_sealry":     root.GenZshCompletion,
	} {
		var script bytes.Buffer
		if err := generate(&script); err != nil {
			return nil, err
		}
		files["completions/"+name] = script.Bytes()
	}
	return files, manPages(files, root, date, map[*pflag.Flag]bool{})
}

// manPages adds the pages of c and the commands below it. Package doc takes help
// text for Markdown, so that is escaped first, and each flag's only once.
func manPages(files tree, c *cobra.Command, date time.Time, escaped map[*pflag.Flag]bool) error {
	c.DisableAutoGenTag = true
	c.Short, c.Long = escape(c.Short), markdown(c.Long)
	c.LocalFlags().VisitAll(func(f *pflag.Flag) {
		if !escaped[f] {
			f.Usage, escaped[f] = escape(f.Usage), true
		}
	})
	var page bytes.Buffer
	header := &doc.GenManHeader{Section: "1", Date: &date, Source: "Sealry " + cli.Version, Manual: "Sealry Manual"}
	if err := doc.GenMan(c, header, &page); err != nil {
		return err
	}
	files["man/"+strings.ReplaceAll(c.CommandPath(), " ", "-")+".1.gz"] = compress(page.Bytes())
	for _, sub := range c.Commands() {
		if sub.IsAvailableCommand() {
			if err := manPages(files, sub, date, escaped); err != nil {
				return err
			}
		}
	}
	return nil
}

// markdown keeps the layout of indented lines, which hold tables and commands.
func markdown(help string) string {
	var out strings.Builder
	inBlock := false
	for line := range strings.Lines(help + "\n\n") {
		if indented := strings.HasPrefix(line, "  "); indented != inBlock {
			if inBlock = indented; inBlock {
				out.WriteString("\n```\n")
			} else {
				out.WriteString("```\n\n")
			}
		}
		if !inBlock {
			line = escape(line)
		}
		out.WriteString(line)
	}
	return out.String()
}

// markup is a code span, which is kept, or a character that Markdown would act on.
var markup = regexp.MustCompile("`[^`]*`|[\\\\*_<>\\[\\]#~|&]")

func escape(text string) string {
	return markup.ReplaceAllStringFunc(text, func(s string) string {
		if s[0] == '`' {
			return s
		}
		return `\` + s
	})
}
