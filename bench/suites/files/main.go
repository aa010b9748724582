// The files suite runs sealry beside age and cp.
package main

import (
	"bytes"
	"crypto/sha256"
	"errors"
	"fmt"
	"io"
	"math/rand/v2"
	"os"
	"os/exec"
	"path/filepath"
	"strings"
	"time"

	"github.com/sealry/sealry/bench/harness"
)

const method = `
Whole processes, taking turns, best of seven, on 1 GiB of random bytes with a public key. age is built
from its module and uses an X25519 key. The cached file is on tmpfs. Pipe to pipe is ` + "`cat | TOOL | cat`" + `,
so three processes share the cores. File to file includes Sealry's fsync, which cp does not do. The 1 KB
rows use the keyring and write a file on tmpfs (best of 200). The range is read from files on disk that are in the
page cache (best of 100). Every kind of output is first decrypted and compared with the input.
`

const gib = 1 << 30

func main() { harness.Main("files", "Files", method, run) }

type bench struct {
	*harness.Suite
	ram                  string
	age, ageKey, agePub  string
	plain, fprot, ageful string
}

func run(s *harness.Suite) (err error) {
	b := &bench{Suite: s}
	if b.ram, err = os.MkdirTemp("/dev/shm", "sealry-bench-"); err != nil {
		return fmt.Errorf("this suite needs a tmpfs at /dev/shm: %w", err)
	}
	defer os.RemoveAll(b.ram)
	for _, step := range []func() error{b.setUp, b.toNull, b.pipes, b.fileToFile, b.small, b.large} {
		if err := step(); err != nil {
			return err
		}
	}
	return nil
}

func (b *bench) sealry(args ...string) *exec.Cmd { return harness.Sealry(b.Temp, args...) }

func runAll(cmds ...*exec.Cmd) error {
	for _, cmd := range cmds {
		if _, err := harness.Time(cmd); err != nil {
			return err
		}
	}
	return nil
}

func writeRandom(path string, size int64) error {
	f, err := os.Create(path)
	if err != nil {
		return err
	}
	_, err = io.CopyN(f, rand.NewChaCha8([32]byte{}), size)
	return errors.Join(err, f.Close())
}

func (b *bench) setUp() error {
	b.age, b.ageKey = filepath.Join(b.Temp, "age"), filepath.Join(b.Temp, "age.key")
	b.plain, b.fprot, b.ageful = filepath.Join(b.ram, "plain"), filepath.Join(b.ram, "plain.fprot"), filepath.Join(b.ram, "plain.age")
	build := exec.Command("go", "build", "-o", b.Temp, "filippo.io/age/cmd/age", "filippo.io/age/cmd/age-keygen")
	build.Env = append(os.Environ(), "CGO_ENABLED=0")
	setUp := b.sealry("init", "--no-passphrase")
	setUp.Stdout = new(bytes.Buffer)
	if err := runAll(build, setUp, exec.Command(b.age+"-keygen", "-o", b.ageKey)); err != nil {
		return err
	}
	public, err := exec.Command(b.age+"-keygen", "-y", b.ageKey).Output()
	if err != nil {
		return err
	}
	b.agePub = strings.TrimSpace(string(public))
	if err := writeRandom(b.plain, gib); err != nil {
		return err
	}
	if err := runAll(b.sealry("encrypt", b.plain), exec.Command(b.age, "-r", b.agePub, "-o", b.ageful, b.plain)); err != nil {
		return err
	}
	return b.checkRoundTrips()
}

// checkRoundTrips makes sure that what is about to be timed gives the right bytes.
func (b *bench) checkRoundTrips() error {
	var sums []string
	for _, script := range []string{`cat "$1"`, `"$0" decrypt "$1.fprot" -o -`, `cat "$1" | "$0" encrypt | "$0" decrypt`} {
		sum := sha256.New()
		cmd := exec.Command("bash", "-o", "pipefail", "-c", script, harness.Binary(), b.plain)
		cmd.Env, cmd.Stdout = b.sealry().Env, sum
		if err := runAll(cmd); err != nil {
			return err
		}
		if sums = append(sums, string(sum.Sum(nil))); sums[0] != sums[len(sums)-1] {
			return fmt.Errorf("wrong output from: %s", script)
		}
	}
	return nil
}

func timed(command func() *exec.Cmd) harness.Trial {
	return func() (harness.Nanos, error) { return harness.Time(command()) }
}

// A direction is encryption or decryption, by both tools, to stdout.
type direction struct {
	verb             string
	ourFile, ageFile string
	ageArgs          []string
}

