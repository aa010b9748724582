package fisehttp

import (
	"bytes"
	"compress/gzip"
	"compress/zlib"
	"errors"
	"fmt"
	"io"
	"maps"
	"net/http"
	"slices"
	"strconv"
	"strings"

	"github.com/sealry/sealry/fise"
)

// sendEnvelope sends the held body. After an error nothing has been sent.
func (w *writer) sendEnvelope() error {
	h, coding := w.header, w.innerCoding()
	m := mark{w.m.text == nil || !isText(h.Get("Content-Type")), w.m.now().Unix() / 60, w.m.rulesID}
	if w.r.Method == http.MethodHead {
		// The length depends on a salt that is never drawn. RFC 9110 §9.3.2 lets it be left out.
		w.markWrapped(m)
		w.sendHeader()
		return nil
	}
	body, err := w.plaintext(coding)
	if err != nil {
		return err
	}
	var envelope []byte
	ctx := fise.Context{Timestamp: m.timestamp}
	if !m.binary {
		envelope, err = w.m.text.Encode(body, ctx)
		m.binary = errors.Is(err, fise.ErrNotUTF8)
	}
	if m.binary {
		envelope, err = w.m.binary.Encode(body, ctx)
	}
	if err != nil {
		return err
	}
	envelope = compress(envelope, coding)

	w.markWrapped(m)
	h.Set(envelopeHeader, m.String())
	if len(w.trailers()) == 0 && h.Get("Trailer") == "" && h.Get("Transfer-Encoding") == "" {
		h.Set("Content-Length", strconv.Itoa(len(envelope)))
	}
	w.sendHeader()
	w.w.Write(envelope) // an error means that the client has gone
	return nil
}

// plaintext returns the held body, whole and uncompressed.
func (w *writer) plaintext(coding string) ([]byte, error) {
	if w.declared > int64(len(w.body)) {
		return nil, fmt.Errorf("the handler wrote %d bytes of its Content-Length of %d", len(w.body), w.declared)
	}
	if coding == "" || len(w.body) == 0 && canCompress(coding) {
		return w.body, nil
	}
	return w.m.readBody(bytes.NewReader(w.body), coding, w.m.maxSize)
}

func canCompress(coding string) bool {
	return coding == "gzip" || coding == "x-gzip" || coding == "deflate"
}

// compress applies a coding that readBody has undone. The salt leaves few repeats,
// so a higher level would gain little.
func compress(body []byte, coding string) []byte {
	if coding == "" {
		return body
	}
	var out bytes.Buffer
	var z io.WriteCloser
	if coding == "deflate" {
		z, _ = zlib.NewWriterLevel(&out, zlib.BestSpeed)
	} else {
		z, _ = gzip.NewWriterLevel(&out, gzip.BestSpeed)
	}
	z.Write(body)
	z.Close()
	return out.Bytes()
}

// markWrapped makes the held header describe an envelope.
func (w *writer) markWrapped(m mark) {
	h := w.header
	h.Set(typeHeader, h.Get("Content-Type"))
	h.Set("Content-Type", "text/plain; charset=utf-8")
	if m.binary {
		h.Set("Content-Type", "application/octet-stream")
	}
	h.Set("X-Content-Type-Options", "nosniff")
	h.Del("Content-Length")
	dropDigests(h)
	dropDigests(w.Header())
	if strings.EqualFold(h.Get("Accept-Ranges"), "bytes") {
		h.Set("Accept-Ranges", "none")
	}
	if w.innerCoding() != "" {
		addToList(h, "Vary", "Accept-Encoding")
	}
	if tag := w.m.wrapTag(h, m.timestamp); tag != "" {
		h.Set("ETag", tag)
	} else {
		h.Del("ETag")
	}
	expose(h)
}

