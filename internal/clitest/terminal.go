package clitest

import (
	"errors"
	"os"
	"os/exec"
	"strings"
	"sync"
	"testing"
	"time"

	"github.com/creack/pty"
)

// A Terminal is a command running at a pseudo-terminal.
type Terminal struct {
	Cmd *exec.Cmd
	PTY *os.File
	t   testing.TB

	mu     sync.Mutex
	screen []byte
	seen   int
	closed chan struct{}
}

// AtTerminal starts cmd with a terminal of its own, which is also each of its
// standard streams that the caller has not set.
func AtTerminal(t testing.TB, cmd *exec.Cmd) *Terminal {
	t.Helper()
	master, tty, err := pty.Open()
	if errors.Is(err, pty.ErrUnsupported) {
		t.Skip("this system has no pseudo-terminals")
	} else if err != nil {
		t.Fatal(err)
	}
	defer tty.Close()
	pty.Setsize(master, &pty.Winsize{Rows: 50, Cols: 120})
	if cmd.Stdin == nil {
		cmd.Stdin = tty
	}
	if cmd.Stdout == nil {
		cmd.Stdout = tty
	}
	if cmd.Stderr == nil {
		cmd.Stderr = tty
	}
	cmd.Env = append(cmd.Env, "SEALRY_NO_PROMPT=")
	control(cmd, tty)
	if err := cmd.Start(); err != nil {
		t.Fatal(err)
	}
	term := &Terminal{Cmd: cmd, PTY: master, t: t, closed: make(chan struct{})}
	t.Cleanup(func() {
		cmd.Process.Kill()
		master.Close()
	})
	go func() {
		defer close(term.closed)
		for buf := make([]byte, 4096); ; {
			n, err := master.Read(buf)
			term.mu.Lock()
			term.screen = append(term.screen, buf[:n]...)
			term.mu.Unlock()
			if err != nil {
				return
			}
		}
	}()
	return term
}

// Screen returns all that the terminal has shown.
func (term *Terminal) Screen() string {
	term.mu.Lock()
	defer term.mu.Unlock()
	return string(term.screen)
}

// Expect waits for text, and returns what appeared since the last Expect, up to
// and including it.
func (term *Terminal) Expect(text string) string {
	term.t.Helper()
	for deadline := time.Now().Add(time.Minute); time.Now().Before(deadline); time.Sleep(5 * time.Millisecond) {
		rest := term.Screen()[term.seen:]
		if i := strings.Index(rest, text); i >= 0 {
			term.seen += i + len(text)
			return rest[:i+len(text)]
		}
	}
	term.t.Fatalf("the terminal never showed %q:\n%s", text, term.Screen())
	return ""
}

// Type sends keys.
func (term *Terminal) Type(keys string) {
	term.t.Helper()
	if _, err := term.PTY.WriteString(keys); err != nil {
		term.t.Fatal(err)
	}
}

// Wait returns the command's exit status.
func (term *Terminal) Wait() int {
	stuck := time.AfterFunc(time.Minute, func() { term.Cmd.Process.Kill() })
	defer stuck.Stop()
	term.Cmd.Wait()
	<-term.closed
	return term.Cmd.ProcessState.ExitCode()
}
