package pgcluster

import (
	"os"
	"os/exec"
)

func unprivileged(*exec.Cmd, string) error { return nil }

func quit(p *os.Process) { p.Kill() }
