package fisehttp_test

import (
	"errors"
	"io"
	"net/http"
	"net/http/httptest"
	"net/http/httputil"
	"net/url"
	"strconv"
	"strings"
	"sync/atomic"
	"testing"
	"time"

	"github.com/sealry/sealry/fise"
	"github.com/sealry/sealry/fise/fisehttp"
)

func TestHeaders(t *testing.T) {
	const jsonType = "Application/JSON; charset=utf-8"
	h := fisehttp.Wrap(http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
		w.Header().Set("Content-Type", jsonType)
		w.Header().Set("Content-Length", strconv.Itoa(len(document)))
		w.Header().Set("Content-Digest", "sha-256=:stale:")
		w.Header().Set("Vary", "Origin")
		w.Header().Set("Access-Control-Expose-Headers", "X-Total")
		w.WriteHeader(http.StatusConflict)
		w.Header().Set("X-Late", "ignored, as by net/http")
		w.WriteHeader(http.StatusOK)
		io.WriteString(w, document[:20])
		w.(http.Flusher).Flush()
		io.WriteString(w, document[20:])
	}), rules, fisehttp.Options{Now: func() time.Time { return time.Unix(60*29354395+59, 0) }})
	overBoth(t, h, func(s *site) {
		a := s.raw("GET")
		a.has(409, "Content-Type", "text/plain; charset=utf-8", "Content-Length", strconv.Itoa(len(a.body)),
			"Fise-Content-Type", jsonType, "Fise-Envelope", "form=text, timestamp=29354395, rules="+rules.ID(),
			"Vary", "Origin", "Content-Digest", "", "X-Late", "", "ETag", "",
			"Access-Control-Expose-Headers", "X-Total, Fise-Content-Type, Fise-Envelope")
		if got, err := must(fise.New(rules, fise.Options{})).Decode([]byte(a.body), fise.Context{Timestamp: 29354395}); string(got) != document {
			s.t.Errorf("the body is not a plain envelope: %v", err)
		}
		// The server's clock is far from the client's.
		s.get().has(409, "Content-Type", jsonType, "Content-Length", strconv.Itoa(len(document)), "Fise-Envelope", "").says(document)

		s.raw("HEAD").has(409, "Content-Type", "text/plain; charset=utf-8", "Content-Length", "", "Fise-Envelope", "")
		s.do(s.client, "HEAD").has(409, "Content-Type", jsonType).says("")
	})
}

func TestWhatIsWrapped(t *testing.T) {
	const png = "\x89PNG\r\n\x1a\n\x00\xff"
	for _, test := range []struct {
		types                   []string
		contentType, body, form string
	}{
		{nil, "application/json", "", "text"},
		{nil, "application/problem+json; broken=", document, "text"},
		{nil, "application/json", "\"Latin-1 \xe9\"", "binary"},
		{nil, "text/html", document, ""},
		{nil, "application/jsonl", document, ""},
		{[]string{"image/*"}, "application/json", document, ""},
		{[]string{"image/*"}, "image/png", png, "binary"},
		{[]string{"Text/CSV; charset=utf-8"}, "text/csv", "\ufeffa,b\r\n", "text"},
		{[]string{"*/*"}, "text/event-stream", "data: 1\n\n", ""},
		// These name no type.
		{nil, "", document, "text"},
		{nil, "", " [1, 2]\n", "text"},
		{nil, "", "[info] a log line", ""},
		{nil, "", "<html>" + document, ""},
		{[]string{"image/png"}, "", png, "binary"},
	} {
		s := serve(t, fisehttp.Wrap(http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
			if test.contentType != "" {
				w.Header().Set("Content-Type", test.contentType)
			}
			for i := range len(test.body) {
				io.WriteString(w, test.body[i:i+1])
			}
		}), rules, fisehttp.Options{ContentTypes: test.types}), false)
		wire := s.do(s.wire, "GET")
		if form, _, _ := strings.Cut(strings.TrimPrefix(wire.Header.Get("Fise-Envelope"), "form="), ","); form != test.form {
			t.Errorf("%v, %q, %.20q: the form is %q, want %q", test.types, test.contentType, test.body, form, test.form)
		}
		if test.form == "" && test.contentType == "" {
			wire.has(200, "Content-Type", http.DetectContentType([]byte(test.body)))
		}
		s.get().has(200).says(test.body)
	}
}

func TestBlankContentType(t *testing.T) {
	for _, blank := range [][]string{nil, {""}} {
		s := serve(t, fisehttp.Wrap(http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
			w.Header()["Content-Type"] = blank
			io.WriteString(w, document)
		}), rules, fisehttp.Options{}), false)
		s.do(s.wire, "GET").has(200, "Fise-Content-Type", "application/json")
		s.get().has(200).says(document)
	}
}

