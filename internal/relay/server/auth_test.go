package server_test

import (
	"bufio"
	"bytes"
	"fmt"
	"log/slog"
	"net"
	"net/http"
	"strings"
	"testing"
	"time"

	"github.com/sealry/sealry/internal/relay"
	"github.com/sealry/sealry/internal/relay/relaydb"
	"github.com/sealry/sealry/internal/relay/server"
	"github.com/sealry/sealry/internal/testenv"
)

// With two relays, each repeat goes to the one that has not seen the request.
func TestReplay(t *testing.T) {
	everywhere(t, relaydb.Limits{Messages: 1}, server.Options{}, func(s *site) {
		for _, c := range []struct {
			raw
			status int
		}{
			{s.signed(alice, relay.RouteSync, alice.Key, offer(records("a=1"))), 200},
			{s.signed(alice, relay.RouteSync, alice.Key, offer(nil)), 200},
			{s.signed(alice, relay.RouteDeleteAccount, alice.Key, nil), 204},
			{s.signed(alice, relay.RouteSendMail, bob.Key, []byte("one")), 204},
			{s.signed(alice, relay.RouteSendMail, bob.Key, []byte("two")), 413},
			{s.signed(bob, relay.RouteFetchMail, bob.Key, nil), 200},
			{s.signed(bob, relay.RouteDeleteMail, bob.Key, make([]byte, 32)), 204},
		} {
			s.expect(c.raw, c.status, "")
			s.expect(c.raw, 401, "replay")
		}
		q := s.signed(alice, relay.RouteSync, alice.Key, offer(nil))
		s.expect(q, 200, "")
		for ahead, code := range map[time.Duration]string{relay.MaxSkew - time.Minute: "replay", relay.MaxSkew + time.Minute: "clock", -relay.MaxSkew - time.Minute: "clock"} {
			s.ahead.Store(int64(ahead))
			s.equal("sweep", s.next().DB.Sweep(s.Context()), nil)
			s.expect(q, 401, code)
		}
	})
}

func TestSignatureCoversTheRequest(t *testing.T) {
	everywhere(t, relaydb.Limits{}, server.Options{Hosts: []string{"127.0.0.1"}}, func(s *site) {
		good := s.signed(alice, relay.RouteSync, alice.Key, offer(records("a=1")))
		for want, change := range map[string]func(*raw){
			"missing":   func(q *raw) { q.signature = "" },
			"the body":  func(q *raw) { q.body = offer(records("a=2")) },
			"not valid": func(q *raw) { q.target = "/v1/accounts/" + bob.Key.String() + "/sync" },
			"signature": func(q *raw) { q.method, q.target = "DELETE", strings.TrimSuffix(q.target, "/sync") },
			"wrong_relay": func(q *raw) {
				q.signature = alice.Sign(relay.RouteSync, q.target, q.body, "OTHER", "127.0.0.1", s.now())
			},
			"wrong_host": func(q *raw) {
				q.signature = alice.Sign(relay.RouteSync, q.target, q.body, s.next().DB.ID(), "other.invalid", s.now())
			},
		} {
			q := good
			change(&q)
			s.expect(q, 401, want)
		}
		s.expect(s.signed(alice, relay.RouteSync, bob.Key, good.body), 403, "wrong_key")
		s.equal("held", s.held(alice)+s.held(bob), "")
		s.expect(good, 200, "")
	})
}

func TestClientPutsItsContactRight(t *testing.T) {
	s := sqliteSite(t, server.Options{})
	for _, id := range []string{"", "ANOTHER", s.next().DB.ID()} {
		c, _ := relay.NewClient(s.next().URL, relay.ClientOptions{
			Retry: -1, Contact: relay.Contact{Relay: id}, Now: func() time.Time { return time.Now().AddDate(-30, 0, 0) },
		})
		s.equal("a clock 30 years behind", c.DeleteAccount(s.Context(), alice), nil)
		c.Close()
	}
}

func TestAllowList(t *testing.T) {
	everywhere(t, relaydb.Limits{}, server.Options{Allow: map[relay.Key]bool{alice.Key: true}}, func(s *site) {
		s.sync(alice, start, records("a=1"))
		_, err := s.client().Sync(s.Context(), bob, &relay.SyncRequest{Records: numbered("r", 7, relay.MaxRecordSize)})
		s.equal("a stranger", relay.CodeOf(err), relay.CodeNotAllowed)
		s.expect(s.signed(bob, relay.RouteDeleteAccount, bob.Key, nil), 204, "")
		s.expect(s.signed(bob, relay.RouteSendMail, carol.Key, []byte("m")), 403, bob.Key.String())
		s.expect(s.signed(bob, relay.RouteSendMail, alice.Key, []byte("m")), 204, "")
		s.expect(s.signed(alice, relay.RouteSendMail, bob.Key, []byte("m")), 204, "")
		s.equal("fetched", s.fetch(bob, ""), "[m]")
	})
}

