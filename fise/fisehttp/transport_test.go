package fisehttp_test

import (
	"errors"
	"io"
	"net/http"
	"net/http/httptest"
	"strings"
	"testing"

	"github.com/sealry/sealry/fise"
	"github.com/sealry/sealry/fise/fisehttp"
)

// inProcess is a transport that calls a handler.
type inProcess struct{ http.Handler }

func (p inProcess) RoundTrip(r *http.Request) (*http.Response, error) {
	w := httptest.NewRecorder()
	p.ServeHTTP(w, r)
	return w.Result(), nil
}

func fetch(h http.Handler, rules *fise.Rules, opts fisehttp.Options) (string, error) {
	resp, err := fisehttp.Transport(inProcess{h}, rules, opts).RoundTrip(httptest.NewRequest("GET", "/", nil))
	if err != nil {
		return "", err
	}
	return string(must(io.ReadAll(resp.Body))), nil
}

func TestTransportRefuses(t *testing.T) {
	h := wrap(sends("application/json", document))
	if _, err := fetch(h, nil, fisehttp.Options{}); !errors.Is(err, fisehttp.ErrOtherRules) {
		t.Errorf("other rules: %v", err)
	}
	for limit, want := range map[int]error{len(document): nil, len(document) - 1: fisehttp.ErrTooLarge} {
		if _, err := fetch(h, rules, fisehttp.Options{MaxSize: int64(limit)}); !errors.Is(err, want) {
			t.Errorf("a limit of %d: %v", limit, err)
		}
	}
	for mark, want := range map[string]string{
		"": "header is missing", "form=later, timestamp=1": "newer release", "form=text, timestamp=1": "cannot infer salt length",
	} {
		_, err := fetch(http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
			w.Header().Set("Fise-Content-Type", "application/json")
			w.Header().Set("Fise-Envelope", mark)
			io.WriteString(w, `{"sent": "bare", "under": "a mark"}`)
		}), rules, fisehttp.Options{})
		if err == nil || !strings.Contains(err.Error(), want) {
			t.Errorf("%q: got %v, want %q", mark, err, want)
		}
	}
}

func TestOtherKindsOfRules(t *testing.T) {
	custom := must(fise.NewRules(fise.Custom{ContentOffset: func(c []byte, _ fise.Context) int { return strings.IndexByte(string(c), 'A') }}))
	for _, rules := range []*fise.Rules{nil, must(fise.Preset("defaultBinary")), custom} {
		if got, err := fetch(fisehttp.Wrap(sends("application/json", document), rules, fisehttp.Options{}), rules, fisehttp.Options{}); got != document {
			t.Errorf("got %.20q, %v", got, err)
		}
	}
}

// Whatever the headers on either side, JSON is wrapped and comes back.
func FuzzHeaders(f *testing.F) {
	f.Add(`"v1"`, `W/"fise-`+rules.ID()+`-7-s-v1", "x`, "br, gzip;q=1", "form=text, timestamp=1", []byte("{}"))
	f.Add(`W/"`, `W/"fise-`+rules.ID()+`-"`, "*", "form=binary,timestamp=-9007199254740993,rules=", []byte("\xff"))
	f.Fuzz(func(t *testing.T, tag, ifNoneMatch, accept, mark string, body []byte) {
		h := wrap(func(w http.ResponseWriter, r *http.Request) {
			w.Header().Set("ETag", tag)
			sends("application/json", string(body))(w, r)
		})
		r := httptest.NewRequest("GET", "/", nil)
		r.Header = http.Header{"If-None-Match": {ifNoneMatch}, "Accept-Encoding": {accept}}
		resp := must(fisehttp.Transport(inProcess{h}, rules, fisehttp.Options{}).RoundTrip(r))
		if got, back := must(io.ReadAll(resp.Body)), resp.Header.Get("ETag"); string(got) != string(body) || back != tag && back != "" {
			t.Fatalf("got %q with the tag %q", got, back)
		}
		fetch(http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
			w.Header().Set("Fise-Envelope", mark)
			w.Write(body)
		}), rules, fisehttp.Options{})
	})
}
