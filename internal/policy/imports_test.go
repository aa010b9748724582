package policy

import (
	"go/ast"
	"go/parser"
	"path"
	"slices"
	"strings"
	"testing"
)

// layers is the rule of docs/architecture.md. A package may import the layers
// below its own, and its own; it belongs to the first row that names it.
var layers = []struct{ name, packages string }{
	{"test support", "internal/testenv internal/clitest internal/pgtest internal/browsertest internal/relay/relaytest internal/policy internal/doctest"},
	{"programs", "cmd/... examples/... internal/release/... internal/pgcluster"},
	{"command tree", "internal/cli"},
	{"commands", "internal/cli/..."},
	{"stores and servers", "internal/store internal/relay/... internal/shellhist internal/anyfile internal/keytext"},
	{"adapters", "keyring/keyfile agekey field/pgfield ids/pgids internal/outfile"},
	{"formats", "fprot field field/table ids dmesh fise fise/fisehttp record"},
	{"parts of formats", "js ids/internal/... internal/accept internal/fieldtext internal/typed internal/wire"},
	{"keys", "keyring"},
}

// pureFrom is the first layer that opens no file, reads no environment and prints nothing.
const pureFrom = "formats"

// heavy names, for each large dependency, the only public packages that may link it.
var heavy = map[string]string{
	"modernc.org/...":      "",
	"github.com/spf13/...": "",
	"github.com/jackc/...": "field/pgfield ids/pgids",
	"filippo.io/age/...":   "agekey",
}

var systems = []string{"linux", "darwin", "windows"}

func layerOf(path string) int {
	return slices.IndexFunc(layers, func(l struct{ name, packages string }) bool { return within(path, l.packages) })
}

func isPure(p pkg) bool {
	first := slices.IndexFunc(layers, func(l struct{ name, packages string }) bool { return l.name == pureFrom })
	return layerOf(p.String()) >= first
}

func TestImportsPointOneWay(t *testing.T) {
	for _, goos := range systems {
		for _, p := range packages(t, goos) {
			from := layerOf(p.String())
			if from < 0 {
				t.Errorf("%s is in no layer: add it to the table, and to docs/architecture.md", p)
				continue
			}
			for _, imported := range p.Imports {
				if name, ours := local(imported); ours {
					if to := layerOf(name); to >= 0 && to < from {
						t.Errorf("%s: %s (%s) imports %s (%s), which is above it", goos, p, layers[from].name, name, layers[to].name)
					}
				}
			}
		}
	}
}

func TestLibrariesLinkLittle(t *testing.T) {
	public := publicPackages(t)
	for _, goos := range systems {
		for _, p := range packages(t, goos) {
			if !isPure(p) && !slices.ContainsFunc(public, func(q pkg) bool { return q.ImportPath == p.ImportPath }) {
				continue
			}
			for dependency, allowed := range heavy {
				links := slices.ContainsFunc(p.Deps, func(dep string) bool { return within(dep, dependency) })
				if want := within(p.String(), allowed); links != want {
					t.Errorf("%s: whether %s links %s is %v, want %v", goos, p, dependency, links, want)
				}
			}
		}
	}
}

func TestProgramLinksNoTools(t *testing.T) {
	deps := goList(t, "linux", "./cmd/sealry")[0].Deps
	if !slices.Contains(deps, "github.com/spf13/cobra") {
		t.Fatal("the list of dependencies is incomplete")
	}
	for _, dep := range deps {
		if within(dep, "testing github.com/spf13/cobra/doc github.com/chromedp/... "+module+"/internal/release/... "+module+"/internal/pgcluster") {
			t.Errorf("sealry links %s", dep)
		}
	}
}

// What a pure package may not use: any name of a closed package but those listed,
// and the listed names of the others.
var (
	closed = map[string]string{
		"os": "File FileInfo", "os/exec": "", "os/user": "", "os/signal": "", "syscall": "",
		"golang.org/x/sys/unix": "", "golang.org/x/sys/windows": "", "io/ioutil": "", "log": "", "flag": "", "path/filepath": "",
	}
	forbidden = map[string]string{
		"fmt":      "Print Printf Println Scan Scanf Scanln",
		"log/slog": "Default SetDefault With Log LogAttrs Debug Info Warn Error DebugContext InfoContext WarnContext ErrorContext",
		"net/http": "Dir ServeFile ProxyFromEnvironment",
		"time":     "LoadLocation",
	}
)

// sideEffects returns each use in f of files, the environment or the standard streams.
func sideEffects(f *ast.File) (found []string) {
	imports := map[string]string{}
	for _, spec := range f.Imports {
		importPath := strings.Trim(spec.Path.Value, `"`)
		name := path.Base(importPath)
		if spec.Name != nil {
			name = spec.Name.Name
		}
		if imports[name] = importPath; name == "." {
			found = append(found, "a dot import")
		}
	}
	ast.Inspect(f, func(n ast.Node) bool {
		switch n := n.(type) {
		case *ast.CallExpr:
			if id, ok := n.Fun.(*ast.Ident); ok && within(id.Name, "print println") {
				found = append(found, id.Name)
			}
		case *ast.SelectorExpr:
			if id, ok := n.X.(*ast.Ident); ok {
				allowed, isClosed := closed[imports[id.Name]]
				if isClosed && !within(n.Sel.Name, allowed) || within(n.Sel.Name, forbidden[imports[id.Name]]) {
					found = append(found, imports[id.Name]+"."+n.Sel.Name)
				}
			}
		}
		return true
	})
	return found
}

func TestFormatsHaveNoSideEffects(t *testing.T) {
	for _, goos := range systems {
		for _, p := range packages(t, goos) {
			if !isPure(p) {
				continue
			}
			for i, f := range p.parse(t, p.GoFiles) {
				if found := sideEffects(f); len(found) > 0 {
					t.Errorf("%s/%s uses %s", p, p.GoFiles[i], strings.Join(found, ", "))
				}
			}
		}
	}
}

func TestSideEffectsAreFound(t *testing.T) {
	f, err := parser.ParseFile(fset, "sample.go", `package p
		import ("fmt"; sys "os")
		func f(w *sys.File) { fmt.Fprint(w); fmt.Println(sys.Getenv("A")); sys.Open("a"); println() }`, 0)
	if err != nil {
		t.Fatal(err)
	}
	if got, want := sideEffects(f), []string{"fmt.Println", "os.Getenv", "os.Open", "println"}; !slices.Equal(got, want) {
		t.Errorf("found %q, want %q", got, want)
	}
}
