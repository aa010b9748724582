// Package pgcluster runs a throwaway PostgreSQL server on loopback, for tests,
// benchmarks and the example service. It works as root too.
package pgcluster

import (
	"bytes"
	"crypto/rand"
	"errors"
	"fmt"
	"net"
	"net/url"
	"os"
	"os/exec"
	"path/filepath"
	"slices"
	"strconv"
	"time"
)

// A Cluster is a running server with one superuser, postgres.
type Cluster struct {
	dir, password string
	port          int
	server        *exec.Cmd
	exited        chan struct{}
}

// Program returns the path of a PostgreSQL program such as "pg_dump", from the
// installation whose server Start runs.
func Program(name string) (string, error) {
	candidates, _ := filepath.Glob("/usr/lib/postgresql/*/bin/initdb")
	slices.Reverse(candidates)
	if path, err := exec.LookPath("initdb"); err == nil {
		candidates = slices.Insert(candidates, 0, path)
	}
	if len(candidates) == 0 {
		return "", errors.New("PostgreSQL is not installed: initdb is neither on PATH nor under /usr/lib/postgresql")
	}
	initdb, err := filepath.EvalSymlinks(candidates[0])
	if err != nil {
		return "", err
	}
	return exec.LookPath(filepath.Join(filepath.Dir(initdb), name))
}

// Start creates a cluster in a temporary folder and waits until it accepts
// connections. Each setting is a "name=value" for the server.
func Start(settings ...string) (_ *Cluster, err error) {
	c := &Cluster{password: rand.Text()}
	if c.dir, err = os.MkdirTemp("", "sealry-pg-"); err != nil {
		return nil, err
	}
	defer func() {
		if err != nil {
			c.Stop()
		}
	}()
	initdb, err := c.command("initdb", "-D", c.data(), "-U", "postgres", "-A", "scram-sha-256", "--pwfile", "password", "-E", "UTF8", "--no-locale", "--no-sync")
	if err != nil {
		return nil, err
	}
	// Only the folder's owner can reach this file.
	if err := os.WriteFile(filepath.Join(c.dir, "password"), []byte(c.password), 0o644); err != nil {
		return nil, err
	}
	if out, err := initdb.CombinedOutput(); err != nil {
		return nil, fmt.Errorf("initdb: %w\n%s", err, out)
	}
	for range 3 { // another process may take the port first
		if err = c.serve(settings); err == nil {
			return c, nil
		}
	}
	return nil, err
}

func (c *Cluster) data() string { return filepath.Join(c.dir, "data") }

func (c *Cluster) command(name string, args ...string) (*exec.Cmd, error) {
	path, err := Program(name)
	if err != nil {
		return nil, err
	}
	cmd := exec.Command(path, args...)
	cmd.Dir = c.dir
	return cmd, unprivileged(cmd, c.dir)
}

func (c *Cluster) serve(settings []string) error {
	l, err := net.Listen("tcp", "127.0.0.1:0")
	if err != nil {
		return err
	}
	c.port = l.Addr().(*net.TCPAddr).Port
	l.Close()
	args := []string{"-D", c.data(), "-h", "127.0.0.1", "-p", strconv.Itoa(c.port), "-k", ""}
	for _, s := range settings {
		args = append(args, "-c", s)
	}
	server, err := c.command("postgres", args...)
	if err != nil {
		return err
	}
	log, err := os.Create(c.LogFile())
	if err != nil {
		return err
	}
	defer log.Close()
	server.Stderr = log
	if err := server.Start(); err != nil {
		return err
	}
	exited := make(chan struct{})
	c.server, c.exited = server, exited
	go func() {
		server.Wait()
		close(exited)
	}()
	for deadline := time.After(time.Minute); !c.ready(); {
		select {
		case <-time.After(20 * time.Millisecond):
			continue
		case <-exited:
		case <-deadline:
			c.shutDown()
		}
		text, _ := os.ReadFile(c.LogFile())
		return fmt.Errorf("PostgreSQL did not start:\n%s", text)
	}
	return nil
}

// ready reads the status line that the server keeps in its pid file.
func (c *Cluster) ready() bool {
	text, _ := os.ReadFile(filepath.Join(c.data(), "postmaster.pid"))
	return bytes.Contains(text, []byte("\nready"))
}

// DSN returns the superuser's URL for a database; "postgres" always exists.
func (c *Cluster) DSN(database string) string {
	u := url.URL{Scheme: "postgres", User: url.UserPassword("postgres", c.password),
		Host: "127.0.0.1:" + strconv.Itoa(c.port), Path: "/" + database, RawQuery: "sslmode=disable"}
	return u.String()
}

// LogFile returns the path of the server's log.
func (c *Cluster) LogFile() string { return filepath.Join(c.dir, "server.log") }

func (c *Cluster) shutDown() {
	if c.server != nil {
		quit(c.server.Process)
		<-c.exited
	}
}

// Stop ends the server and deletes its data.
func (c *Cluster) Stop() {
	c.shutDown()
	os.RemoveAll(c.dir)
}