func TestRates(t *testing.T) {
	frozen := time.Now()
	now := func() time.Time { return frozen }
	s := sqliteSite(t, server.Options{KeyRate: 1, Now: now})
	for range 4 {
		s.expect(s.signed(alice, relay.RouteSync, alice.Key, offer(nil)), 200, "")
	}
	resp := s.expect(s.signed(alice, relay.RouteSync, alice.Key, offer(nil)), 429, "rate")
	s.equal("Retry-After", resp.Header.Get("Retry-After"), "1")
	s.expect(s.signed(bob, relay.RouteSync, bob.Key, offer(nil)), 200, "")

	for trust, status := range map[bool]int{false: 429, true: 200} {
		s := sqliteSite(t, server.Options{AddressRate: 1, TrustProxy: trust, Now: now})
		from := func(chain string) raw {
			return raw{method: "GET", target: "/v1/info", header: http.Header{"X-Forwarded-For": {chain}}}
		}
		for i := range 4 {
			s.expect(from(fmt.Sprintf("192.0.2.%d, 2001:db8::%d", i, i)), 200, "")
		}
		s.expect(from("2001:db8::9"), 429, "rate")
		s.expect(from("2001:db8:1::9"), status, "")
		s.expect(raw{method: "GET", target: "/healthz"}, 200, "ok")
	}
}

// open sends the head of a request and none of its body.
func (s *site) open(q raw, length int) (net.Conn, *bufio.Reader) {
	conn, err := net.Dial("tcp", strings.TrimPrefix(s.next().URL, "http://"))
	if err != nil {
		s.Fatal(err)
	}
	s.Cleanup(func() { conn.Close() })
	conn.SetDeadline(time.Now().Add(30 * time.Second))
	fmt.Fprintf(conn, "%s %s HTTP/1.1\r\nHost: x\r\nExpect: 100-continue\r\n%s: %s\r\nContent-Length: %d\r\n\r\n", q.method, q.target, relay.SignatureHeader, q.signature, length)
	return conn, bufio.NewReader(conn)
}

func (s *site) status(in *bufio.Reader) int {
	s.Helper()
	resp, err := http.ReadResponse(in, nil)
	if err != nil {
		s.Fatal(err)
	}
	return resp.StatusCode
}

func TestRefusalComesBeforeTheBody(t *testing.T) {
	s := sqliteSite(t, server.Options{})
	q := s.signed(alice, relay.RouteSync, alice.Key, nil)
	_, in := s.open(q, 1<<30)
	s.equal("a huge body", s.status(in), 413)
	q.signature = ""
	_, in = s.open(q, 1000)
	s.equal("no signature", s.status(in), 401)
}

func TestBusyAndGracefulEnd(t *testing.T) {
	s := sqliteSite(t, server.Options{MaxRequests: 1})
	q := s.signed(alice, relay.RouteSync, alice.Key, offer(records("a=1")))
	conn, in := s.open(q, len(q.body))
	s.equal("in progress", s.status(in), 100)
	s.expect(raw{method: "GET", target: "/v1/info"}, 429, "busy")

	stopped := make(chan struct{})
	go func() { s.next().Stop(); close(stopped) }()
	select {
	case <-stopped:
		t.Fatal("the relay did not wait")
	case <-time.After(100 * time.Millisecond):
	}
	conn.Write(q.body)
	s.equal("finished", s.status(in), 200)
	<-stopped
	s.equal("held", newSite(t, s.name, 1, relaydb.Limits{}, server.Options{}).held(alice), "a=1")
}

func TestPrefixHealthMetricsAndLog(t *testing.T) {
	var log bytes.Buffer
	s := sqliteSite(t, server.Options{Prefix: "a/v1/", Log: slog.New(slog.NewJSONHandler(&log, &slog.HandlerOptions{Level: slog.LevelDebug}))})
	q := s.signed(alice, relay.RouteSync, alice.Key, offer(records("planted-slot=planted-data")))
	s.expect(q, 200, "")
	s.expect(raw{method: "GET", target: "/planted-path"}, 404, "not_found")
	s.expect(raw{method: "GET", target: "/healthz"}, 200, "ok")
	s.expect(raw{method: "GET", target: "/metrics"}, 200, `sealry_relay_requests_total{route="sync",status="200"} 1`)
	s.expect(raw{method: "GET", target: "/metrics"}, 200, `sealry_relay_request_duration_seconds_bucket{route="sync",le="+Inf"} 1`)
	s.next().DB.Close()
	s.expect(raw{method: "GET", target: "/healthz"}, 503, "unavailable")
	s.expect(s.signed(alice, relay.RouteSync, alice.Key, q.body), 503, "unavailable")
	s.next().Stop()

	s.equal("logged", strings.Contains(log.String(), `"route":"sync","key":"`+alice.Key.String()[:8]+`","status":200`), true)
	for _, secret := range []string{"planted", q.signature} {
		testenv.NoSecret(t, "the log", log.String(), []byte(secret))
	}
	if _, err := server.New(nil, server.Options{Prefix: "/{key}"}); err == nil {
		t.Error("a pattern was taken for a prefix")
	}
}
