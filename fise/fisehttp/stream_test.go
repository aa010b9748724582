package fisehttp_test

import (
	"bufio"
	"compress/gzip"
	"compress/zlib"
	"io"
	"net/http"
	"net/http/httptrace"
	"net/textproto"
	"strconv"
	"strings"
	"testing"
	"time"

	"github.com/sealry/sealry/fise/fisehttp"
)

func TestEarlyHints(t *testing.T) {
	overBoth(t, wrap(func(w http.ResponseWriter, r *http.Request) {
		w.Header().Set("Link", "</app.css>; rel=preload")
		w.WriteHeader(http.StatusEarlyHints)
		sends("application/json", document)(w, r)
	}), func(s *site) {
		hint := ""
		ctx := httptrace.WithClientTrace(s.t.Context(), &httptrace.ClientTrace{Got1xxResponse: func(code int, h textproto.MIMEHeader) error {
			hint = strconv.Itoa(code) + " " + h.Get("Link")
			return nil
		}})
		resp := must(s.client.Do(must(http.NewRequestWithContext(ctx, "GET", s.url, nil))))
		if body := must(io.ReadAll(resp.Body)); resp.StatusCode != 200 || string(body) != document || hint != "103 </app.css>; rel=preload" {
			s.t.Errorf("got %q, then %s with %.20q", hint, resp.Status, body)
		}
		s.raw("GET").has(200)
	})
}

func TestStreamsAreNotHeld(t *testing.T) {
	for _, contentType := range []string{"text/event-stream", ""} {
		overBoth(t, wrap(func(w http.ResponseWriter, r *http.Request) {
			control, later := http.NewResponseController(w), time.Now().Add(time.Minute)
			if contentType != "" {
				w.Header().Set("Content-Type", contentType)
			}
			io.WriteString(w, "data: first\n\n")
			for _, err := range []error{control.SetWriteDeadline(later), control.SetReadDeadline(later), control.EnableFullDuplex(), control.Flush()} {
				if err != nil {
					t.Error(err)
				}
			}
			<-r.Context().Done()
		}), func(s *site) {
			client := *s.client
			client.Timeout = 30 * time.Second
			resp := must(client.Get(s.url))
			defer resp.Body.Close()
			if line, err := bufio.NewReader(resp.Body).ReadString('\n'); line != "data: first\n" {
				s.t.Errorf("read %q, %v", line, err)
			}
		})
	}
}

func TestUpgrade(t *testing.T) {
	for _, byHand := range []bool{false, true} {
		s := serve(t, wrap(func(w http.ResponseWriter, r *http.Request) {
			w.Header().Set("Content-Type", "application/json")
			if !byHand {
				w.Header().Set("Connection", "Upgrade")
				w.Header().Set("Upgrade", "echo")
				w.WriteHeader(http.StatusSwitchingProtocols)
			}
			conn, rw, err := w.(http.Hijacker).Hijack()
			if err != nil {
				t.Error(err)
				return
			}
			defer conn.Close()
			if byHand {
				io.WriteString(conn, "HTTP/1.1 101 Switching Protocols\r\nConnection: Upgrade\r\nUpgrade: echo\r\n\r\n")
			}
			line, _ := rw.ReadString('\n')
			io.WriteString(conn, line)
		}), false)
		r := must(http.NewRequest("GET", s.url, nil))
		r.Header = http.Header{"Connection": {"Upgrade"}, "Upgrade": {"echo"}}
		conn := must(s.client.Do(r)).Body.(io.ReadWriteCloser)
		io.WriteString(conn, "ping\n")
		if got := must(io.ReadAll(conn)); string(got) != "ping\n" {
			t.Errorf("the echo is %q", got)
		}
		conn.Close()
	}
}

// A compressor is a compressing middleware's writer.
type compressor struct {
	http.ResponseWriter
	coding string
	z      io.Writer
	began  bool
}

func (c *compressor) WriteHeader(status int) {
	c.began = true
	c.Header().Set("Content-Encoding", c.coding)
	c.Header().Del("Content-Length")
	c.ResponseWriter.WriteHeader(status)
}

func (c *compressor) Write(p []byte) (int, error) {
	if !c.began {
		c.WriteHeader(http.StatusOK)
	}
	return c.z.Write(p)
}

// compressing takes the client's first choice. Some such middleware sets
// Content-Encoding before it calls the handler, and some with the status.
func compressing(next http.Handler, early bool) http.HandlerFunc {
	return func(w http.ResponseWriter, r *http.Request) {
		coding, _, _ := strings.Cut(r.Header.Get("Accept-Encoding"), ",")
		var z io.WriteCloser
		switch coding {
		case "", "identity":
			next.ServeHTTP(w, r)
			return
		case "gzip":
			z = gzip.NewWriter(w)
		default:
			z = zlib.NewWriter(w)
		}
		defer z.Close()
		if early {
			w.Header().Set("Content-Encoding", coding)
		}
		next.ServeHTTP(&compressor{ResponseWriter: w, coding: coding, z: z}, r)
	}
}

func TestCompression(t *testing.T) {
	api := sends("application/json", document)
	for _, early := range []bool{false, true} {
		for side, h := range map[string]http.Handler{"inside": wrap(compressing(api, early)), "outside": compressing(wrap(api), early)} {
			s := serve(t, h, false)
			a := s.raw("GET", "Accept-Encoding", "gzip").has(200, "Content-Encoding", "gzip")
			if envelope := must(io.ReadAll(must(gzip.NewReader(strings.NewReader(a.body))))); strings.Contains(string(envelope), planted) {
				t.Errorf("%s: the plaintext is only compressed", side)
			}
			for _, accept := range []string{"gzip", "deflate", "identity"} {
				s.get("Accept-Encoding", accept).has(200, "Content-Encoding", "").says(document)
			}
			// Go's default transport asks for gzip and undoes it unseen.
			s.do(&http.Client{Transport: fisehttp.Transport(nil, rules, fisehttp.Options{})}, "GET").says(document)
			if side == "inside" {
				a.has(200, "Vary", "Accept-Encoding", "Content-Length", strconv.Itoa(len(a.body)))
				s.raw("GET", "Accept-Encoding", "br, zstd;q=0.9, gzip").has(200, "Content-Encoding", "gzip")
				s.raw("GET", "Accept-Encoding", "br").has(200, "Content-Encoding", "")
			}
		}
	}
}

func TestCompressedBodiesThatCannotBeWrapped(t *testing.T) {
	for _, coding := range []string{"br", "gzip"} {
		serve(t, wrap(func(w http.ResponseWriter, r *http.Request) {
			w.Header().Set("Content-Encoding", coding)
			sends("application/json", document)(w, r)
		}), false).raw("GET").has(500, "Content-Encoding", "")
	}
	// The limit is on the plaintext, however small it compresses.
	for size, status := range map[int]int{len(document): 200, len(document) - 1: 500} {
		opts := fisehttp.Options{MaxSize: int64(size)}
		api := sends("application/json", document)
		serve(t, fisehttp.Wrap(compressing(api, false), rules, opts), false).raw("GET", "Accept-Encoding", "gzip").has(status)
		serve(t, compressing(fisehttp.Wrap(api, rules, opts), true), false).raw("GET", "Accept-Encoding", "gzip").has(status, "Content-Encoding", "gzip")
	}
}
