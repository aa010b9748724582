package policy

import (
	"errors"
	"flag"
	"fmt"
	"io/fs"
	"os"
	"regexp"
	"slices"
	"strings"
	"testing"

	"github.com/spf13/pflag"

	"github.com/sealry/sealry/internal/relay"
	"github.com/sealry/sealry/internal/testenv"
)

var addAPI = flag.Bool("add-api", false, "add what is new to api/v1.txt")

const apiHeader = `# What version 1 of Sealry promises, one fact a line. A test fails if a line stops
# being true. "make api" adds lines for what is new, and never removes one.
`

// TestAPI needs nothing but set difference: each line holds all that must not
// change, so a change is a line that is gone.
func TestAPI(t *testing.T) {
	path := testenv.Path("api", "v1.txt")
	text, err := os.ReadFile(path)
	if err != nil && !(*addAPI && errors.Is(err, fs.ErrNotExist)) {
		t.Fatal(err)
	}
	recorded := slices.DeleteFunc(strings.Split(string(text), "\n"), func(line string) bool { return line == "" || line[0] == '#' })
	current := slices.Concat(goAPI(t), commandAPI(), routeAPI(), jsAPI(t))

	gone, added := without(recorded, current), without(current, recorded)
	if len(gone) > 0 {
		t.Fatalf("removed or changed, which breaks the promise of version 1:\n%s\n\nnew:\n%s", strings.Join(gone, "\n"), strings.Join(added, "\n"))
	}
	if len(added) > 0 && !*addAPI {
		t.Fatalf("not recorded; if these are to stay for good, run \"make api\":\n%s", strings.Join(added, "\n"))
	}
	if len(added) > 0 {
		all := slices.Compact(slices.Sorted(slices.Values(append(recorded, added...))))
		if err := errors.Join(os.MkdirAll(testenv.Path("api"), 0o755), os.WriteFile(path, []byte(apiHeader+strings.Join(all, "\n")+"\n"), 0o644)); err != nil {
			t.Fatal(err)
		}
	}
}

func without(lines, others []string) []string {
	return slices.DeleteFunc(slices.Clone(lines), func(line string) bool { return slices.Contains(others, line) })
}

func commandAPI() (lines []string) {
	for _, c := range commands() {
		prefix := "command " + c.CommandPath()
		lines = append(lines, prefix)
		for _, alias := range c.Aliases {
			lines = append(lines, prefix+": alias "+alias)
		}
		c.LocalFlags().VisitAll(func(f *pflag.Flag) {
			name := prefix + ": --" + f.Name
			lines = append(lines, fmt.Sprintf("%s %s, default %q", name, f.Value.Type(), f.DefValue))
			if f.Shorthand != "" {
				lines = append(lines, name+" is also -"+f.Shorthand)
			}
			if f.NoOptDefVal != "" && f.Value.Type() != "bool" {
				lines = append(lines, fmt.Sprintf("%s alone means %q", name, f.NoOptDefVal))
			}
			if c.PersistentFlags().Lookup(f.Name) != nil {
				lines = append(lines, name+" is inherited")
			}
		})
	}
	return lines
}

func routeAPI() (lines []string) {
	for _, r := range relay.Routes() {
		lines = append(lines, fmt.Sprintf("route %s: named %s, signature domain %q", r, r.Name, r.Domain))
	}
	return lines
}

// jsAPI returns the names that the module exports, and each declaration and member
// of its types. They are written one a line.
func jsAPI(t *testing.T) (lines []string) {
	source := func(name string) string {
		text := string(testenv.ReadFile(t, testenv.Path("js", name)))
		return regexp.MustCompile(`(?s:/\*.*?\*/)|(?m:^\s*//.*$)`).ReplaceAllString(text, "")
	}
	reexport := regexp.MustCompile(`^export \{ (.+) \} from `)
	for line := range strings.Lines(source("fise.js")) {
		if m := reexport.FindStringSubmatch(line); m != nil {
			for name := range strings.SplitSeq(m[1], ", ") {
				lines = append(lines, "js fise.js: export "+name)
			}
		} else if strings.TrimSpace(line) != "" {
			t.Errorf("fise.js holds more than re-exports, which this test cannot record: %s", line)
		}
	}
	for _, name := range []string{"fise.d.ts", "served.d.ts"} {
		inside := ""
		for line := range strings.Lines(source(name)) {
			switch line = strings.TrimSuffix(strings.TrimSpace(line), ";"); {
			case line == "":
			case line == "}":
				inside = ""
			case strings.HasSuffix(line, " {"):
				lines = append(lines, "js "+name+": "+strings.TrimSuffix(line, " {"))
				inside = strings.Fields(line)[2] + "."
			default:
				lines = append(lines, "js "+name+": "+inside+line)
			}
		}
	}
	return lines
}
