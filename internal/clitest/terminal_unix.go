//go:build unix

package clitest

import (
	"os"
	"os/exec"
	"syscall"
)

// control makes tty the controlling terminal of cmd.
func control(cmd *exec.Cmd, tty *os.File) {
	cmd.ExtraFiles = []*os.File{tty}
	cmd.SysProcAttr = &syscall.SysProcAttr{Setsid: true, Setctty: true, Ctty: 3}
}
