package server

import (
	"crypto/tls"
	"fmt"
	"log/slog"
	"os"
	"sync"
	"time"

	"github.com/sealry/sealry/internal/typed"
)

// A certificate is a pair of PEM files, and what they last held that was good.
type certificate struct {
	files [2]string
	log   *slog.Logger

	mu      sync.Mutex
	current *tls.Certificate
	changed [2]time.Time
}

// TLSConfig serves the certificate in two PEM files, and reads them again when
// they change, so that a renewal needs no restart.
func TLSConfig(certFile, keyFile string, log *slog.Logger) (*tls.Config, error) {
	c := &certificate{files: [2]string{certFile, keyFile}, log: log}
	if err := c.load(); err != nil {
		return nil, err
	}
	return &tls.Config{GetCertificate: c.get, NextProtos: []string{"http/1.1"}}, nil
}

func (c *certificate) get(*tls.ClientHelloInfo) (*tls.Certificate, error) {
	c.mu.Lock()
	defer c.mu.Unlock()
	if err := c.load(); err != nil {
		c.log.Warn("keeping the earlier certificate", "error", err)
	}
	return c.current, nil
}

func (c *certificate) load() error {
	var changed [2]time.Time
	for i, name := range c.files {
		if info, err := os.Stat(name); err == nil {
			changed[i] = info.ModTime()
		}
	}
	if c.current != nil && changed == c.changed {
		return nil
	}
	c.changed = changed
	var pems [2][]byte
	for i, name := range c.files {
		text, err := os.ReadFile(name)
		if err != nil {
			return err
		}
		pems[i] = typed.Decode(text)
	}
	pair, err := tls.X509KeyPair(pems[0], pems[1])
	if err != nil {
		return fmt.Errorf("reading %s and %s: %w", c.files[0], c.files[1], err)
	}
	c.current = &pair
	return nil
}
