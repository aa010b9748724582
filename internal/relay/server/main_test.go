package server_test

import (
	"bytes"
	"crypto/sha256"
	"fmt"
	"io"
	"net/http"
	"path/filepath"
	"strings"
	"sync/atomic"
	"testing"
	"time"

	"github.com/sealry/sealry/internal/pgtest"
	"github.com/sealry/sealry/internal/relay"
	"github.com/sealry/sealry/internal/relay/relaydb"
	"github.com/sealry/sealry/internal/relay/relaytest"
	"github.com/sealry/sealry/internal/relay/server"
	"github.com/sealry/sealry/internal/testenv"
	"github.com/sealry/sealry/keyring"
)

func TestMain(m *testing.M) { testenv.Main(m) }

// A site is one database and the relays over it, which requests visit in turn.
type site struct {
	*testing.T
	name   string
	relays []*relaytest.Relay
	turn   atomic.Int64
	ahead  atomic.Int64 // of the relays' clock
}

// everywhere runs a test on SQLite, on PostgreSQL, and on two relays over one PostgreSQL.
func everywhere(t *testing.T, limits relaydb.Limits, opts server.Options, test func(*site)) {
	for name, relays := range map[string]int{"sqlite": 1, "postgres": 1, "two-relays": 2} {
		t.Run(name, func(t *testing.T) {
			db := filepath.Join(t.TempDir(), "relay.db")
			if name != "sqlite" {
				db = pgtest.DSN(t)
			}
			test(newSite(t, db, relays, limits, opts))
		})
	}
}

func newSite(t *testing.T, db string, relays int, limits relaydb.Limits, opts server.Options) *site {
	s := &site{T: t, name: db}
	if opts.Now == nil {
		opts.Now = s.now
	}
	for range relays {
		s.relays = append(s.relays, relaytest.StartWith(t, db, relaydb.Options{Limits: limits, Now: s.now}, opts))
	}
	return s
}

func sqliteSite(t *testing.T, opts server.Options) *site {
	return newSite(t, filepath.Join(t.TempDir(), "relay.db"), 1, relaydb.Limits{}, opts)
}

func (s *site) now() time.Time { return time.Now().Add(time.Duration(s.ahead.Load())) }

func (s *site) next() *relaytest.Relay { return s.relays[int(s.turn.Add(1))%len(s.relays)] }

func (s *site) client() *relay.Client { return s.next().Client(s) }

func signer(name string) relay.Signer {
	seed := sha256.Sum256([]byte(name))
	return relay.NewSigner(keyring.NewKey(seed[:]))
}

var alice, bob, carol = signer("alice"), signer("bob"), signer("carol")

// records makes a record of each "slot=data".
func records(pairs ...string) (all []relay.Record) {
	for _, pair := range pairs {
		slot, data, _ := strings.Cut(pair, "=")
		all = append(all, relay.Record{Slot: []byte(slot), Data: []byte(data)})
	}
	return all
}

func numbered(prefix string, n, size int) (all []relay.Record) {
	for i := range n {
		all = append(all, relay.Record{Slot: fmt.Append(nil, prefix, i), Data: bytes.Repeat([]byte{'x'}, size)})
	}
	return all
}

func (s *site) sync(who relay.Signer, at relay.Position, offered []relay.Record) *relay.SyncReply {
	s.Helper()
	reply, err := s.client().Sync(s.Context(), who, &relay.SyncRequest{Position: at, Records: offered})
	if err != nil {
		s.Fatal(err)
	}
	return reply
}

// held returns a small account's records as "slot=data slot=data".
func (s *site) held(who relay.Signer) string {
	s.Helper()
	var pairs []string
	for _, r := range s.sync(who, relay.Position{}, nil).Records {
		pairs = append(pairs, fmt.Sprintf("%s=%s", r.Slot, r.Data))
	}
	return strings.Join(pairs, " ")
}

func (s *site) equal(what string, got, want any) {
	s.Helper()
	if fmt.Sprint(got) != fmt.Sprint(want) {
		s.Fatalf("%s: got %v, want %v", what, got, want)
	}
}

// A raw request is one that a test may alter after signing, and repeat.
type raw struct {
	method, target, signature string
	body                      []byte
	header                    http.Header
}

func (s *site) signed(who relay.Signer, route relay.Route, key relay.Key, body []byte) raw {
	target := strings.Replace(route.Path, "{key}", key.String(), 1)
	return raw{route.Method, target, who.Sign(route, target, body, s.relays[0].DB.ID(), "127.0.0.1", s.now()), body, nil}
}

func (s *site) expect(q raw, status int, text string) *http.Response {
	s.Helper()
	req, err := http.NewRequest(q.method, s.next().URL+q.target, bytes.NewReader(q.body))
	if err != nil {
		s.Fatal(err)
	}
	if q.header != nil {
		req.Header = q.header
	}
	req.Header.Set(relay.SignatureHeader, q.signature)
	resp, err := http.DefaultClient.Do(req)
	if err != nil {
		s.Fatal(err)
	}
	defer resp.Body.Close()
	body, _ := io.ReadAll(resp.Body)
	if resp.StatusCode != status || !bytes.Contains(body, []byte(text)) {
		s.Fatalf("%s %s: got %d %.300q, want %d with %q", q.method, q.target, resp.StatusCode, body, status, text)
	}
	return resp
}

func offer(offered []relay.Record) []byte { return (&relay.SyncRequest{Records: offered}).Bytes() }
