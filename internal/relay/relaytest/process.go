package relaytest

import (
	"encoding/json"
	"fmt"
	"io"
	"net/url"
	"os"
	"os/exec"
	"time"
)

// A Process is a running 'sealry serve'.
type Process struct {
	URL     string
	Metrics string // the URL, with --metrics-listen
	Cmd     *exec.Cmd

	log   string
	ended chan struct{}
}

// Spawn starts a serve command, with its log in a file in dir, and waits until it listens.
func Spawn(cmd *exec.Cmd, dir string) (*Process, error) {
	log, err := os.CreateTemp(dir, "relay-*.log")
	if err != nil {
		return nil, err
	}
	defer log.Close()
	cmd.Stderr = log
	if err := cmd.Start(); err != nil {
		return nil, err
	}
	p := &Process{Cmd: cmd, log: log.Name(), ended: make(chan struct{})}
	go func() {
		cmd.Wait()
		close(p.ended)
	}()
	for deadline := time.After(time.Minute); ; {
		var first struct{ URL, Metrics string }
		if json.NewDecoder(io.NewSectionReader(log, 0, 1<<20)).Decode(&first) == nil && first.URL != "" {
			p.URL, p.Metrics = first.URL, first.Metrics
			return p, nil
		}
		select {
		case <-time.After(5 * time.Millisecond):
			continue
		case <-p.ended:
		case <-deadline:
			p.Kill()
		}
		return nil, fmt.Errorf("the relay did not start: %s", p.Log())
	}
}

// Address returns the host and port that the relay listens on.
func (p *Process) Address() string {
	u, _ := url.Parse(p.URL)
	return u.Host
}

// Log returns what the relay has logged.
func (p *Process) Log() string {
	text, _ := os.ReadFile(p.log)
	return string(text)
}

// Wait returns the exit status, once there is one.
func (p *Process) Wait() int {
	<-p.ended
	return p.Cmd.ProcessState.ExitCode()
}

// Kill ends the relay as kill -9 does.
func (p *Process) Kill() {
	p.Cmd.Process.Kill()
	p.Wait()
}
