package fisehttp_test

import (
	"bytes"
	"fmt"
	"image"
	"image/png"
	"net/http"
	"strings"
	"sync/atomic"
	"testing"
	"time"

	"github.com/sealry/sealry/fise"
	"github.com/sealry/sealry/fise/fisehttp"
	"github.com/sealry/sealry/internal/browsertest"
)

func TestInChromium(t *testing.T) {
	var picture bytes.Buffer
	png.Encode(&picture, image.NewRGBA(image.Rect(0, 0, 31, 17)))

	// The server's clock is decades off, and moves a minute at each response.
	var minutes, sent, confirmed atomic.Int64
	opts := fisehttp.Options{
		ContentTypes: []string{"application/json", "image/png"},
		Now:          func() time.Time { return time.Unix(60*minutes.Add(1), 0) },
	}
	cached := func(control string) http.HandlerFunc {
		return func(w http.ResponseWriter, r *http.Request) {
			if r.Header.Get("If-None-Match") == `"v1"` {
				confirmed.Add(1)
			} else {
				sent.Add(1)
			}
			w.Header().Set("Cache-Control", control)
			w.Header().Set("Access-Control-Allow-Origin", "*")
			w.Header().Set("Access-Control-Expose-Headers", "ETag")
			content("application/json", document, `"v1"`)(w, r)
		}
	}
	api := http.NewServeMux()
	api.Handle("/api/note", sends("application/json", document))
	api.Handle("/api/image", sends("image/png", picture.String()))
	api.Handle("/api/gzip", compressing(sends("application/json", document), false))
	api.Handle("/api/plain", sends("text/plain", "bare"))
	api.Handle("/api/moved", http.RedirectHandler("/api/note", http.StatusFound))
	api.Handle("/api/fresh", cached("max-age=600"))
	api.Handle("/api/stale", cached("no-cache"))

	rules := fise.GenerateRules()
	mux := http.NewServeMux()
	mux.Handle("/", http.FileServer(http.Dir("testdata")))
	mux.Handle("/api/", fisehttp.Wrap(api, rules, opts))
	mux.Handle("/other", fisehttp.Wrap(sends("application/json", document), nil, opts))
	mux.Handle("GET /fise.js", fisehttp.Script(rules))
	site, elsewhere := serve(t, mux, false), serve(t, mux, false)

	b := browsertest.Start(t)
	b.Open(site.url + "/page.html")
	if got := b.Text("#text"); got != planted+" é 値 🔐" {
		t.Errorf("the page shows the text %q", got)
	}
	if got := b.Text("#image"); got != "31x17" {
		t.Errorf("the page shows an image of %q", got)
	}
	if got := b.Text("#wire"); strings.Contains(got, planted) || len(got) < len(document) {
		t.Errorf("the browser's own fetch gets %q", got)
	}

	check := func(url, init, want string) {
		t.Helper()
		if got := browsertest.Eval[string](b, fmt.Sprintf("describe(%q, {%s})", url, init)); got != want {
			t.Errorf("%s {%s}: got %.90q, want %.90q", url, init, got, want)
		}
	}
	check("/api/gzip", "", "200 /api/gzip application/json  "+document)
	check("/api/moved", "", "200 /api/note application/json  "+document)
	check("/api/note", `method: "head"`, "200 /api/note application/json  ")
	check("/api/plain", "", "200 /api/plain text/plain  bare")
	check("/other", "", "FiseError other_rules")
	for _, origin := range []string{site.url, elsewhere.url} {
		for range 2 {
			check(origin+"/api/fresh", "", `200 /api/fresh application/json "v1" `+document)
			check(origin+"/api/stale", "", `200 /api/stale application/json "v1" `+document)
		}
	}
	if sent.Load() != 4 || confirmed.Load() != 2 {
		t.Errorf("%d bodies and %d 304s, want 4 and 2: the cache was not used", sent.Load(), confirmed.Load())
	}
	check("/api/stale", `headers: {Range: "bytes=0-9"}, cache: "no-store"`, `200 /api/stale application/json "v1" `+document)
}

func TestScript(t *testing.T) {
	s := serve(t, fisehttp.Script(rules), false)
	a := s.raw("GET").has(200, "Content-Type", "text/javascript; charset=utf-8", "Cache-Control", "no-cache")
	if !strings.Contains(a.body, "obfuscation, not encryption") {
		t.Error("the script does not say what it is")
	}
	s.raw("GET", "If-None-Match", a.Header.Get("ETag")).has(304)
	serve(t, fisehttp.Script(nil), false).raw("GET", "If-None-Match", a.Header.Get("ETag")).has(200)
}
