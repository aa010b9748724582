// Package release builds the files of a release: archives, packages and their
// checksums. Start with [Build], which "make dist" calls.
//
// The bytes depend on the source, the Go toolchain and [Options.Time] alone: not
// on the folder, the clock, the user, the umask or the machine's name.
package release

import (
	"bytes"
	"crypto/sha256"
	"errors"
	"fmt"
	"io/fs"
	"maps"
	"os"
	"os/exec"
	"path"
	"path/filepath"
	"runtime"
	"slices"
	"strconv"
	"strings"
	"time"

	"github.com/sealry/sealry/internal/cli"
)

// nfpm is installed by version, so that it stays out of go.mod.
const (
	nfpmPackage = "github.com/goreleaser/nfpm/v2/cmd/nfpm"
	nfpmVersion = "v2.48.0"
)

// Options say what to build.
type Options struct {
	Source  string    // the root of the repository, as an absolute path
	Out     string    // an empty or missing folder, as an absolute path
	Targets []string  // such as "linux/amd64"
	Time    time.Time // of every file in every archive
}

// A tree is the content of an archive, by slash-separated path.
type tree map[string][]byte

func (t tree) names() []string { return slices.Sorted(maps.Keys(t)) }

func mode(name string) os.FileMode {
	if strings.TrimSuffix(name, ".exe") == "sealry" {
		return 0o755
	}
	return 0o644
}

// Build writes an archive for each target, a .deb and an .rpm for each Linux
// target, and SHA256SUMS.
func Build(opts Options) error {
	opts.Time = opts.Time.UTC()
	shared, err := manual(opts.Time)
	if err != nil {
		return err
	}
	for _, pattern := range []string{"LICENSE", "README.md", "docs/*.*"} {
		folder, _ := path.Split(pattern)
		if err := opts.add(shared, folder, pattern); err != nil {
			return err
		}
	}
	if err := os.MkdirAll(opts.Out, 0o755); err != nil {
		return err
	}
	for _, target := range opts.Targets {
		if err := opts.target(target, maps.Clone(shared)); err != nil {
			return fmt.Errorf("%s: %w", target, err)
		}
	}
	return writeChecksums(opts.Out)
}

// add puts the source files that match pattern into a folder of files.
func (o Options) add(files tree, folder, pattern string) error {
	source := os.DirFS(o.Source)
	names, err := fs.Glob(source, pattern)
	if err != nil || len(names) == 0 {
		return fmt.Errorf("%s has no %s", o.Source, pattern)
	}
	for _, name := range names {
		if files[folder+path.Base(name)], err = fs.ReadFile(source, name); err != nil {
			return err
		}
	}
	return nil
}

func (o Options) target(target string, files tree) error {
	goos, goarch, ok := strings.Cut(target, "/")
	if !ok {
		return errors.New("not a target, such as linux/amd64")
	}
	work, err := os.MkdirTemp("", "sealry-dist-")
	if err != nil {
		return err
	}
	defer os.RemoveAll(work)

	program := "sealry"
	if goos == "windows" {
		program += ".exe"
	}
	env := goEnv(goos, goarch)
	built := filepath.Join(work, program)
	if _, err := run(o.Source, env, "go", "build", "-ldflags=-s -w", "-o", built, "./cmd/sealry"); err != nil {
		return err
	}
	if files[program], err = os.ReadFile(built); err != nil {
		return err
	}
	if files["NOTICES"], err = notices(o.Source, env); err != nil {
		return err
	}
	if goos == "linux" {
		if err := o.add(files, "", "packaging/sealry-relay.service"); err != nil {
			return err
		}
		if err := o.packages(work, goarch, files); err != nil {
			return err
		}
	}

	folder := fmt.Sprintf("sealry_%s_%s_%s", cli.Version, goos, goarch)
	pack, ending := packTar, ".tar.gz"
	if goos == "windows" {
		pack, ending = packZip, ".zip"
	}
	archive, err := pack(folder, files, o.Time)
	if err != nil {
		return err
	}
	return os.WriteFile(filepath.Join(o.Out, folder+ending), archive, 0o644)
}

// goEnv overrides each setting of the builder's that would change the program.
func goEnv(goos, goarch string) []string {
	return []string{
		"GOOS=" + goos, "GOARCH=" + goarch, "GOAMD64=v1", "GOARM64=v8.0", "CGO_ENABLED=0",
		"GOFLAGS=-trimpath -buildvcs=false", "GOEXPERIMENT=", "GOFIPS140=off", "GOWORK=off",
	}
}

// packages lays files out in work, and makes the .deb and the .rpm of them.
func (o Options) packages(work, goarch string, files tree) error {
	nfpm, err := o.installNFPM()
	if err != nil {
		return err
	}
	for name, data := range files {
		file := filepath.Join(work, filepath.FromSlash(name))
		if err := os.MkdirAll(filepath.Dir(file), 0o755); err != nil {
			return err
		}
		if err := errors.Join(os.WriteFile(file, data, 0o600), os.Chmod(file, mode(name)), os.Chtimes(file, o.Time, o.Time)); err != nil {
			return err
		}
	}
	env := []string{"SEALRY_VERSION=" + cli.Version, "SEALRY_ARCH=" + goarch, "SOURCE_DATE_EPOCH=" + strconv.FormatInt(o.Time.Unix(), 10), "TZ=UTC"}
	for _, format := range []string{"deb", "rpm"} {
		if _, err := run(work, env, nfpm, "package", "--config", filepath.Join(o.Source, "packaging", "nfpm.yaml"), "--packager", format, "--target", o.Out); err != nil {
			return err
		}
	}
	return nil
}

// installNFPM keeps one nfpm for each toolchain, whose compressors it contains.
func (o Options) installNFPM() (string, error) {
	bin := filepath.Join(o.Source, ".build", "nfpm-"+nfpmVersion+"-"+runtime.Version())
	nfpm := filepath.Join(bin, "nfpm")
	if found, err := exec.LookPath(nfpm); err == nil {
		return found, nil
	}
	_, err := run(o.Source, append(goEnv(runtime.GOOS, runtime.GOARCH), "GOBIN="+bin), "go", "install", nfpmPackage+"@"+nfpmVersion)
	return nfpm, err
}

// writeChecksums lists the files of dir as sha256sum does.
func writeChecksums(dir string) error {
	entries, err := os.ReadDir(dir)
	if err != nil {
		return err
	}
	var sums bytes.Buffer
	for _, e := range entries {
		data, err := os.ReadFile(filepath.Join(dir, e.Name()))
		if err != nil {
			return err
		}
		fmt.Fprintf(&sums, "%x  %s\n", sha256.Sum256(data), e.Name())
	}
	return os.WriteFile(filepath.Join(dir, "SHA256SUMS"), sums.Bytes(), 0o644)
}

// run returns a program's stdout, or an error that holds its stderr.
func run(dir string, env []string, program string, args ...string) (string, error) {
	var stderr bytes.Buffer
	cmd := exec.Command(program, args...)
	cmd.Dir, cmd.Stderr = dir, &stderr
	cmd.Env = append(cmd.Environ(), env...)
	out, err := cmd.Output()
	if err != nil {
		return "", fmt.Errorf("%s: %w\n%s", cmd, err, &stderr)
	}
	return string(out), nil
}
