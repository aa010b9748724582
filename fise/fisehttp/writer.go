package fisehttp

import (
	"bufio"
	"errors"
	"fmt"
	"net"
	"net/http"
	"strconv"
	"strings"
)

type state int

const (
	fresh    state = iota // no final status yet
	sniffing              // no Content-Type, so the body's start will decide
	passing               // not wrapped: writes go straight out
	holding               // wrapped: writes gather until the handler returns
	dropping              // settled without the body
	failed                // a 500 has been sent
)

// A writer stands between a handler and the client for one response.
type writer struct {
	m *middleware
	w http.ResponseWriter
	r *http.Request

	cached      []cachedTag
	outerCoding []string // Content-Encoding as a compressor outside us set it in advance
	canRepeat   bool     // the handler can be called again without the request's Range
	repeat      bool

	state    state
	status   int
	header   http.Header // as it was at WriteHeader, after which net/http ignores changes
	declared int64       // the handler's Content-Length, or -1
	body     []byte
	err      error
}

func (w *writer) Header() http.Header { return w.w.Header() }

// Unwrap lets [http.ResponseController] reach deadlines and full duplex.
func (w *writer) Unwrap() http.ResponseWriter { return w.w }

func (w *writer) WriteHeader(status int) {
	if w.state == passing {
		w.w.WriteHeader(status) // which net/http reports as superfluous
	}
	if w.state != fresh {
		return
	}
	h := w.Header()
	typed := isTyped(h)
	switch {
	case status < 200 && status != http.StatusSwitchingProtocols || status > 999:
		w.w.WriteHeader(status) // informational, or invalid and a panic
		return
	case status == http.StatusNotModified:
		w.markNotModified(h)
		fallthrough
	case status == http.StatusSwitchingProtocols, status == http.StatusNoContent,
		h.Get(typeHeader) != "", // wrapped already, further in
		typed && status != http.StatusPartialContent && !w.wraps(h):
		w.state = passing
		w.w.WriteHeader(status)
		return
	}
	w.state, w.status, w.header = sniffing, status, h.Clone()
	if typed || w.isByteRange() || w.innerCoding() != "" {
		w.decide()
	}
}

// isTyped reports whether a header names a type. A nil or empty Content-Type only
// keeps net/http from guessing one.
func isTyped(h http.Header) bool { return strings.Join(h["Content-Type"], "") != "" }

// wraps reports whether a header names a type to wrap.
func (w *writer) wraps(h http.Header) bool {
	for _, contentType := range h["Content-Type"] {
		if w.m.types.match(contentType) {
			return true
		}
	}
	return false
}

// isByteRange tells a slice of a body from a range in other units, such as a page
// of items, which is a whole document.
func (w *writer) isByteRange() bool {
	return w.status == http.StatusPartialContent &&
		(strings.HasPrefix(strings.ToLower(w.header.Get("Content-Range")), "bytes") || w.isMultipart())
}

func (w *writer) isMultipart() bool {
	return essence(w.header.Get("Content-Type")) == "multipart/byteranges"
}

// innerCoding returns the content coding that the handler applied, if any.
func (w *writer) innerCoding() string {
	if w.outerCoding != nil {
		return ""
	}
	return contentCoding(w.header)
}

// decide leaves the state of sniffing, and passes on any body that has gathered.
func (w *writer) decide() error {
	typed := isTyped(w.header)
	if !typed && len(w.body) > 0 {
		if sniffed := w.m.types.sniff(w.body); w.m.types.match(sniffed) {
			w.header.Set("Content-Type", sniffed)
		}
	}
	wraps := w.wraps(w.header)
	switch {
	case w.isByteRange() && (wraps || !typed || w.isMultipart()):
		if !w.canRepeat {
			return w.fail(errors.New("the handler sent a byte range, which an envelope cannot have"))
		}
		w.state, w.repeat = dropping, true
	case !wraps:
		w.state = passing
		w.sendHeader()
		if len(w.body) > 0 {
			_, w.err = w.w.Write(w.body)
		}
		w.body = nil
	case w.status == http.StatusResetContent: // it may have no content
		w.state = dropping
		w.header.Del("Content-Length")
		w.sendHeader()
	default:
		w.state, w.declared = holding, -1
		if n, err := strconv.ParseInt(w.header.Get("Content-Length"), 10, 64); err == nil && n >= 0 {
			w.declared = n
		}
		return w.checkSize(int64(len(w.body)))
	}
	return w.err
}

// checkSize fails the response if a body of this size is too much.
func (w *writer) checkSize(size int64) error {
	limit := w.m.maxSize
	if w.innerCoding() != "" {
		limit += limit/100 + 1024 // compression can add a little; finish checks the true size
	}
	if max(size, w.declared) > limit {
		return w.fail(w.m.tooLarge())
	}
	if w.declared >= 0 && size > w.declared {
		return w.fail(http.ErrContentLength)
	}
	return nil
}

func (w *writer) Write(p []byte) (int, error) {
	if w.state == fresh {
		w.WriteHeader(http.StatusOK)
	}
	switch w.state {
	case passing:
		return w.w.Write(p)
	case sniffing:
		n := min(len(p), sniffSize-len(w.body))
		if w.body = append(w.body, p[:n]...); len(w.body) < sniffSize {
			return n, nil
		}
		if err := w.decide(); err != nil {
			return 0, err
		}
		more, err := w.Write(p[n:])
		return n + more, err
	case holding:
		if err := w.checkSize(int64(len(w.body)) + int64(len(p))); err != nil {
			return 0, err
		}
		w.body = append(w.body, p...)
	case failed:
		return 0, w.err
	}
	return len(p), nil
}

func (w *writer) Flush() { w.FlushError() }

// FlushError is what [http.ResponseController] calls.
func (w *writer) FlushError() error {
	if w.state == fresh {
		w.WriteHeader(http.StatusOK)
	}
	if w.state == sniffing {
		w.decide()
	}
	if w.state == passing {
		return http.NewResponseController(w.w).Flush()
	}
	return w.err
}

func (w *writer) Hijack() (net.Conn, *bufio.ReadWriter, error) {
	if w.state == sniffing {
		w.decide()
	}
	if w.state != fresh && w.state != passing {
		return nil, nil, fmt.Errorf("a response that is being wrapped cannot be hijacked: %w", http.ErrNotSupported)
	}
	conn, rw, err := http.NewResponseController(w.w).Hijack()
	if err == nil {
		w.state = passing
	}
	return conn, rw, err
}

// finish sends what is held, once the handler has returned.
func (w *writer) finish() {
	if w.state == fresh && w.wraps(w.Header()) {
		w.WriteHeader(http.StatusOK)
	}
	if w.state == sniffing {
		w.decide()
	}
	if w.state == holding {
		if err := w.sendEnvelope(); err != nil {
			w.fail(err)
		}
	}
}
