// Mkdist replaces the folder dist with a release for the targets in its
// arguments. "make dist" runs it, at the root of the repository, with the
// toolchain of releases.
package main

import (
	"errors"
	"fmt"
	"os"
	"os/exec"
	"path/filepath"
	"strconv"
	"strings"
	"time"

	"github.com/sealry/sealry/internal/release"
)

func main() {
	if err := build(os.Args[1:]); err != nil {
		fmt.Fprintln(os.Stderr, "mkdist:", err)
		os.Exit(1)
	}
}

func build(targets []string) error {
	if _, err := os.Stat("cmd/sealry"); err != nil || len(targets) == 0 {
		return errors.New("run it at the root of the repository, with targets such as linux/amd64")
	}
	source, err := os.Getwd()
	if err != nil {
		return err
	}
	date, err := sourceDate()
	if err != nil {
		return err
	}
	out := filepath.Join(source, "dist")
	if err := os.RemoveAll(out); err != nil {
		return err
	}
	if err := release.Build(release.Options{Source: source, Out: out, Targets: targets, Time: date}); err != nil {
		return err
	}
	sums, err := os.ReadFile(filepath.Join(out, "SHA256SUMS"))
	fmt.Print(string(sums))
	return err
}

// sourceDate returns SOURCE_DATE_EPOCH, or else the time of the last commit.
func sourceDate() (time.Time, error) {
	text := os.Getenv("SOURCE_DATE_EPOCH")
	if text == "" {
		out, err := exec.Command("git", "log", "-1", "--no-show-signature", "--format=%ct").Output()
		if err != nil {
			return time.Time{}, fmt.Errorf("git cannot date the source (%w): set SOURCE_DATE_EPOCH", err)
		}
		text = strings.TrimSpace(string(out))
	}
	seconds, err := strconv.ParseInt(text, 10, 64)
	if err != nil {
		return time.Time{}, fmt.Errorf("SOURCE_DATE_EPOCH is not a time in Unix seconds: %q", text)
	}
	return time.Unix(seconds, 0), nil
}
