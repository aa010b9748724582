package release

import (
	"bytes"
	"compress/gzip"
	"crypto/rand"
	"debug/elf"
	"io"
	"os"
	"path/filepath"
	"runtime"
	"slices"
	"strings"
	"syscall"
	"testing"
	"time"

	"github.com/sealry/sealry/internal/cli"
	"github.com/sealry/sealry/internal/testenv"
)

func TestMain(m *testing.M) { testenv.Main(m) }

func must(t *testing.T, dir string, env []string, program string, args ...string) string {
	t.Helper()
	out, err := run(dir, env, program, args...)
	if err != nil {
		t.Fatal(err)
	}
	return out
}

func write(t *testing.T, path string, data []byte) {
	t.Helper()
	if err := os.MkdirAll(filepath.Dir(path), 0o755); err != nil {
		t.Fatal(err)
	}
	if err := os.WriteFile(path, data, 0o644); err != nil {
		t.Fatal(err)
	}
}

// mainJob is a new user's first minute, in an empty folder with nothing but HOME.
func mainJob(t *testing.T, sealry, version string) {
	t.Helper()
	dir, home := t.TempDir(), t.TempDir()
	do := func(args ...string) string {
		t.Helper()
		return must(t, dir, nil, "env", append([]string{"-i", "HOME=" + home, "SEALRY_NO_PROMPT=1", sealry}, args...)...)
	}
	plain := make([]byte, 300_000)
	rand.Read(plain)
	write(t, filepath.Join(dir, "data"), plain)
	do("encrypt", "--init", "--no-passphrase", "data")
	do("decrypt", "data.fprot", "-o", "again")
	testenv.NoSecret(t, "data.fprot", string(testenv.ReadFile(t, filepath.Join(dir, "data.fprot"))), plain)
	if !bytes.Equal(testenv.ReadFile(t, filepath.Join(dir, "again")), plain) {
		t.Error("the decrypted file differs")
	}
	for _, arg := range []string{"version", "--version"} {
		if got := do(arg); !strings.HasPrefix(got, "sealry version "+version+" (") {
			t.Errorf("sealry %s = %q, want %s", arg, got, version)
		}
	}
}

func TestPackages(t *testing.T) {
	dpkg := testenv.Program(t, "dpkg")
	build := func() string {
		out := t.TempDir()
		if err := Build(Options{Source: testenv.Path(), Out: out, Targets: []string{"linux/" + runtime.GOARCH}, Time: time.Unix(1_800_000_000, 0)}); err != nil {
			t.Fatal(err)
		}
		return out
	}
	out := build()
	if checked := must(t, out, nil, "sha256sum", "--check", "--strict", "SHA256SUMS"); strings.Count(checked, "\n") != 3 {
		t.Errorf("want an archive, a .deb and an .rpm, have:\n%s", checked)
	}

	t.Run("deb", func(t *testing.T) {
		root := t.TempDir()
		admin := filepath.Join(root, "var/lib/dpkg")
		write(t, filepath.Join(admin, "status"), nil)
		write(t, filepath.Join(admin, "updates", ".keep"), nil)
		inRoot := func(args ...string) {
			// dpkg insists on finding ldconfig, which a user's PATH may lack.
			must(t, out, []string{"PATH=" + os.Getenv("PATH") + ":/usr/sbin:/sbin"}, dpkg,
				append([]string{"--root=" + root, "--admindir=" + admin, "--log=" + filepath.Join(root, "log"), "--force-not-root", "--path-include=*"}, args...)...)
		}
		inRoot("--install", "sealry_"+cli.Version+"_"+runtime.GOARCH+".deb")
		sealry := filepath.Join(root, "usr/bin/sealry")
		mainJob(t, sealry, cli.Version)
		checkStatic(t, sealry)
		for name, want := range map[string]string{
			"usr/lib/systemd/system/sealry-relay.service":     "/usr/bin/sealry serve",
			"usr/share/bash-completion/completions/sealry":    "__start_sealry",
			"usr/share/zsh/vendor-completions/_sealry":        "#compdef sealry",
			"usr/share/fish/vendor_completions.d/sealry.fish": "complete -c sealry",
			"usr/share/doc/sealry/NOTICES":                    "filippo.io/age",
			"usr/share/man/man1/sealry.1.gz":                  "SEALRY_OLD_PASSPHRASE_FILE  the same",
			"usr/share/man/man1/sealry-key-export.1.gz":       "SCOPE[:GEN]",
		} {
			if !strings.Contains(readText(t, filepath.Join(root, name)), want) {
				t.Errorf("%s lacks %q", name, want)
			}
		}
		inRoot("--purge", "sealry")
		if _, err := os.Stat(filepath.Join(root, "usr")); err == nil {
			t.Error("purging the package left files behind")
		}
	})

	t.Run("archive", func(t *testing.T) {
		dir, name := t.TempDir(), "sealry_"+cli.Version+"_linux_"+runtime.GOARCH
		must(t, dir, nil, "tar", "-xzf", filepath.Join(out, name+".tar.gz"))
		mainJob(t, filepath.Join(dir, name, "sealry"), cli.Version)
	})

	t.Run("reproducible", func(t *testing.T) {
		t.Setenv("TZ", "Asia/Tokyo")
		t.Setenv("GOFLAGS", "-tags=netgo")
		defer syscall.Umask(syscall.Umask(0o077))
		first, second := readText(t, filepath.Join(out, "SHA256SUMS")), readText(t, filepath.Join(build(), "SHA256SUMS"))
		if first != second {
			t.Errorf("two builds differ:\n%s\n%s", first, second)
		}
	})
}

func readText(t *testing.T, path string) string {
	t.Helper()
	data := testenv.ReadFile(t, path)
	if filepath.Ext(path) == ".gz" {
		r, err := gzip.NewReader(bytes.NewReader(data))
		if err == nil {
			data, err = io.ReadAll(r)
		}
		if err != nil {
			t.Fatalf("%s: %v", path, err)
		}
	}
	return string(data)
}

func checkStatic(t *testing.T, path string) {
	t.Helper()
	f, err := elf.Open(path)
	if err != nil {
		t.Fatal(err)
	}
	defer f.Close()
	if slices.ContainsFunc(f.Progs, func(p *elf.Prog) bool { return p.Type == elf.PT_INTERP }) {
		t.Error("the program needs a dynamic loader")
	}
}