func (b *bench) directions() []direction {
	return []direction{
		{"encrypt", b.plain, b.plain, []string{"-r", b.agePub}},
		{"decrypt", b.fprot, b.ageful, []string{"-d", "-i", b.ageKey}},
	}
}

func (b *bench) toNull() error {
	for _, d := range b.directions() {
		best, err := harness.BestOf(7,
			timed(func() *exec.Cmd { return b.sealry(d.verb, d.ourFile, "-o", "-") }),
			timed(func() *exec.Cmd { return exec.Command(b.age, append(d.ageArgs, d.ageFile)...) }))
		if err != nil {
			return err
		}
		b.Faster(d.verb+" 1 GiB, cached file to /dev/null", "age", best[0], best[1], 3)
		b.Headline("Files: " + d.verb + " 1 GiB")
	}
	return nil
}

func (b *bench) pipes() error {
	piped := func(file string, tool ...string) harness.Trial {
		return timed(func() *exec.Cmd {
			cmd := exec.Command("bash", append([]string{"-o", "pipefail", "-c", `cat "$0" | "$@" | cat`, file}, tool...)...)
			cmd.Env = b.sealry().Env
			return cmd
		})
	}
	for _, d := range b.directions() {
		best, err := harness.BestOf(7, piped(d.ourFile, harness.Binary(), d.verb), piped(d.ageFile, append([]string{b.age}, d.ageArgs...)...))
		if err != nil {
			return err
		}
		b.Faster(d.verb+" 1 GiB, pipe to pipe", "age", best[0], best[1], 1.5)
		b.Headline("Files: pipe to pipe")
	}
	return nil
}

// toFile times a command that creates path.
func toFile(path string, command func() *exec.Cmd) harness.Trial {
	return func() (harness.Nanos, error) {
		defer os.Remove(path)
		return harness.Time(command())
	}
}

func (b *bench) fileToFile() error {
	out := filepath.Join(b.ram, "out")
	for _, d := range b.directions() {
		best, err := harness.BestOf(7,
			toFile(out, func() *exec.Cmd { return b.sealry(d.verb, d.ourFile, "-o", out) }),
			toFile(out, func() *exec.Cmd { return exec.Command("cp", d.ourFile, out) }))
		if err != nil {
			return err
		}
		b.Within(d.verb+" 1 GiB, file to file on tmpfs", "cp", best[0], best[1], 1.2)
	}
	return nil
}

func (b *bench) small() error {
	plain, out := filepath.Join(b.ram, "small"), filepath.Join(b.ram, "out")
	if err := writeRandom(plain, 1000); err != nil {
		return err
	}
	if err := runAll(b.sealry("encrypt", plain)); err != nil {
		return err
	}
	for _, args := range [][]string{{"encrypt", plain, "-o", out}, {"decrypt", plain + ".fprot", "-o", out}} {
		best, err := harness.BestOf(200, toFile(out, func() *exec.Cmd { return b.sealry(args...) }))
		if err != nil {
			return err
		}
		b.Add(harness.Row{Case: args[0] + " 1 KB, whole process", Ours: best[0].String(),
			Target: "under 10 ms", Met: best[0] < harness.Nanos(10*time.Millisecond)})
	}
	return nil
}

// large measures memory and ranges. Its plaintexts are sparse files.
func (b *bench) large() error {
	sizes := []int64{10 << 20, gib, 10 * gib}
	var peaks [2][3]int64
	var ranges []harness.Trial
	for i, size := range sizes {
		plain := filepath.Join(b.Temp, fmt.Sprint(size))
		if err := errors.Join(os.WriteFile(plain, nil, 0o600), os.Truncate(plain, size)); err != nil {
			return err
		}
		for j, args := range [][]string{{"encrypt", plain}, {"decrypt", plain + ".fprot", "-o", "-"}} {
			var err error
			if _, peaks[j][i], err = harness.Peak(b.sealry(args...)); err != nil {
				return err
			}
		}
		ranges = append(ranges, timed(func() *exec.Cmd {
			return b.sealry("decrypt", plain+".fprot", "--range", fmt.Sprintf("%d:1MiB", size/2+1))
		}))
	}
	b.Memory("encrypt, peak memory at 1 GiB and 10 GiB", peaks[0][1], peaks[0][2], 40)
	b.Memory("decrypt, peak memory at 1 GiB and 10 GiB", peaks[1][1], peaks[1][2], 40)
	best, err := harness.BestOf(100, ranges[2], ranges[0])
	if err == nil {
		b.Within("decrypt 1 MiB from the middle of 10 GiB", "of 10 MiB", best[0], best[1], 2)
	}
	return err
}
