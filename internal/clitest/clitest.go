// Package clitest runs the built sealry binary from tests: as transcripts, as
// single commands, and at a terminal.
package clitest

import (
	"bytes"
	"errors"
	"os"
	"os/exec"
	"path/filepath"
	"slices"
	"strings"
	"testing"

	"github.com/sealry/sealry/internal/testenv"
	"github.com/sealry/sealry/keyring/keyfile"
)

// A Device is a user's machine: a working folder and a SEALRY_HOME of its own.
type Device struct {
	Dir, Home string
	Env       []string // added to the environment
	t         testing.TB
}

// NewDevice returns a device that has the keyring of phrase, with no passphrase,
// or no keyring if phrase is empty.
func NewDevice(t testing.TB, phrase string) *Device {
	t.Helper()
	d := &Device{Dir: t.TempDir(), Home: t.TempDir(), t: t}
	if phrase != "" {
		if err := keyfile.Create(d.KeyringPath(), testenv.Keyring(t, phrase), nil); err != nil {
			t.Fatal(err)
		}
	}
	return d
}

// KeyringPath returns where the device's keyring is.
func (d *Device) KeyringPath() string { return filepath.Join(d.Home, "keyring.json") }

// Path returns the path of a file in the working folder.
func (d *Device) Path(name string) string { return filepath.Join(d.Dir, name) }

// WriteFile puts a file in the working folder.
func (d *Device) WriteFile(name string, data []byte) {
	d.t.Helper()
	if err := os.WriteFile(d.Path(name), data, 0o644); err != nil {
		d.t.Fatal(err)
	}
}

// Command returns sealry with these arguments, not yet started. It never prompts.
func (d *Device) Command(args ...string) *exec.Cmd {
	cmd := exec.Command(testenv.Binary(d.t), args...)
	cmd.Dir = d.Dir
	cmd.Env = slices.DeleteFunc(os.Environ(), func(v string) bool { return strings.HasPrefix(v, "SEALRY_") })
	cmd.Env = append(append(cmd.Env, "SEALRY_HOME="+d.Home, "SEALRY_NO_PROMPT=1"), d.Env...)
	return cmd
}

// A Result is how a command ended.
type Result struct {
	Stdout, Stderr string
	Status         int
}

// Run runs sealry to its end. It is safe to call from several goroutines.
func (d *Device) Run(stdin string, args ...string) Result {
	d.t.Helper()
	var stdout, stderr bytes.Buffer
	cmd := d.Command(args...)
	cmd.Stdin, cmd.Stdout, cmd.Stderr = strings.NewReader(stdin), &stdout, &stderr
	if err := cmd.Run(); err != nil {
		if _, ended := errors.AsType[*exec.ExitError](err); !ended {
			d.t.Errorf("sealry %q: %v", args, err)
		}
	}
	return Result{stdout.String(), stderr.String(), cmd.ProcessState.ExitCode()}
}

// OK runs a command that must succeed, and returns its stdout.
func (d *Device) OK(stdin string, args ...string) string {
	d.t.Helper()
	r := d.Run(stdin, args...)
	if r.Status != 0 {
		d.t.Fatalf("sealry %q: exit %d\n%s", args, r.Status, r.Stderr)
	}
	return r.Stdout
}

// Fails runs a command that must exit 1 with want in its stderr.
func (d *Device) Fails(want, stdin string, args ...string) Result {
	d.t.Helper()
	r := d.Run(stdin, args...)
	if r.Status != 1 || !strings.Contains(r.Stderr, want) {
		d.t.Fatalf("sealry %q: exit %d, want 1 with %q\n%s", args, r.Status, want, r.Stderr)
	}
	return r
}
