package relay

import (
	"context"
	"errors"
	"io"
	"net/http"
	"net/http/httptest"
	"strings"
	"testing"
	"testing/synctest"
	"time"

	"github.com/sealry/sealry/internal/testenv"
	"github.com/sealry/sealry/keyring"
)

// A script plays the network: no test here opens a connection.
type script func(w http.ResponseWriter, r *http.Request) error

func (s script) RoundTrip(r *http.Request) (*http.Response, error) {
	w := httptest.NewRecorder()
	w.Header().Set(VersionHeader, "1")
	if err := s(w, r); err != nil {
		return nil, err
	}
	return w.Result(), nil
}

var someone = NewSigner(keyring.NewKey(make([]byte, 32)))

func scripted(t *testing.T, s script) *Client {
	c, err := NewClient("https://user:hunter2@relay.invalid/p/", ClientOptions{Transport: s, Contact: Contact{Relay: "R"}})
	if err != nil {
		t.Fatal(err)
	}
	return c
}

func TestPlainHTTP(t *testing.T) {
	never := script(func(http.ResponseWriter, *http.Request) error { t.Error("a request was made"); return io.EOF })
	for url, refused := range map[string]bool{
		"http://127.0.0.1:1": false, "http://[::1]:1": false, "HTTP://LocalHost": false, "https://relay.invalid": false,
		"http://relay.invalid": true, "http://192.0.2.1": true, "http://0.0.0.0": true, "http://localhost.invalid": true,
		"http://127.0.0.1.invalid": true, "http://127.0.0.1@relay.invalid": true,
	} {
		if _, err := NewClient(url, ClientOptions{Transport: never}); (err == ErrPlainHTTP) != refused || !refused && err != nil {
			t.Errorf("%s: %v", url, err)
		}
		if _, err := NewClient(url, ClientOptions{Transport: never, AllowHTTP: true}); err != nil {
			t.Errorf("%s, allowed: %v", url, err)
		}
	}
	if refuseRemote("tcp", "192.0.2.1:80", nil) != ErrPlainHTTP || refuseRemote("tcp", "127.0.0.1:80", nil) != nil {
		t.Error("the dialer's guard is wrong")
	}
	for _, url := range []string{"", "relay.invalid:1", "ftp://a", "https://", "https://a/?hunter2", "https://u:hunter2%@a", "https://u:1/hunter2@a"} {
		if _, err := ParseURL(url); err == nil || strings.Contains(err.Error(), "hunter2") {
			t.Errorf("%q: %v", url, err)
		}
	}
}

func TestRetries(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		var times []time.Time
		signatures := map[string]bool{}
		c := scripted(t, func(w http.ResponseWriter, r *http.Request) error {
			if _, password, _ := r.BasicAuth(); password != "hunter2" || !strings.HasPrefix(r.URL.Path, "/p/v1/") {
				t.Errorf("asked for %s", r.URL)
			}
			signatures[r.Header.Get(SignatureHeader)] = true
			switch times = append(times, time.Now()); len(times) {
			case 1, 2:
				return io.ErrUnexpectedEOF
			case 3:
				w.Header().Del(VersionHeader)
				w.WriteHeader(http.StatusBadGateway)
			case 4:
				w.Header().Set("Retry-After", "3")
				w.WriteHeader(http.StatusTooManyRequests)
			}
			return nil
		})
		if err := c.DeleteAccount(t.Context(), someone); err != nil || len(signatures) != 5 {
			t.Fatalf("%v, after %d signatures", err, len(signatures))
		}
		for i, least := range []time.Duration{50, 100, 200, 3400} {
			if wait := times[i+1].Sub(times[i]); wait < least*time.Millisecond || wait > 2*least*time.Millisecond {
				t.Errorf("wait %d was %v", i+1, wait)
			}
		}

		c = scripted(t, func(http.ResponseWriter, *http.Request) error { return io.ErrUnexpectedEOF })
		start := time.Now()
		err := c.DeleteAccount(t.Context(), someone)
		if took := time.Since(start); !errors.Is(err, io.ErrUnexpectedEOF) || took > DefaultRetry || took < DefaultRetry/2 {
			t.Errorf("gave up after %v with %v", took, err)
		}
		testenv.NoSecret(t, "the error", err.Error(), []byte("hunter2"))
		testenv.Opaque(t, c, []byte("hunter2"))

		ctx, cancel := context.WithTimeout(t.Context(), time.Second)
		defer cancel()
		if err := c.DeleteAccount(ctx, someone); err != context.DeadlineExceeded {
			t.Errorf("with a deadline: %v", err)
		}
	})
}

func TestRepliesThatAreNotBelieved(t *testing.T) {
	reply := func(p SyncReply) func(http.ResponseWriter) { return func(w http.ResponseWriter) { w.Write(p.Bytes()) } }
	for name, c := range map[string]struct {
		answer func(http.ResponseWriter)
		want   error
	}{
		"a portal": {func(w http.ResponseWriter) { w.Header().Del(VersionHeader) }, ErrNotRelay},
		"a redirect": {func(w http.ResponseWriter) {
			w.Header().Del(VersionHeader)
			w.Header().Set("Location", "http://relay.invalid/")
			w.WriteHeader(http.StatusTemporaryRedirect)
		}, ErrNotRelay},
		"too long":    {func(w http.ResponseWriter) { w.Write(make([]byte, maxReply+1)) }, ErrBadReply},
		"no progress": {reply(SyncReply{State: More, Position: Position{After: 5}, Records: []Record{{}}}), ErrBadReply},
		"backwards":   {reply(SyncReply{Position: Position{After: 4}}), ErrBadReply},
		"verdicts":    {reply(SyncReply{Position: Position{After: 5}, Verdicts: []Verdict{Stored}}), ErrBadReply},
	} {
		requests := 0
		client := scripted(t, func(w http.ResponseWriter, _ *http.Request) error { requests++; c.answer(w); return nil })
		if _, err := client.Sync(t.Context(), someone, &SyncRequest{Position: Position{After: 5}}); !errors.Is(err, c.want) || requests != 1 {
			t.Errorf("%s: %v, after %d requests", name, err, requests)
		}
	}
}
