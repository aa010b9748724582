package fisehttp

import (
	"bytes"
	"fmt"
	"io"
	"net/http"
	"strconv"

	"github.com/sealry/sealry/fise"
)

// Transport returns a RoundTripper that unwraps what [Wrap] wrapped under the same
// rules, and restores its Content-Type, Content-Length and ETag. Other responses
// pass through as they arrive. A nil base is [http.DefaultTransport].
//
// A response that does not unwrap is an error: [ErrOtherRules], [ErrTooLarge], or
// one of package fise.
func Transport(base http.RoundTripper, rules *fise.Rules, opts Options) http.RoundTripper {
	if base == nil {
		base = http.DefaultTransport
	}
	return &transport{newProtocol(rules, opts), base}
}

type transport struct {
	protocol
	base http.RoundTripper
}

func (t *transport) RoundTrip(r *http.Request) (*http.Response, error) {
	resp, err := t.base.RoundTrip(r)
	if err != nil {
		return nil, err
	}
	h := resp.Header
	if tag, ok := t.parseTag(h.Get("ETag")); ok && tag.own != "" {
		h.Set("ETag", tag.own)
	} else if ok {
		h.Del("ETag")
	}
	if h.Get(typeHeader) == "" && h.Get(envelopeHeader) == "" {
		return resp, nil
	}
	if r.Method != http.MethodHead && resp.StatusCode != http.StatusNotModified {
		if err := t.unwrap(resp); err != nil {
			return nil, fmt.Errorf("unwrapping a FISE response: %w", err)
		}
	}
	h.Set("Content-Type", h.Get(typeHeader))
	h.Del(typeHeader)
	h.Del(envelopeHeader)
	return resp, nil
}

// CloseIdleConnections is what [http.Client.CloseIdleConnections] looks for.
func (t *transport) CloseIdleConnections() {
	(&http.Client{Transport: t.base}).CloseIdleConnections()
}

// envelopeRoom is more than a salt, a marker and base64's padding add to a body.
const envelopeRoom = 4 * fise.MaxSaltLength

func (t *transport) unwrap(resp *http.Response) error {
	defer resp.Body.Close()
	m, err := parseMark(resp.Header.Get(envelopeHeader))
	if err != nil {
		return err
	}
	codec := t.text
	if m.binary {
		codec = t.binary
	}
	if codec == nil || m.rulesID != "" && t.rulesID != "" && m.rulesID != t.rulesID {
		return ErrOtherRules
	}
	coding := contentCoding(resp.Header)
	envelope, err := t.readBody(resp.Body, coding, t.maxSize+t.maxSize/3+envelopeRoom)
	if err != nil {
		return err
	}
	body, err := codec.Decode(envelope, fise.Context{Timestamp: m.timestamp})
	if err != nil {
		return err
	}
	if int64(len(body)) > t.maxSize {
		return t.tooLarge()
	}
	resp.Body, resp.ContentLength, resp.TransferEncoding = io.NopCloser(bytes.NewReader(body)), int64(len(body)), nil
	resp.Uncompressed = resp.Uncompressed || coding != ""
	resp.Header.Set("Content-Length", strconv.Itoa(len(body)))
	resp.Header.Del("Content-Encoding")
	return nil
}
