package harness

import (
	"bytes"
	"fmt"
	"os"
	"os/exec"
	"regexp"
	"runtime"
	"strconv"
	"strings"
	"time"
)

// A Trial does the work once and returns how long it took.
type Trial func() (Nanos, error)

// BestOf runs the trials in turn, rounds times, and returns each one's best time.
// Taking turns spreads the machine's noise over all of them.
func BestOf(rounds int, trials ...Trial) ([]Nanos, error) {
	best := make([]Nanos, len(trials))
	for round := range rounds {
		for i, trial := range trials {
			took, err := trial()
			if err != nil {
				return nil, err
			}
			if round == 0 || took < best[i] {
				best[i] = took
			}
		}
	}
	return best, nil
}

// PerCall returns a trial that calls f for about 50 ms and gives the mean.
func PerCall(f func()) Trial {
	calls := 1
	return func() (Nanos, error) {
		for {
			start := time.Now()
			for range calls {
				f()
			}
			if took := Since(start); took >= Nanos(40*time.Millisecond) {
				return took / Nanos(calls), nil
			}
			calls *= 2
		}
	}
}

// Time runs a command to its end and returns the wall-clock time.
func Time(cmd *exec.Cmd) (Nanos, error) {
	var stderr bytes.Buffer
	if cmd.Stderr == nil {
		cmd.Stderr = &stderr
	}
	start := time.Now()
	if err := cmd.Run(); err != nil {
		return 0, fmt.Errorf("%s: %w\n%s", cmd.Args[0], err, &stderr)
	}
	return Since(start), nil
}

// Peak is Time that also returns the command's peak resident bytes. It goes
// through GNU time, as a child of this process would count our memory as its own.
func Peak(cmd *exec.Cmd) (Nanos, int64, error) {
	report, err := os.CreateTemp("", "sealry-peak-")
	if err != nil {
		return 0, 0, err
	}
	report.Close()
	defer os.Remove(report.Name())
	cmd.Args = append([]string{"/usr/bin/time", "-f", "%M", "-o", report.Name(), cmd.Path}, cmd.Args[1:]...)
	cmd.Path = cmd.Args[0]
	took, err := Time(cmd)
	if err != nil {
		return 0, 0, err
	}
	text, err := os.ReadFile(report.Name())
	if err != nil {
		return 0, 0, err
	}
	kib, err := strconv.ParseInt(strings.TrimSpace(string(text)), 10, 64)
	return took, kib << 10, err
}

// Sealry returns the built command, with its state in home and no prompts.
func Sealry(home string, args ...string) *exec.Cmd {
	cmd := exec.Command(Binary(), args...)
	cmd.Env = append(os.Environ(), "SEALRY_HOME="+home, "SEALRY_KEYRING=", "SEALRY_PASSPHRASE_FILE=", "SEALRY_NO_PROMPT=1")
	return cmd
}

func machine() string {
	cpu := runtime.GOARCH
	info, _ := os.ReadFile("/proc/cpuinfo")
	if m := regexp.MustCompile(`model name\s*: (.*)`).FindSubmatch(info); m != nil {
		cpu = string(m[1])
	}
	return fmt.Sprintf("%d cores of %s, %s, %s", runtime.NumCPU(), cpu, runtime.GOOS, runtime.Version())
}
