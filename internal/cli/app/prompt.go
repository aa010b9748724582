package app

import (
	"bytes"
	"crypto/subtle"
	"errors"
	"fmt"
	"io"
	"io/fs"
	"os"
	"runtime"
	"strings"
	"time"
	"unicode/utf8"

	"golang.org/x/term"

	"github.com/sealry/sealry/internal/typed"
)

// ErrNoTerminal means that a question had nobody to be put to.
var ErrNoTerminal = errors.New("there is no terminal to ask at")

// ErrEmptySecret means that a password or passphrase has no characters.
var ErrEmptySecret = errors.New("empty")

// terminal is the controlling terminal, whatever stdin and stderr are, so that
// prompts work inside a pipe.
type terminal struct{ in, out *os.File }

func openTerminal() (*terminal, error) {
	if os.Getenv("SEALRY_NO_PROMPT") != "" {
		return nil, ErrNoTerminal
	}
	inName, outName := "/dev/tty", "/dev/tty"
	if runtime.GOOS == "windows" {
		inName, outName = "CONIN$", "CONOUT$"
	}
	in, err := os.OpenFile(inName, os.O_RDWR, 0)
	if err != nil {
		return nil, ErrNoTerminal
	}
	out, err := os.OpenFile(outName, os.O_RDWR, 0)
	if err != nil {
		in.Close()
		return nil, ErrNoTerminal
	}
	return &terminal{in, out}, nil
}

func (t *terminal) close() {
	t.in.Close()
	t.out.Close()
}

// CanPrompt reports whether there is a terminal to ask at.
func (a *App) CanPrompt() bool {
	t, err := openTerminal()
	if err == nil {
		t.close()
	}
	return err == nil
}

// Tellf writes a line to the terminal alone, where no log can catch it.
func (a *App) Tellf(format string, args ...any) {
	if t, err := openTerminal(); err == nil {
		defer t.close()
		fmt.Fprintf(t.out, format+"\n", args...)
	}
}

// Ask puts a question at the terminal and returns the answer, trimmed.
func (a *App) Ask(prompt string) (string, error) {
	t, err := openTerminal()
	if err != nil {
		return "", err
	}
	defer t.close()
	fmt.Fprint(t.out, typed.Printable(prompt))
	line, err := readLine(t.in)
	return typed.Trim(string(line)), err
}

// Confirm asks a question whose answer is no unless it is yes.
func (a *App) Confirm(question string) (bool, error) {
	answer, err := a.Ask(question + " [y/N] ")
	return strings.EqualFold(answer, "y") || strings.EqualFold(answer, "yes"), err
}

// readLine reads a byte at a time, so that what was typed ahead stays for the
// next prompt.
func readLine(r io.Reader) ([]byte, error) {
	line := make([]byte, 0, 256)
	var b [1]byte
	for {
		if _, err := io.ReadFull(r, b[:]); err == io.EOF {
			return nil, errors.New("no answer was given")
		} else if err != nil {
			return nil, err
		}
		if b[0] == '\n' {
			return bytes.TrimSuffix(line, []byte("\r")), nil
		}
		line = append(line, b[0])
	}
}

// Hidden turns the terminal's echo off, also between lines, while read runs.
// Each call of ask shows a prompt and returns one line as typed.
func (a *App) Hidden(read func(ask func(prompt string) ([]byte, error)) error) error {
	t, err := openTerminal()
	if err != nil {
		return err
	}
	defer t.close()
	fd := int(t.in.Fd())
	state, err := term.GetState(fd)
	if err != nil {
		return ErrNoTerminal
	}
	defer a.OnInterrupt(func() {
		term.Restore(fd, state)
		fmt.Fprintln(t.out)
	})()
	if err := echoOff(fd); err != nil {
		return err
	}
	defer term.Restore(fd, state)
	return read(func(prompt string) ([]byte, error) {
		fmt.Fprint(t.out, typed.Printable(prompt))
		defer fmt.Fprintln(t.out)
		return readLine(t.in)
	})
}

// TypedAhead reports whether another line arrives at the terminal within a moment,
// as the lines of a paste do. Call it inside [App.Hidden].
func (a *App) TypedAhead() bool {
	t, err := openTerminal()
	if err != nil {
		return false
	}
	defer t.close()
	return awaitLine(int(t.in.Fd()), 200*time.Millisecond)
}

// DiscardTyped drops what was typed or pasted and has not been read.
func (a *App) DiscardTyped() {
	if t, err := openTerminal(); err == nil {
		defer t.close()
		discardInput(int(t.in.Fd()))
	}
}

// AskSecret asks for one line without showing it.
func (a *App) AskSecret(prompt string) (secret []byte, err error) {
	err = a.Hidden(func(ask func(string) ([]byte, error)) error {
		secret, err = ask(prompt)
		return err
	})
	return secret, err
}

// AskNewSecret asks twice for a new password or passphrase; what says which.
func (a *App) AskNewSecret(what string) (secret []byte, err error) {
	err = a.Hidden(func(ask func(string) ([]byte, error)) error {
		if secret, err = ask("New " + what + ": "); err != nil {
			return err
		}
		if err := a.CheckSecret(secret, what); err != nil {
			return err
		}
		again, err := ask("The same again: ")
		if err == nil && subtle.ConstantTimeCompare(secret, again) != 1 {
			return fmt.Errorf("the two entries of the %s differ", what)
		}
		return err
	})
	return secret, err
}

// ReadSecretFile returns the password or passphrase in a file.
func (a *App) ReadSecretFile(path, what string) ([]byte, error) {
	b, err := a.ReadKeyFile(path, typed.MaxPasswordFile)
	if e, ok := errors.AsType[*fs.PathError](err); ok && e.Op == "open" && !errors.Is(err, fs.ErrPermission) {
		return nil, Hint(fmt.Errorf("cannot open the file of the %s: %w", what, e.Err),
			"give the name of a file that holds it; the name is not shown, as it may be the %s itself", what)
	} else if err != nil {
		return nil, fmt.Errorf("reading the %s: %w", what, err)
	}
	secret := typed.Password(b)
	if err := a.CheckSecret(secret, what); err != nil {
		return nil, fmt.Errorf("%s: %w", path, err)
	}
	return secret, nil
}

// CheckSecret refuses an empty password, and warns of one that is not UTF-8.
func (a *App) CheckSecret(secret []byte, what string) error {
	if len(secret) == 0 {
		return fmt.Errorf("the %s is %w", what, ErrEmptySecret)
	}
	if !utf8.Valid(secret) {
		a.Warnf("the %s is not UTF-8: it is used byte for byte, and typing it on another system may give other bytes", what)
	}
	return nil
}