func TestInvalidOptionsPanic(t *testing.T) {
	for _, opts := range []fisehttp.Options{
		{ContentTypes: []string{"json"}}, {ContentTypes: []string{"a/b, c/d"}}, {ContentTypes: []string{"text/event-stream"}}, {MaxSize: -1},
	} {
		func() {
			defer func() {
				if recover() == nil {
					t.Errorf("%+v is accepted", opts)
				}
			}()
			fisehttp.Wrap(http.NotFoundHandler(), nil, opts)
		}()
	}
}

func inMinute(minute int64, h http.Handler) http.Handler {
	return fisehttp.Wrap(h, rules, fisehttp.Options{Now: func() time.Time { return time.Unix(60*minute, 0) }})
}

// A shared cache answers 304 by comparing tags, and may add its own copy's timestamp.
// So envelopes of two minutes must not share a tag, though the origin confirms both.
func TestTagsAcrossMinutes(t *testing.T) {
	date := modified.Format(http.TimeFormat)
	for _, own := range []string{`"v1"`, ""} {
		h := content("application/json", document, own)
		early, late := serve(t, inMinute(7, h), false), serve(t, inMinute(8, h), false)
		tag := early.raw("GET").Header.Get("ETag")
		if tag == late.raw("GET").Header.Get("ETag") {
			t.Errorf("both minutes have the tag %q", tag)
		}
		late.raw("GET", "If-None-Match", tag, "If-Modified-Since", date).has(304, "ETag", tag, "Fise-Envelope", "")
		late.raw("GET", "If-None-Match", strings.Replace(tag, rules.ID(), "00000000", 1), "If-Modified-Since", date).has(200)
		late.get().has(200, "ETag", own)
	}
	// A tag that stands for an earlier date is not current.
	serve(t, wrap(content("application/json", document, "")), false).
		raw("GET", "If-None-Match", `W/"fise-`+rules.ID()+`-7-m-60"`, "If-Modified-Since", date).has(200)
}

func TestValidators(t *testing.T) {
	for own, suffix := range map[string]string{`"v,1"`: `-7-s-v,1"`, `W/"v1"`: `-7-w-v1"`} {
		overBoth(t, inMinute(7, content("application/json", document, own)), func(s *site) {
			tag := `W/"fise-` + rules.ID() + suffix
			s.raw("GET").has(200, "ETag", tag)
			s.raw("HEAD").has(200, "ETag", tag, "Content-Length", "")
			s.raw("GET", "If-None-Match", `"other", `+tag).
				has(304, "ETag", tag, "Content-Type", "", "Fise-Envelope", "", "Fise-Content-Type", "").says("")
			s.raw("GET", "If-Modified-Since", modified.Format(http.TimeFormat)).has(304, "Fise-Envelope", "")
			// An envelope under earlier rules must be replaced.
			s.raw("GET", "If-None-Match", `W/"fise-00000000`+suffix).has(200)
			// Clients that unwrap deal in the handler's tags.
			s.get().has(200, "ETag", own)
			s.get("If-None-Match", own).has(304, "ETag", own)
			s.get("If-None-Match", tag).has(304, "ETag", own)
		})
	}
	s := serve(t, wrap(content("application/json", document, "v1")), false)
	s.get().has(200, "ETag", "v1")
	s = serve(t, wrap(content("text/html", "<p>", `"v1"`)), false)
	s.raw("GET", "If-None-Match", `"v1"`).has(304, "ETag", `"v1"`, "Access-Control-Expose-Headers", "")
}

func TestStatusesWithoutContent(t *testing.T) {
	for _, status := range []int{204, 205, 304} {
		overBoth(t, wrap(func(w http.ResponseWriter, r *http.Request) {
			w.Header().Set("Content-Type", "application/json")
			w.WriteHeader(status)
			if _, err := io.WriteString(w, document); status != 205 && !errors.Is(err, http.ErrBodyNotAllowed) {
				t.Errorf("writing after a %d: %v", status, err)
			}
		}), func(s *site) {
			s.raw("GET").has(status, "Fise-Envelope", "").says("")
			s.get().has(status).says("")
		})
	}
}

func TestRanges(t *testing.T) {
	overBoth(t, wrap(content("application/json", document, `"v1"`)), func(s *site) {
		for _, header := range [][]string{
			{"Range", "bytes=0-99"}, {"Range", "bytes=0-49,60-69"}, {"Range", "bytes=0-99", "If-Range", `"v1"`},
		} {
			s.raw("GET", header...).has(200, "Content-Range", "", "Accept-Ranges", "none")
			s.raw("HEAD", header...).has(200, "Content-Range", "")
			s.get(header...).has(200).says(document)
		}
		s.raw("POST", "Range", "bytes=0-99").has(500, "Content-Range", "")
	})
	overBoth(t, wrap(content("video/mp4", "0123456789", `"v1"`)), func(s *site) {
		s.get("Range", "bytes=2-4").has(206, "Content-Range", "bytes 2-4/10", "Accept-Ranges", "bytes", "ETag", `"v1"`).says("234")
		s.get("Range", "bytes=20-").has(416)
	})
	// A page of items is a whole document.
	overBoth(t, wrap(func(w http.ResponseWriter, r *http.Request) {
		w.Header().Set("Content-Range", "items 0-0/9")
		w.Header().Set("Content-Type", "application/json")
		w.WriteHeader(206)
		io.WriteString(w, document)
	}), func(s *site) {
		s.raw("GET", "Range", "items=0-0").has(206)
		s.get("Range", "items=0-0").has(206, "Content-Range", "items 0-0/9").says(document)
	})
}

