package release

import (
	"bytes"
	"os"
	"path/filepath"
	"runtime"
	"slices"
	"strings"
	"testing"

	"github.com/sealry/sealry/internal/testenv"
)

const (
	module = "github.com/sealry/sealry"
	tag    = "v1.999.0" // no constant in the source, so it can only come from the go command
)

// publish commits the working tree to a scratch repository, and returns its files
// and an environment in which the go command fetches the module from there.
//
// Nothing can reach a host: git may only read files, and other modules come from
// the shared cache, read as a proxy. The module cache itself is a scratch one, so
// that this run's tag is never taken for another's.
func publish(t *testing.T) (files []string, modCache string, env []string) {
	t.Helper()
	git, source, repo, scratch := testenv.Program(t, "git"), testenv.Path(), t.TempDir(), t.TempDir()
	if _, err := os.Stat(testenv.Path(".git")); err != nil {
		testenv.Missing(t, err)
	}
	for name := range strings.SplitSeq(must(t, source, nil, git, "ls-files", "-z", "--cached", "--others", "--exclude-standard"), "\x00") {
		info, err := os.Lstat(filepath.Join(source, name))
		switch {
		case err != nil || name == "": // deleted, but not yet in a commit
		case !info.Mode().IsRegular():
			t.Errorf("%s is no regular file, so the module's zip would lack it", name)
		default:
			write(t, filepath.Join(repo, name), testenv.ReadFile(t, filepath.Join(source, name)))
			files = append(files, name)
		}
	}
	must(t, source, nil, "go", "mod", "download")
	shared := strings.TrimSpace(must(t, source, nil, "go", "env", "GOMODCACHE"))

	// A git hook that runs the tests has these set to the real repository.
	for _, name := range strings.Fields(must(t, repo, nil, git, "rev-parse", "--local-env-vars")) {
		t.Setenv(name, "")
		os.Unsetenv(name)
	}
	config, modCache := filepath.Join(scratch, "gitconfig"), filepath.Join(scratch, "mod")
	write(t, config, []byte("[user]\nname = The Sealry Authors\nemail = sealry@example.org\n[url \"file://"+repo+"\"]\ninsteadOf = https://"+module+"\n"))
	env = append(goEnv(runtime.GOOS, runtime.GOARCH),
		"GIT_CONFIG_GLOBAL="+config, "GIT_CONFIG_NOSYSTEM=1", "GIT_ALLOW_PROTOCOL=file",
		"GOPRIVATE="+module, "GONOPROXY="+module, "GOPROXY=file://"+filepath.Join(shared, "cache", "download"), "GOSUMDB=off", "GOTOOLCHAIN=local",
		"GOMODCACHE="+modCache, "GOFLAGS=-trimpath -modcacherw", // -trimpath keeps the build cache warm
	)
	for _, args := range [][]string{{"init", "-q"}, {"add", "--force", "."}, {"commit", "-qm", "Release"}, {"tag", tag}} {
		must(t, repo, env, git, args...)
	}
	return files, modCache, env
}

func TestModule(t *testing.T) {
	files, modCache, env := publish(t)

	t.Run("go install", func(t *testing.T) {
		bin := t.TempDir()
		must(t, bin, append(env, "GOBIN="+bin), "go", "install", module+"/cmd/sealry@"+tag)
		mainJob(t, filepath.Join(bin, "sealry"), tag[1:])
	})

	t.Run("import", func(t *testing.T) {
		dir := t.TempDir()
		write(t, filepath.Join(dir, "main.go"), testenv.ReadFile(t, "testdata/outside/main.go"))
		must(t, dir, env, "go", "mod", "init", "example.org/outside")
		must(t, dir, env, "go", "get", module+"/fprot@"+tag)
		if got := must(t, dir, env, "go", "run", "."); got != "there and back" {
			t.Errorf("the outside program printed %q", got)
		}
		for _, heavy := range []string{"sqlite", "pgx", "cobra", "filippo.io/age", "nfpm"} {
			if strings.Contains(readText(t, filepath.Join(dir, "go.mod")), heavy) {
				t.Errorf("importing fprot adds %s to a go.mod", heavy)
			}
		}
	})

	// The go command refuses a zip with bad names or sizes, but leaves some files
	// out in silence, and git may change the line endings of others.
	t.Run("zip", func(t *testing.T) {
		must(t, t.TempDir(), env, "go", "mod", "download", module+"@"+tag)
		var nested []string
		for _, name := range files {
			if dir, base := filepath.Split(name); base == "go.mod" && dir != "" {
				nested = append(nested, dir)
			}
		}
		for _, name := range files {
			if slices.ContainsFunc(nested, func(dir string) bool { return strings.HasPrefix(name, dir) }) {
				continue
			}
			got, err := os.ReadFile(filepath.Join(modCache, module+"@"+tag, name))
			if err != nil || !bytes.Equal(got, testenv.ReadFile(t, testenv.Path(name))) {
				t.Errorf("%s is changed or missing in the module's zip (%v)", name, err)
			}
		}
	})
}
