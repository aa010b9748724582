package filecmd

import (
	"fmt"
	"io"
	"os"
	"os/exec"
	"sync"
	"syscall"
	"time"

	"github.com/sealry/sealry/internal/cli/app"
)

// A producer is the output of the command of --exec. It ends with io.EOF only if
// the command exits 0.
type producer struct {
	cmd    *exec.Cmd
	output *os.File
	wait   func() error
	forget func()
}

func startProducer(a *app.App, args []string) (*producer, error) {
	r, w, err := os.Pipe()
	if err != nil {
		return nil, err
	}
	defer w.Close()
	widenPipes(r)
	cmd := exec.Command(args[0], args[1:]...)
	cmd.Stdin, cmd.Stdout, cmd.Stderr = a.Stdin, w, a.Stderr
	if err := cmd.Start(); err != nil {
		r.Close()
		return nil, fmt.Errorf("cannot start the command: %w", err)
	}
	return &producer{cmd, r, sync.OnceValue(cmd.Wait), a.OnInterrupt(func() { terminate(cmd.Process) })}, nil
}

// terminate lets the command clean up, where the system has a signal for that.
func terminate(p *os.Process) {
	if p.Signal(syscall.SIGTERM) != nil {
		p.Kill()
	}
}

func (p *producer) Read(b []byte) (int, error) {
	n, err := p.output.Read(b)
	if err == io.EOF {
		// Only the name: the arguments may hold a database's password.
		if err := p.wait(); err != nil {
			return n, fmt.Errorf("%s failed (%v), so its output was not sealed", p.cmd.Args[0], err)
		}
	}
	return n, err
}

// stop ends the command if it is still running.
func (p *producer) stop() {
	p.output.Close()
	terminate(p.cmd.Process)
	stubborn := time.AfterFunc(5*time.Second, func() { p.cmd.Process.Kill() })
	defer stubborn.Stop()
	p.wait()
	p.forget()
}