func TestSizeLimit(t *testing.T) {
	for _, limit := range []int64{100, 0} {
		size := int(limit)
		if limit == 0 {
			size = fisehttp.DefaultMaxSize
		}
		var told atomic.Int32
		opts := fisehttp.Options{MaxSize: limit, OnError: func(_ *http.Request, err error) {
			if errors.Is(err, fisehttp.ErrTooLarge) && !strings.Contains(err.Error(), planted) {
				told.Add(1)
			}
		}}
		body := `["` + planted + strings.Repeat(".", size-len(planted)-4) + `"]`
		serve(t, fisehttp.Wrap(sends("application/json", body), rules, opts), false).get().has(200).says(body)
		for _, h := range []http.HandlerFunc{
			content("application/json", body+" ", `"v1"`),
			func(w http.ResponseWriter, r *http.Request) {
				w.Header().Set("Content-Type", "application/json")
				w.Header().Set("Cache-Control", "max-age=600")
				io.WriteString(w, body)
				if _, err := io.WriteString(w, " "); !errors.Is(err, fisehttp.ErrTooLarge) {
					t.Errorf("writing past the limit: %v", err)
				}
				io.WriteString(w, planted)
			},
			func(w http.ResponseWriter, r *http.Request) { io.WriteString(w, body+" ") },
		} {
			serve(t, fisehttp.Wrap(h, rules, opts), false).raw("GET").has(500, "Cache-Control", "no-store", "ETag", "", "Fise-Envelope", "")
		}
		if told.Load() != 3 {
			t.Errorf("OnError heard of %d failures, want 3", told.Load())
		}
	}
}

func TestWrongContentLength(t *testing.T) {
	for _, off := range []int{-1, 1} {
		serve(t, wrap(func(w http.ResponseWriter, r *http.Request) {
			w.Header().Set("Content-Length", strconv.Itoa(len(document)+off))
			sends("application/json", document)(w, r)
		}), false).raw("GET").has(500)
	}
}

func TestPanic(t *testing.T) {
	h := wrap(func(w http.ResponseWriter, r *http.Request) {
		sends("application/json", document)(w, r)
		w.(http.Flusher).Flush()
		panic("halfway")
	})
	overBoth(t, h, func(s *site) {
		if resp, err := s.wire.Get(s.url); err == nil {
			s.t.Errorf("got %s, want a broken connection", resp.Status)
		}
	})
	overBoth(t, http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
		defer func() { http.Error(w, recover().(string), 500) }()
		h.ServeHTTP(w, r)
	}), func(s *site) { s.get().has(500).says("halfway\n") })
}

func TestTrailers(t *testing.T) {
	for _, name := range []string{"X-Sum", http.TrailerPrefix + "X-Sum"} {
		overBoth(t, wrap(func(w http.ResponseWriter, r *http.Request) {
			if name == "X-Sum" {
				w.Header().Set("Trailer", name)
			}
			sends("application/json", document)(w, r)
			w.Header().Set(name, "42")
		}), func(s *site) {
			if a := s.get().has(200, "X-Sum", "").says(document); a.Trailer.Get("X-Sum") != "42" {
				s.t.Errorf("%s: the trailers are %v", name, a.Trailer)
			}
		})
	}
}

func TestWrappedTwice(t *testing.T) {
	s := serve(t, wrap(wrap(content("application/json", document, `"v1"`)).ServeHTTP), false)
	tag := s.raw("GET").Header.Get("ETag")
	s.raw("GET", "If-None-Match", tag).has(304, "ETag", tag)
	s.get().has(200, "ETag", `"v1"`).says(document)
}

func TestAroundReverseProxy(t *testing.T) {
	backend := httptest.NewServer(content("application/json", document, `"v1"`))
	defer backend.Close()
	proxy := httputil.NewSingleHostReverseProxy(must(url.Parse(backend.URL)))
	overBoth(t, wrap(proxy.ServeHTTP), func(s *site) { s.get("Range", "bytes=0-99").has(200).says(document) })
	serve(t, fisehttp.Wrap(proxy, rules, fisehttp.Options{MaxSize: 10}), false).raw("GET").has(500)
}
