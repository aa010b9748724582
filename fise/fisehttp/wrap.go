package fisehttp

import (
	"maps"
	"net/http"
	"slices"
	"strings"
	"time"

	"github.com/sealry/sealry/fise"
)

// Wrap returns a handler that sends next's JSON responses, or those of
// [Options.ContentTypes], in envelopes, whatever their status. Other responses pass
// through as they are written. Nil rules are the preset "default".
//
// A wrapped response is held until next returns, so flushing it does nothing. If it
// cannot be wrapped, as when it is longer than [Options.MaxSize], the client gets a
// 500 and next's Write an error. If next panics, nothing of it is sent.
//
// An envelope has no byte ranges. When next answers with a range of a wrapped type,
// that answer is dropped and next is called again without the Range header.
//
// Like [http.Handle], Wrap panics if its arguments are invalid.
func Wrap(next http.Handler, rules *fise.Rules, opts Options) http.Handler {
	types, err := parseMediaTypes(opts.ContentTypes)
	if err != nil {
		panic("fisehttp: " + err.Error())
	}
	m := &middleware{newProtocol(rules, opts), next, types, opts.Now, opts.OnError}
	if m.now == nil {
		m.now = time.Now
	}
	return m
}

type middleware struct {
	protocol
	next    http.Handler
	types   mediaTypes
	now     func() time.Time
	onError func(*http.Request, error)
}

func (m *middleware) ServeHTTP(w http.ResponseWriter, r *http.Request) {
	inner, cached := m.inward(r)
	if inner.Header.Get("Range") == "" || r.Method != http.MethodGet && r.Method != http.MethodHead {
		m.serve(w, inner, cached, false)
		return
	}
	header, whole := w.Header().Clone(), inner.Clone(inner.Context())
	whole.Header.Del("Range")
	whole.Header.Del("If-Range")
	// An answer with several ranges does not show its type in its header.
	if !strings.Contains(inner.Header.Get("Range"), ",") {
		if again := m.serve(w, inner, cached, true); !again {
			return
		}
		replace(w.Header(), header)
	}
	m.serve(w, whole, cached, false)
}

// serve runs the handler once, and reports whether its answer was a range that has
// been dropped.
func (m *middleware) serve(w http.ResponseWriter, r *http.Request, cached []cachedTag, canRepeat bool) (again bool) {
	held := &writer{m: m, w: w, r: r, cached: cached, canRepeat: canRepeat, outerCoding: slices.Clone(w.Header()["Content-Encoding"])}
	m.next.ServeHTTP(held, r)
	held.finish()
	return held.repeat
}

// inward returns the request as the handler should see it: with its own entity tags
// in place of the envelopes', and with no content coding that cannot be undone. It
// also returns the envelopes' tags.
func (m *middleware) inward(r *http.Request) (inner *http.Request, cached []cachedTag) {
	var tags []string
	for wire := range listItems(r.Header.Values("If-None-Match")) {
		switch tag, ok := m.parseTag(wire); {
		case ok && tag.own != "":
			tags, cached = append(tags, tag.own), append(cached, tag)
		case ok && tag.date == unixDate(r.Header.Get("If-Modified-Since")):
			cached = append(cached, tag) // the handler will go by the date
		default:
			tags = append(tags, wire)
		}
	}
	codings, narrowed := knownCodings(r.Header.Values("Accept-Encoding"))
	if cached == nil && !narrowed {
		return r, nil
	}
	inner = r.WithContext(r.Context())
	inner.Header = r.Header.Clone()
	if tags == nil {
		inner.Header.Del("If-None-Match")
	} else {
		inner.Header.Set("If-None-Match", strings.Join(tags, ", "))
	}
	if narrowed {
		inner.Header.Set("Accept-Encoding", codings)
	}
	return inner, cached
}

// knownCodings returns an Accept-Encoding without the codings that readBody lacks.
func knownCodings(accept []string) (codings string, narrowed bool) {
	var kept []string
	for item := range listItems(accept) {
		switch essence(item) {
		case "gzip", "x-gzip", "deflate", "identity":
			kept = append(kept, item)
		default:
			narrowed = true
		}
	}
	if kept == nil {
		return "identity", narrowed
	}
	return strings.Join(kept, ", "), narrowed
}

// replace changes the contents of h, a map that others hold too.
func replace(h, with http.Header) {
	clear(h)
	maps.Copy(h, with)
}
