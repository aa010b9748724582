package app

import (
	"encoding/json"
	"errors"
	"fmt"
	"io"
	"io/fs"
	"os"
	"path/filepath"
	"runtime"
	"slices"
	"strings"

	"golang.org/x/text/unicode/norm"

	"github.com/sealry/sealry/internal/outfile"
	"github.com/sealry/sealry/internal/typed"
	"github.com/sealry/sealry/keyring/keyfile"
)

// Stdout is standard output, unbuffered. A failed write makes the command fail
// even if the caller overlooks it.
type Stdout struct {
	file *os.File
	err  error
}

func (s *Stdout) Write(p []byte) (n int, err error) {
	if s.err == nil {
		n, s.err = s.file.Write(p)
	}
	return n, s.err
}

// File returns the file itself. Its user must check every write.
func (s *Stdout) File() *os.File { return s.file }

// IsTerminal reports whether a person is reading.
func (s *Stdout) IsTerminal() bool { return IsTerminal(s.file) }

// WriteText writes someone else's text: exactly to a file or pipe, and with its
// control characters made harmless to a terminal.
func (s *Stdout) WriteText(text string) error {
	if s.IsTerminal() {
		text = typed.Printable(text)
		if text != "" && text[len(text)-1] != '\n' {
			text += "\n"
		}
	}
	_, err := io.WriteString(s, text)
	return err
}

// WriteJSON writes v, indented, for a command's --json.
func (s *Stdout) WriteJSON(v any) error {
	var text strings.Builder
	encoder := json.NewEncoder(&text)
	encoder.SetEscapeHTML(false)
	encoder.SetIndent("", "  ")
	if err := encoder.Encode(v); err != nil {
		return err
	}
	return s.WriteText(text.String())
}

func (s *Stdout) close() error {
	if s.err != nil {
		return s.err
	}
	return s.file.Close()
}

// A usedFile is one that no output may replace.
type usedFile struct {
	info fs.FileInfo
	role string
}

// Protect keeps any output from replacing the file at path, under whatever name.
// role completes "the output is …".
func (a *App) Protect(path, role string) {
	if info, err := os.Stat(path); err == nil {
		a.inUse = append(a.inUse, usedFile{info, role})
	}
}

// OutputOptions say how CreateOutput treats its file.
type OutputOptions struct {
	Secret   bool        // create it 0600
	Force    bool        // the user gave --force
	Replaces fs.FileInfo // the input, if the command's job is to replace it
}

// An Output is a command's -o file, or stdout. Defer Abort, and call Commit on
// success.
type Output struct {
	*os.File
	Label string
	file  *outfile.File
	app   *App
}

// CreateOutput starts the output at path, or stdout for "-". Open all inputs and
// key files first: it refuses to overwrite any of them, or a keyring.
func (a *App) CreateOutput(path string, opts OutputOptions) (*Output, error) {
	stdout, _ := a.Stdout.file.Stat()
	label, info := "stdout", stdout
	if path != "-" {
		label = typed.PrintableLine(path)
		info, _ = os.Stat(path)
	}
	if err := a.checkOutput(path, label, info, opts); err != nil {
		return nil, err
	}
	if path == "-" || namesDescriptor(path) && info != nil && stdout != nil && os.SameFile(info, stdout) {
		return &Output{File: a.Stdout.file, Label: "stdout"}, nil
	}
	f, err := outfile.Create(path, outfile.Options{Secret: opts.Secret, Replace: opts.Force || opts.Replaces != nil})
	if err != nil {
		return nil, existsHint(label, err)
	}
	if !f.InPlace() {
		own, _ := a.KeyringPath()
		if sameName(f.Target(), own) || slices.ContainsFunc(a.outputs, func(other string) bool { return sameName(f.Target(), other) }) {
			f.Abort()
			return nil, Hint(fmt.Errorf("refusing to write to %s: the keyring or another output belongs there", label), "choose another output; --force does not apply")
		}
		a.outputs = append(a.outputs, f.Target())
	}
	return &Output{File: f.File, Label: label, file: f, app: a}, nil
}

// namesDescriptor reports whether path is a way to say "my stdout".
func namesDescriptor(path string) bool {
	return path == "/dev/stdout" || path == "/dev/fd/1" || path == "/proc/self/fd/1"
}

func existsHint(label string, err error) error {
	if errors.Is(err, fs.ErrExist) {
		return Hint(fmt.Errorf("%s already exists", label), "choose another name with -o, or replace it with --force")
	}
	return err
}

func (a *App) checkOutput(path, label string, info fs.FileInfo, opts OutputOptions) error {
	refuse := func(role string) error {
		return Hint(fmt.Errorf("refusing to write to %s: it is %s", label, role), "choose another output; --force does not apply")
	}
	if info == nil {
		return nil
	}
	// A terminal, pipe or socket can be read and written at once.
	if !info.Mode().IsRegular() && info.Mode()&(fs.ModeDevice|fs.ModeCharDevice) != fs.ModeDevice {
		return nil
	}
	own, _ := a.KeyringPath()
	usual, _ := a.defaultKeyringPath()
	for _, keyring := range append([]string{own, usual}, a.keys.oldPaths...) {
		a.Protect(keyring, "the keyring")
	}
	for _, env := range []string{PassphraseEnv, OldPassphraseEnv} {
		a.Protect(os.Getenv(env), "a key file in use")
	}
	for _, used := range a.inUse {
		if os.SameFile(used.info, info) && !(used.role == "the input" && opts.Replaces != nil && os.SameFile(info, opts.Replaces)) {
			return refuse(used.role)
		}
	}
	if path != "-" && info.Mode().IsRegular() && info.Size() < 1<<20 {
		if f, err := keyfile.Read(path); err == nil && f.Locked().Full() || errors.Is(err, keyfile.ErrNewerVersion) {
			return refuse("a keyring")
		}
	}
	return nil
}

// entryName returns the last part of path as the usual file system of goos
// compares it. Windows and macOS ignore case, and Windows a final dot or space.
func entryName(goos, path string) string {
	name := filepath.Base(path)
	switch goos {
	case "windows":
		return strings.ToUpper(strings.TrimRight(name, ". "))
	case "darwin":
		return strings.ToUpper(norm.NFC.String(name))
	}
	return name
}

// sameName reports whether two files, which need not exist yet, would be one.
func sameName(a, b string) bool {
	if entryName(runtime.GOOS, a) != entryName(runtime.GOOS, b) {
		return false
	}
	dirA, errA := os.Stat(filepath.Dir(a))
	dirB, errB := os.Stat(filepath.Dir(b))
	return errA == nil && errB == nil && os.SameFile(dirA, dirB)
}

// Atomic reports whether nothing shows before Commit.
func (o *Output) Atomic() bool { return o.file != nil && !o.file.InPlace() }

// Commit makes the output durable under its name.
func (o *Output) Commit() error {
	if o.file == nil {
		return nil
	}
	o.app.awaitSignalsIfPiped()
	return existsHint(o.Label, o.file.Commit())
}

// Abort discards the output, if that can be done and it was not committed.
func (o *Output) Abort() {
	if o.file != nil {
		o.file.Abort()
	}
}

// WriteOutput creates, fills and commits an output.
func (a *App) WriteOutput(path string, data []byte, opts OutputOptions) error {
	out, err := a.CreateOutput(path, opts)
	if err != nil {
		return err
	}
	defer out.Abort()
	if _, err := out.Write(data); err != nil {
		return err
	}
	return out.Commit()
}