// markNotModified makes a 304 agree with the envelope that it confirms.
func (w *writer) markNotModified(h http.Header) {
	own := strings.TrimPrefix(h.Get("ETag"), "W/")
	// A handler may leave its tag out, and then any envelope that the client named is current.
	i := slices.IndexFunc(w.cached, func(tag cachedTag) bool { return own == "" || own == strings.TrimPrefix(tag.own, "W/") })
	confirms := i >= 0
	if confirms && (own != "" || len(w.cached) == 1) {
		h.Set("ETag", w.cached[i].wire)
	} else if w.wraps(h) && w.r.Header.Get("If-None-Match") == "" {
		h.Del("ETag") // the client's envelope has a tag that we cannot know
	}
	if confirms || w.wraps(h) {
		h.Del("Content-Type")
		h.Del("Content-Length")
		h.Del("Accept-Ranges")
		dropDigests(h)
	}
	// A cache replaces the list that it stored with the one in any 304.
	if confirms || h.Get(exposeHeader) != "" {
		expose(h)
	}
}

const exposeHeader = "Access-Control-Expose-Headers"

// expose lets a page on another origin see the marks. It grants no access by itself.
func expose(h http.Header) { addToList(h, exposeHeader, typeHeader, envelopeHeader) }

// addToList adds the items that a header lacks, and leaves it on one line.
func addToList(h http.Header, name string, items ...string) {
	list := slices.Collect(listItems(h.Values(name)))
	for _, item := range items {
		if !slices.ContainsFunc(list, func(have string) bool { return strings.EqualFold(have, item) }) {
			list = append(list, item)
		}
	}
	h.Set(name, strings.Join(list, ", "))
}

// dropDigests removes the checksums of a body that has been replaced.
func dropDigests(h http.Header) {
	for _, name := range []string{"Content-Digest", "Repr-Digest", "Digest", "Content-Md5"} {
		delete(h, name)
		delete(h, http.TrailerPrefix+name)
	}
}

// trailers returns the trailers that the handler has set so far.
func (w *writer) trailers() http.Header {
	live, trailers := w.Header(), http.Header{}
	for name := range listItems(w.header.Values("Trailer")) {
		if values := live.Values(name); values != nil {
			trailers[http.CanonicalHeaderKey(name)] = values
		}
	}
	for name, values := range live {
		if strings.HasPrefix(name, http.TrailerPrefix) {
			trailers[name] = values
		}
	}
	return trailers
}

// sendHeader sends the held status and header.
func (w *writer) sendHeader() {
	trailers := w.trailers()
	for name, values := range trailers {
		if strings.HasPrefix(name, http.TrailerPrefix) {
			w.header[name] = values // so that net/http knows in time to send chunks
		}
	}
	replace(w.Header(), w.header)
	w.w.WriteHeader(w.status)
	maps.Copy(w.Header(), trailers)
}

// fail sends a 500 in place of the response, and returns err.
func (w *writer) fail(err error) error {
	w.state, w.err, w.body = failed, err, nil
	if w.m.onError != nil {
		w.m.onError(w.r, err)
	}
	h := w.Header()
	replace(h, w.header)
	for _, name := range []string{
		"Accept-Ranges", "Content-Disposition", "Content-Encoding", "Content-Language", "Content-Length",
		"Content-Location", "Content-Range", "ETag", "Expires", "Last-Modified", "Location", "Trailer", "Transfer-Encoding",
	} {
		h.Del(name)
	}
	dropDigests(h)
	h.Set("Content-Type", "text/plain; charset=utf-8")
	h.Set("X-Content-Type-Options", "nosniff")
	h.Set("Cache-Control", "no-store")
	text := "cannot wrap the response: " + err.Error() + "\n"
	if w.outerCoding != nil {
		h["Content-Encoding"] = w.outerCoding
	} else {
		h.Set("Content-Length", strconv.Itoa(len(text)))
	}
	w.w.WriteHeader(http.StatusInternalServerError)
	io.WriteString(w.w, text)
	// A handler may abort when its Write fails, as httputil.ReverseProxy does.
	http.NewResponseController(w.w).Flush()
	return err
}
