package policy

import (
	"errors"
	"go/doc"
	"slices"
	"strings"
	"testing"

	"github.com/spf13/cobra"

	"github.com/sealry/sealry/internal/cli"
	"github.com/sealry/sealry/internal/cli/app"
)

func TestPackagesAreDocumented(t *testing.T) {
	for _, p := range publicPackages(t) {
		if !strings.HasPrefix(p.Doc, "Package "+p.Name+" ") {
			t.Errorf("%s has no package comment", p)
		}
		examples := doc.Examples(p.parse(t, slices.Concat(p.TestGoFiles, p.XTestGoFiles))...)
		// One that needs a database is compiled, and is a whole program, but go test cannot run it.
		needsServer := slices.Contains(p.Imports, "github.com/jackc/pgx/v5")
		if !slices.ContainsFunc(examples, func(e *doc.Example) bool { return e.Output != "" || needsServer }) {
			t.Errorf("%s has no example with an Output comment", p)
		}
	}
}

// commands returns the root and all below it.
func commands() []*cobra.Command {
	list := []*cobra.Command{cli.NewRoot(app.New())}
	for i := 0; i < len(list); i++ {
		list = append(list, list[i].Commands()...)
	}
	return list
}

// parse does all that sealry does with its arguments before a command runs.
func parse(args []string) (*cobra.Command, error) {
	c, rest, err := cli.NewRoot(app.New()).Find(args)
	if err != nil {
		return c, err
	}
	c.InitDefaultHelpFlag()
	if err := c.ParseFlags(rest); err != nil {
		return c, err
	}
	if !c.Runnable() {
		return c, errors.New("no such command")
	}
	return c, errors.Join(c.ValidateArgs(c.Flags().Args()), c.ValidateRequiredFlags(), c.ValidateFlagGroups())
}

func TestCommandsAreDocumented(t *testing.T) {
	for _, c := range commands() {
		name := c.CommandPath()
		if c.Short == "" || c.Long == "" {
			t.Errorf("%s lacks Short or Long", name)
		}
		for line := range strings.Lines(c.Example) {
			if line != "\n" && !strings.HasPrefix(line, "  ") {
				t.Errorf("%s: the example's line %q is not indented", name, line)
			}
		}
		shown := false
		for _, words := range shellCommands(c.Example) {
			at := slices.Index(words, "sealry") // it may follow variables, sudo or ssh
			if at < 0 || at > 0 && strings.HasPrefix(words[at-1], "-") {
				continue
			}
			found, err := parse(words[at+1:])
			if err != nil {
				t.Errorf("%s: the example %q does not parse: %v", name, words, err)
			}
			shown = shown || strings.HasPrefix(found.CommandPath()+" ", name+" ")
		}
		if !shown {
			t.Errorf("%s has no example of itself", name)
		}
	}
}

func TestBadExamplesAreFound(t *testing.T) {
	for _, line := range []string{"encrypt --nope", "encrypt --format", "key nope", "nope", "version now", "encrypt --generation x"} {
		if _, err := parse(strings.Fields(line)); err == nil {
			t.Errorf("sealry %s parses", line)
		}
	}
}
