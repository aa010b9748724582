//go:build linux

package filecmd_test

import (
	"bytes"
	"os"
	"syscall"
	"testing"

	"github.com/sealry/sealry/internal/clitest"
	"github.com/sealry/sealry/internal/testenv"
)

// Ctrl-C reaches a whole pipeline, so the signal and the end of the input come
// together. Holding the process still until both are there makes that race likely.
func TestAnInterruptedPipelineIsNeverSealed(t *testing.T) {
	d := clitest.NewDevice(t, testenv.Phrase)
	d.WriteFile("out", []byte("last night"))
	for i := range 40 {
		cmd := d.Command("encrypt", "--force", "-o", []string{"out", "-"}[i%2])
		var stdout bytes.Buffer
		cmd.Stdout = &stdout
		stdin, err := cmd.StdinPipe()
		if err == nil {
			err = cmd.Start()
		}
		if err != nil {
			t.Fatal(err)
		}
		stdin.Write(make([]byte, 1<<20+100_000)) // more than the pipe holds
		cmd.Process.Signal(syscall.SIGSTOP)
		cmd.Process.Signal(syscall.SIGTERM)
		stdin.Close()
		cmd.Process.Signal(syscall.SIGCONT)
		cmd.Wait()
		out, _ := os.ReadFile(d.Path("out"))
		if status := cmd.ProcessState.ExitCode(); status != 143 || string(out) != "last night" {
			t.Fatalf("run %d: exit %d, and the old file has %d bytes", i, status, len(out))
		}
		if stdout.Len() > 0 && d.Run(stdout.String(), "check", "-").Status == 0 {
			t.Fatalf("run %d: stdout passes for whole", i)
		}
	}
}
