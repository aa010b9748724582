//go:build linux

package filecmd_test

import (
	"io"
	"os"
	"strings"
	"syscall"
	"testing"

	"golang.org/x/sys/unix"

	"github.com/sealry/sealry/internal/clitest"
	"github.com/sealry/sealry/internal/testenv"
)

func answer(term *clitest.Terminal, promptsAndAnswers ...string) {
	for i := 0; i < len(promptsAndAnswers); i += 2 {
		term.Expect(promptsAndAnswers[i])
		term.Type(promptsAndAnswers[i+1] + "\n")
	}
}

func TestPassphrasesBothWaysWithTheRealAge(t *testing.T) {
	d := clitest.NewDevice(t, testenv.Phrase)
	d.WriteFile("plain", []byte("hello"))

	// Our prompts work inside a pipe.
	var sealed strings.Builder
	cmd := d.Command("encrypt", "--format", "age", "--ask-password")
	cmd.Stdin, cmd.Stdout = strings.NewReader("hello"), &sealed
	term := clitest.AtTerminal(t, cmd)
	answer(term, "New password: ", "hunter two", "again: ", "hunter two")
	if term.Wait() != 0 || strings.Contains(term.Screen(), "hunter") {
		t.Fatal(term.Screen())
	}
	d.WriteFile("ours.age", []byte(sealed.String()))
	term = clitest.AtTerminal(t, ageCommand(t, d, "age", "-d", "ours.age"))
	answer(term, "passphrase", "hunter two")
	term.Expect("hello")

	// An identity file that age protected, and one that we did.
	runAge(t, d, "", "age-keygen", "-o", "key")
	term = clitest.AtTerminal(t, ageCommand(t, d, "age", "-p", "-o", "key.age", "key"))
	answer(term, "Enter passphrase", "hunter three", "Confirm", "hunter three")
	if term.Wait() != 0 {
		t.Fatal(term.Screen())
	}
	runAge(t, d, "", "age", "-e", "-i", "key", "-o", "theirs.age", "plain")
	term = clitest.AtTerminal(t, d.Command("decrypt", "theirs.age", "-s", "key.age", "-o", "-"))
	answer(term, "Passphrase for key.age: ", "hunter three")
	term.Expect("hello")
	d.Fails("wrong passphrase for the identity file", "", "decrypt", "theirs.age", "-s", "key.age", "-p", "no")

	d.WriteFile("pw", []byte("hunter four\n"))
	d.OK("", "key", "export", "file", "--format", "age", "--new-passphrase-file", "pw", "-o", "mine.age")
	d.OK("", "encrypt", "plain", "--pq")
	term = clitest.AtTerminal(t, ageCommand(t, d, "age", "-d", "-i", "mine.age", "plain.age"))
	answer(term, "passphrase", "hunter four")
	term.Expect("hello")
}

func TestTwoEntriesOfANewPasswordMustAgree(t *testing.T) {
	d := clitest.NewDevice(t, "")
	term := clitest.AtTerminal(t, d.Command("encrypt", os.DevNull, "--ask-password", "-o", "out"))
	answer(term, "New password: ", "one", "again: ", "two")
	if term.Expect("differ"); term.Wait() != 1 || len(must(os.ReadDir(d.Dir))) != 0 {
		t.Fatal(term.Screen())
	}
}

func TestCtrlCRestoresTheEcho(t *testing.T) {
	d := clitest.NewDevice(t, "")
	term := clitest.AtTerminal(t, d.Command("encrypt", os.DevNull, "--ask-password", "-o", "out"))
	echoes := func() bool { return must(unix.IoctlGetTermios(int(term.PTY.Fd()), unix.TCGETS)).Lflag&unix.ECHO != 0 }
	if term.Expect("New password: "); echoes() {
		t.Error("the password would show")
	}
	if term.Type("\x03"); term.Wait() != 130 || !echoes() {
		t.Error("the echo stayed off")
	}
}

func TestWhatATerminalIsShown(t *testing.T) {
	d := clitest.NewDevice(t, testenv.Phrase)
	cmd := d.Command("encrypt")
	cmd.Stdin = strings.NewReader("x")
	term := clitest.AtTerminal(t, cmd)
	if term.Expect("refusing to write ciphertext"); term.Wait() != 1 {
		t.Error(term.Screen())
	}
	cmd = d.Command("decrypt")
	cmd.Stdin = strings.NewReader(d.OK("a\x1b[2Jb", "encrypt"))
	clitest.AtTerminal(t, cmd).Expect(`a\x1b[2Jb`)
}

func TestProgressAppearsAfterASecond(t *testing.T) {
	d := clitest.NewDevice(t, testenv.Phrase)
	d.WriteFile("big", make([]byte, 8<<20))
	r, w, _ := os.Pipe()
	defer r.Close()
	cmd := d.Command("encrypt", "big", "-o", "-")
	cmd.Stdout = w
	term := clitest.AtTerminal(t, cmd)
	w.Close()
	term.Expect("encrypting") // the full pipe holds it up
	io.CopyN(io.Discard, r, 2<<20)
	term.Expect("iB/s) [")
	term.Expect("s:")
	if io.Copy(io.Discard, r); term.Wait() != 0 {
		t.Error(term.Screen())
	}
}

func TestASignalLeavesNoPartialFile(t *testing.T) {
	d := clitest.NewDevice(t, testenv.Phrase)
	sealed := d.OK(strings.Repeat(longText, 40), "encrypt")
	signals := []syscall.Signal{syscall.SIGINT, syscall.SIGTERM}
	if fd, err := unix.Open(d.Dir, unix.O_TMPFILE|unix.O_RDWR, 0o600); err == nil {
		unix.Close(fd)
		signals = append(signals, syscall.SIGKILL)
	}
	for _, signal := range signals {
		d.WriteFile("target", []byte("old"))
		cmd := d.Command("decrypt", "-o", "target", "--force")
		stdin := must(cmd.StdinPipe())
		if err := cmd.Start(); err != nil {
			t.Fatal(err)
		}
		// More than a pipe holds, so that some of it has been written by now.
		io.WriteString(stdin, sealed[:len(sealed)-1])
		cmd.Process.Signal(signal)
		if signal == syscall.SIGINT {
			stdin.Close() // a background job may ignore this signal
		}
		if cmd.Wait() == nil || len(must(os.ReadDir(d.Dir))) != 1 || string(testenv.ReadFile(t, d.Path("target"))) != "old" {
			t.Errorf("%v: the target changed, or a file was left", signal)
		}
	}
}
