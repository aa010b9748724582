// Package relaytest runs relays for tests, on 127.0.0.1.
package relaytest

import (
	"context"
	"net"
	"path/filepath"
	"testing"

	"github.com/sealry/sealry/internal/relay"
	"github.com/sealry/sealry/internal/relay/relaydb"
	"github.com/sealry/sealry/internal/relay/server"
)

// A Relay runs in the test's process, until the test ends.
type Relay struct {
	URL string
	DB  *relaydb.DB

	stop func()
}

// Start runs a relay with the default limits over a new SQLite file.
func Start(t testing.TB) *Relay {
	return StartWith(t, filepath.Join(t.TempDir(), "relay.db"), relaydb.Options{}, server.Options{})
}

// StartWith runs a relay over the database that name gives.
func StartWith(t testing.TB, name string, dbOpts relaydb.Options, opts server.Options) *Relay {
	t.Helper()
	db, err := relaydb.Open(context.Background(), name, dbOpts)
	if err != nil {
		t.Fatal(err)
	}
	s, err := server.New(db, opts)
	if err != nil {
		t.Fatal(err)
	}
	l, err := net.Listen("tcp", "127.0.0.1:0")
	if err != nil {
		t.Fatal(err)
	}
	ctx, cancel := context.WithCancel(context.Background())
	ended := make(chan struct{})
	go func() {
		defer close(ended)
		if err := s.Serve(ctx, l, nil); err != nil {
			t.Error(err)
		}
		db.Close()
	}()
	r := &Relay{URL: "http://" + l.Addr().String() + s.Prefix(), DB: db, stop: func() { cancel(); <-ended }}
	t.Cleanup(r.Stop)
	return r
}

// Stop shuts the relay down and closes its database.
func (r *Relay) Stop() { r.stop() }

// Client returns a client of the relay that does not retry.
func (r *Relay) Client(t testing.TB) *relay.Client {
	t.Helper()
	c, err := relay.NewClient(r.URL, relay.ClientOptions{Retry: -1})
	if err != nil {
		t.Fatal(err)
	}
	t.Cleanup(c.Close)
	return c
}
