package fisehttp_test

import (
	"io"
	"log"
	"net/http"
	"net/http/httptest"
	"strings"
	"testing"
	"time"

	"github.com/sealry/sealry/fise"
	"github.com/sealry/sealry/fise/fisehttp"
	"github.com/sealry/sealry/internal/testenv"
)

func TestMain(m *testing.M) { testenv.Main(m) }

func must[T any](v T, err error) T {
	if err != nil {
		panic(err)
	}
	return v
}

const planted = "planted-plaintext"

var (
	document = `{"note":"` + planted + ` é 値 🔐","pad":"` + strings.Repeat("0123456789", 100) + `"}`
	rules    = must(fise.ParseRules([]byte(`{"shift":977,"time_factor":131,"modulo":9973,"salt_place":"middle"}`)))
	modified = time.Date(2024, 5, 1, 0, 0, 0, 0, time.UTC)
)

func sends(contentType, body string) http.HandlerFunc {
	return func(w http.ResponseWriter, _ *http.Request) {
		w.Header().Set("Content-Type", contentType)
		io.WriteString(w, body)
	}
}

// content serves a body with validators and ranges.
func content(contentType, body, tag string) http.HandlerFunc {
	return func(w http.ResponseWriter, r *http.Request) {
		w.Header().Set("Content-Type", contentType)
		w.Header().Set("ETag", tag)
		http.ServeContent(w, r, "", modified, strings.NewReader(body))
	}
}

func wrap(h http.HandlerFunc) http.Handler { return fisehttp.Wrap(h, rules, fisehttp.Options{}) }

// A site is a real server, with a client that shows the wire and one that unwraps.
type site struct {
	t            *testing.T
	url          string
	wire, client *http.Client
}

func serve(t *testing.T, h http.Handler, http2 bool) *site {
	server := httptest.NewUnstartedServer(h)
	server.Config.ErrorLog = log.New(io.Discard, "", 0)
	if server.EnableHTTP2 = http2; http2 {
		server.StartTLS()
	} else {
		server.Start()
	}
	t.Cleanup(server.Close)
	wire := server.Client()
	wire.Timeout = 30 * time.Second
	wire.Transport.(*http.Transport).DisableCompression = true
	return &site{t, server.URL, wire, &http.Client{Transport: fisehttp.Transport(wire.Transport, rules, fisehttp.Options{})}}
}

// overBoth runs a test over HTTP/1.1 and HTTP/2.
func overBoth(t *testing.T, h http.Handler, test func(*site)) {
	t.Run("HTTP1", func(t *testing.T) { test(serve(t, h, false)) })
	t.Run("HTTP2", func(t *testing.T) { test(serve(t, h, true)) })
}

type answer struct {
	*http.Response
	t    *testing.T
	body string
}

// do sends a request whose header is given as names and values in turn.
func (s *site) do(client *http.Client, method string, header ...string) answer {
	s.t.Helper()
	r := must(http.NewRequest(method, s.url, nil))
	for i := 0; i < len(header); i += 2 {
		r.Header.Add(header[i], header[i+1])
	}
	resp, err := client.Do(r)
	if err != nil {
		s.t.Fatal(err)
	}
	defer resp.Body.Close()
	body, err := io.ReadAll(resp.Body)
	if err != nil {
		s.t.Fatal(err)
	}
	return answer{resp, s.t, string(body)}
}

// raw returns a response as it is on the wire, where no plaintext may show.
func (s *site) raw(method string, header ...string) answer {
	s.t.Helper()
	a := s.do(s.wire, method, header...)
	if strings.Contains(a.body, planted) {
		s.t.Errorf("the plaintext was sent bare, with status %d", a.StatusCode)
	}
	return a
}

func (s *site) get(header ...string) answer {
	s.t.Helper()
	return s.do(s.client, "GET", header...)
}

// has checks the status, and header names and values in turn.
func (a answer) has(status int, header ...string) answer {
	a.t.Helper()
	if a.StatusCode != status {
		a.t.Errorf("the status is %d, want %d; body %.80q", a.StatusCode, status, a.body)
	}
	for i := 0; i < len(header); i += 2 {
		if got := strings.Join(a.Header.Values(header[i]), "\n"); got != header[i+1] {
			a.t.Errorf("%s is %q, want %q", header[i], got, header[i+1])
		}
	}
	return a
}

func (a answer) says(body string) answer {
	a.t.Helper()
	if a.body != body {
		a.t.Errorf("the body is %.80q, want %.80q", a.body, body)
	}
	return a
}
