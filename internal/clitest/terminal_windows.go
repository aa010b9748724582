package clitest

import (
	"os"
	"os/exec"
)

// control is never reached: AtTerminal skips its test first.
func control(*exec.Cmd, *os.File) {}
