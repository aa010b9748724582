package policy

import (
	"bytes"
	"encoding/json"
	"fmt"
	"go/ast"
	"go/parser"
	"go/token"
	"os"
	"os/exec"
	"path/filepath"
	"slices"
	"strings"
	"testing"

	"github.com/sealry/sealry/internal/testenv"
)

func TestMain(m *testing.M) { testenv.Main(m) }

const module = "github.com/sealry/sealry"

// A pkg is what "go list" says of a package.
type pkg struct {
	ImportPath, Name, Dir, Doc, Export string
	Imports, Deps                      []string
	GoFiles, TestGoFiles, XTestGoFiles []string
}

func goList(t *testing.T, goos string, args ...string) (list []pkg) {
	t.Helper()
	var stderr bytes.Buffer
	cmd := exec.Command("go", append([]string{"list", "-json=ImportPath,Name,Dir,Doc,Export,Imports,Deps,GoFiles,TestGoFiles,XTestGoFiles"}, args...)...)
	cmd.Dir, cmd.Stderr, cmd.Env = testenv.Path(), &stderr, append(os.Environ(), "CGO_ENABLED=0", "GOOS="+goos)
	out, err := cmd.Output()
	if err != nil {
		t.Fatalf("%s: %v\n%s", cmd, err, &stderr)
	}
	for d := json.NewDecoder(bytes.NewReader(out)); d.More(); {
		var p pkg
		if err := d.Decode(&p); err != nil {
			t.Fatal(err)
		}
		list = append(list, p)
	}
	return list
}

var listed = map[string][]pkg{}

// packages returns the module's packages as they are built for a system.
func packages(t *testing.T, goos string) []pkg {
	t.Helper()
	if listed[goos] == nil {
		if listed[goos] = goList(t, goos, "./..."); len(listed[goos]) == 0 {
			t.Fatal("the module has no packages")
		}
	}
	return listed[goos]
}

// local returns a path below the module, and whether it is one.
func local(importPath string) (string, bool) { return strings.CutPrefix(importPath, module+"/") }

func (p pkg) String() string { return strings.TrimPrefix(p.ImportPath, module+"/") }

// publicPackages returns those that another module can import.
func publicPackages(t *testing.T) []pkg {
	t.Helper()
	return slices.DeleteFunc(slices.Clone(packages(t, "linux")), func(p pkg) bool {
		return p.Name == "main" || len(p.GoFiles) == 0 || strings.Contains(p.ImportPath+"/", "/internal/")
	})
}

// within reports whether path is one of patterns, where "a/..." is a and all below it.
func within(path string, patterns string) bool {
	return slices.ContainsFunc(strings.Fields(patterns), func(pattern string) bool {
		parent, all := strings.CutSuffix(pattern, "/...")
		return path == parent || all && strings.HasPrefix(path, parent+"/")
	})
}

var fset = token.NewFileSet()

func (p pkg) parse(t *testing.T, names []string) (files []*ast.File) {
	t.Helper()
	for _, name := range names {
		f, err := parser.ParseFile(fset, fmt.Sprint(p, "/", name), testenv.ReadFile(t, filepath.Join(p.Dir, name)), parser.ParseComments)
		if err != nil {
			t.Fatal(err)
		}
		files = append(files, f)
	}
	return files
}
