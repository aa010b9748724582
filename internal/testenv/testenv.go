// Package testenv finds what tests need: vectors, programs and the built binary.
package testenv

import (
	"encoding/json"
	"flag"
	"fmt"
	"os"
	"os/exec"
	"path/filepath"
	"sync"
	"testing"

	"github.com/sealry/sealry/internal/outfile"
)

var exit struct {
	sync.Mutex
	funcs []func()
}

// Main is the body of a TestMain. It gives property tests a fixed seed, unless
// -rapid.seed names another, and cleans up after the tests.
func Main(m *testing.M) {
	if flag.Lookup("rapid.seed") != nil {
		flag.Set("rapid.seed", "1")
		flag.Set("rapid.nofailfile", "true")
	}
	code := m.Run()
	for _, f := range exit.funcs {
		f()
	}
	os.Exit(code)
}

// AtExit runs f after the last test.
func AtExit(f func()) {
	exit.Lock()
	defer exit.Unlock()
	exit.funcs = append(exit.funcs, f)
}

var root = func() string {
	dir, _ := os.Getwd()
	for ; dir != filepath.Dir(dir); dir = filepath.Dir(dir) {
		if _, err := os.Stat(filepath.Join(dir, "cmd", "sealry")); err == nil {
			break
		}
	}
	return dir
}()

// Path returns a path below the root of the repository.
func Path(elem ...string) string { return filepath.Join(append([]string{root}, elem...)...) }

// Vector returns the path of a file below testdata/vectors.
func Vector(name string) string { return Path("testdata", "vectors", name) }

// Vectors decodes a JSON list below testdata/vectors, which must not be empty.
func Vectors[T any](t testing.TB, name string) []T {
	t.Helper()
	return readList[T](t, Vector(name))
}

// PublicVectors is Vectors for other people's public test files, which the
// repository does not hold. They are read from the folder that
// SEALRY_PUBLIC_VECTORS names, and the test is skipped without them.
func PublicVectors[T any](t testing.TB, name string) []T {
	t.Helper()
	dir := os.Getenv("SEALRY_PUBLIC_VECTORS")
	if dir == "" {
		dir = Path("..", "shared", "vectors")
	}
	if _, err := os.Stat(dir); err != nil {
		t.Skip("set SEALRY_PUBLIC_VECTORS to a folder that holds " + name)
	}
	return readList[T](t, filepath.Join(dir, name))
}

func readList[T any](t testing.TB, path string) []T {
	t.Helper()
	var list []T
	if err := json.Unmarshal(ReadFile(t, path), &list); err != nil || len(list) == 0 {
		t.Fatalf("%s: %d entries, error %v", path, len(list), err)
	}
	return list
}

// ReadFile returns the contents of a file that must exist.
func ReadFile(t testing.TB, path string) []byte {
	t.Helper()
	b, err := os.ReadFile(path)
	if err != nil {
		t.Fatal(err)
	}
	return b
}

// Missing ends a test that lacks a program or service: a failure in CI, and a
// skip on a developer's machine.
func Missing(t testing.TB, err error) {
	t.Helper()
	if os.Getenv("CI") != "" {
		t.Fatal(err)
	}
	t.Skipf("%v (make test installs it where it can)", err)
}

// Program returns the path of the first of names that is on PATH.
func Program(t testing.TB, names ...string) string {
	t.Helper()
	for _, name := range names {
		if path, err := exec.LookPath(name); err == nil {
			return path
		}
	}
	Missing(t, fmt.Errorf("%s is not installed", names[0]))
	return ""
}

var built struct {
	sync.Mutex
	paths map[string]string
}

// Build compiles a main package as a release is built, without cgo, and returns
// the program's path. dir is the folder of the module that knows the package.
// Programs are kept below .build, so an unchanged one is not linked again.
func Build(t testing.TB, dir, pkg string) string {
	t.Helper()
	built.Lock()
	defer built.Unlock()
	if path, ok := built.paths[pkg]; ok {
		return path
	}
	bin := Path(".build", "bin")
	if err := os.MkdirAll(bin, 0o755); err != nil {
		t.Fatal(err)
	}
	// Test binaries run side by side, and must not link the same file at once.
	// Any file will do that the go command does not lock itself.
	unlock, err := outfile.Lock(Path("Makefile"))
	if err != nil {
		t.Fatal(err)
	}
	defer unlock()
	cmd := exec.Command("go", "build", "-o", bin+string(filepath.Separator), pkg)
	cmd.Dir, cmd.Env = Path(dir), append(os.Environ(), "CGO_ENABLED=0")
	if out, err := cmd.CombinedOutput(); err != nil {
		t.Fatalf("building %s: %v\n%s", pkg, err, out)
	}
	path, err := exec.LookPath(filepath.Join(bin, filepath.Base(pkg)))
	if err != nil {
		t.Fatal(err)
	}
	if built.paths == nil {
		built.paths = map[string]string{}
	}
	built.paths[pkg] = path
	return path
}

// Binary returns the path of the built sealry command.
func Binary(t testing.TB) string {
	t.Helper()
	return Build(t, ".", "./cmd/sealry")
}
