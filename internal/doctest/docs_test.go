//go:build unix

package doctest

import (
	"context"
	"os"
	"os/exec"
	"path/filepath"
	"regexp"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/sealry/sealry/internal/clitest"
	"github.com/sealry/sealry/internal/pgtest"
	"github.com/sealry/sealry/internal/testenv"
)

func TestMain(m *testing.M) { testenv.Main(m) }

func pages(t *testing.T) []string {
	docs, _ := filepath.Glob(testenv.Path("docs", "*.md"))
	if len(docs) == 0 {
		t.Fatal("no docs")
	}
	return docs
}

// script joins the blocks of a page that are fenced as sh. What cannot run
// unattended is fenced as text.
func script(t *testing.T, page string) (text string) {
	for _, m := range regexp.MustCompile("(?ms)^```sh\n(.*?)^```$").FindAllSubmatch(testenv.ReadFile(t, page), -1) {
		text += string(m[1])
	}
	return text
}

func run(t *testing.T, d *clitest.Device, script string) {
	ctx, cancel := context.WithTimeout(t.Context(), 10*time.Minute)
	defer cancel()
	path := []string{filepath.Dir(testenv.Binary(t)), filepath.Dir(pgtest.Program(t, "psql")), os.Getenv("PATH")}
	cmd := exec.CommandContext(ctx, "bash", "-e", "-x", "-c", script)
	cmd.Dir, cmd.WaitDelay = d.Dir, time.Second
	cmd.Env = append(d.Command().Env, "SEALRY_DSN="+pgtest.DSN(t), "PATH="+strings.Join(path, ":"))
	if out, err := cmd.CombinedOutput(); err != nil {
		t.Fatalf("%v\n%s", err, out[max(len(out)-3000, 0):])
	}
}

func TestCommandsInTheDocs(t *testing.T) {
	for _, page := range pages(t) {
		if text := script(t, page); text != "" {
			t.Run(filepath.Base(page), func(t *testing.T) { run(t, clitest.NewDevice(t, testenv.Phrase), text) })
		}
	}
}

// The README starts from a fresh clone and no keyring.
func TestCommandsInTheReadme(t *testing.T) {
	d := clitest.NewDevice(t, "")
	entries, _ := os.ReadDir(testenv.Path())
	for _, e := range entries {
		if name := e.Name(); name[0] == '.' || slices.Contains([]string{"node_modules", "dist", "README.md.fprot"}, name) {
			continue
		}
		if out, err := exec.Command("cp", "-R", testenv.Path(e.Name()), d.Dir).CombinedOutput(); err != nil {
			t.Fatalf("%v\n%s", err, out)
		}
	}
	// This test is part of make test, so that one is only checked to exist. Without
	// cgo, go run finds its dependencies already built for the other tests.
	d.Env = []string{"CGO_ENABLED=0"}
	run(t, d, "make() { command make -n \"$@\"; }\n"+script(t, testenv.Path("README.md")))
	if d.OK("", "decrypt", "README.md.fprot", "-o", "-") != string(testenv.ReadFile(t, testenv.Path("README.md"))) {
		t.Error("README.md.fprot does not hold the README")
	}
}

func TestLinks(t *testing.T) {
	readme := string(testenv.ReadFile(t, testenv.Path("README.md")))
	for _, page := range append(pages(t), testenv.Path("README.md")) {
		if name := filepath.Base(page); name != "README.md" && !strings.Contains(readme, "(docs/"+name+")") {
			t.Errorf("the README does not list %s", name)
		}
		for _, m := range regexp.MustCompile(`\]\(([^):# ]*)(?:#([^)]+))?\)`).FindAllStringSubmatch(string(testenv.ReadFile(t, page)), -1) {
			target := page
			if m[1] != "" {
				target = filepath.Join(filepath.Dir(page), m[1])
			}
			if _, err := os.Stat(target); err != nil || m[2] != "" && !slices.Contains(anchors(t, target), m[2]) {
				t.Errorf("%s: broken link %s", filepath.Base(page), m[0])
			}
		}
	}
}

func anchors(t *testing.T, page string) (names []string) {
	for _, m := range regexp.MustCompile(`(?m)^#+ (.*)$`).FindAllStringSubmatch(string(testenv.ReadFile(t, page)), -1) {
		name := regexp.MustCompile(`[^\w -]`).ReplaceAllString(strings.ToLower(m[1]), "")
		names = append(names, strings.ReplaceAll(name, " ", "-"))
	}
	return names
}
