//go:build unix

package outfile

import (
	"errors"
	"io/fs"
	"os"
	"path/filepath"
	"testing"
)

func contents(t *testing.T, dir string) map[string]string {
	t.Helper()
	entries, _ := os.ReadDir(dir)
	found := map[string]string{}
	for _, e := range entries {
		b, _ := os.ReadFile(filepath.Join(dir, e.Name()))
		found[e.Name()] = string(b)
	}
	return found
}

// Each case runs with O_TMPFILE, where there is that, and with a named temporary file.
func bothWays(t *testing.T, test func(t *testing.T, dir string, start func(name string, opts Options) *File)) {
	for name, open := range map[string]func(dir, name string) *os.File{"unnamed": openUnnamed, "named": func(string, string) *os.File { return nil }} {
		t.Run(name, func(t *testing.T) {
			dir := t.TempDir()
			test(t, dir, func(name string, opts Options) *File {
				f, err := create(filepath.Join(dir, name), opts, open)
				if err != nil {
					t.Fatal(err)
				}
				f.WriteString("new")
				if info, _ := f.Stat(); info.Mode().Perm() != 0o600 {
					t.Errorf("the temporary file has mode %v", info.Mode())
				}
				return f
			})
		})
	}
}

func TestAbortLeavesNothing(t *testing.T) {
	bothWays(t, func(t *testing.T, dir string, start func(string, Options) *File) {
		os.WriteFile(filepath.Join(dir, "a"), []byte("old"), 0o644)
		f := start("a", Options{Replace: true})
		f.Abort()
		start("b", Options{}).Abort()
		if got := contents(t, dir); f.Commit() == nil || len(got) != 1 || got["a"] != "old" {
			t.Error(got)
		}
	})
}

func TestAFileThatAppearsMeanwhileIsKept(t *testing.T) {
	bothWays(t, func(t *testing.T, dir string, start func(string, Options) *File) {
		f := start("a", Options{})
		os.WriteFile(filepath.Join(dir, "a"), []byte("theirs"), 0o644)
		if err, got := f.Commit(), contents(t, dir); !errors.Is(err, fs.ErrExist) || len(got) != 1 || got["a"] != "theirs" {
			t.Error(err, got)
		}
	})
}

func TestModesAndLinks(t *testing.T) {
	bothWays(t, func(t *testing.T, dir string, start func(string, Options) *File) {
		for _, name := range []string{"kept", "secret"} {
			os.WriteFile(filepath.Join(dir, name), []byte("old"), 0o600)
			os.Chmod(filepath.Join(dir, name), 0o640)
		}
		os.Symlink("kept", filepath.Join(dir, "link"))
		for name, c := range map[string]struct {
			opts Options
			want fs.FileMode
		}{
			"link":   {Options{Replace: true}, 0o640},
			"secret": {Options{Replace: true, Secret: true}, 0o600},
			"fresh":  {Options{}, 0o666 &^ umask()},
		} {
			if err := start(name, c.opts).Commit(); err != nil {
				t.Fatal(err)
			}
			if info, _ := os.Stat(filepath.Join(dir, name)); info.Mode().Perm() != c.want {
				t.Errorf("%s has mode %v", name, info.Mode())
			}
		}
		if dest, _ := os.Readlink(filepath.Join(dir, "link")); dest != "kept" || contents(t, dir)["kept"] != "new" || len(contents(t, dir)) != 4 {
			t.Error(dest, contents(t, dir))
		}
	})
}
