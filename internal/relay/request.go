package relay

import (
	"bytes"
	"context"
	"crypto/tls"
	"encoding/json"
	"errors"
	"fmt"
	"io"
	"math/rand/v2"
	"net/http"
	"net/url"
	"strconv"
	"strings"
	"time"

	"github.com/sealry/sealry/internal/typed"
)

// BinaryType is the content type of the bodies that are not JSON.
const BinaryType = "application/octet-stream"

const (
	maxReply   = MaxBody + 64<<10
	firstDelay = 100 * time.Millisecond
	maxDelay   = 5 * time.Second
)

type call struct {
	route  Route
	signer Signer
	key    Key // in the path
	query  string
	body   []byte
}

// do makes a request until it succeeds, is refused or runs out of time. Every
// route may be repeated, and every attempt is signed afresh.
func (c *Client) do(ctx context.Context, q call) ([]byte, error) {
	var giveUp time.Time
	for delay := firstDelay; ; delay = min(2*delay, maxDelay) {
		body, err := c.attempt(ctx, q)
		if code := CodeOf(err); code == CodeClock || code == CodeWrongRelay {
			c.opts.Contact = Contact{}
			body, err = c.attempt(ctx, q)
		}
		if err == nil {
			if c.opts.OnServed != nil {
				c.opts.OnServed(c.opts.Contact)
			}
			return body, nil
		}
		if ctx.Err() != nil {
			return nil, context.Cause(ctx)
		}
		if giveUp.IsZero() {
			giveUp = time.Now().Add(c.opts.Retry)
		}
		wait := delay/2 + rand.N(delay/2)
		if e, ok := errors.AsType[*Error](err); ok {
			wait += e.RetryAfter
		}
		if !mayPass(err) || wait > time.Until(giveUp) {
			return nil, fmt.Errorf("%s: %w", c.base, err)
		}
		if c.opts.OnRetry != nil {
			c.opts.OnRetry(err, wait)
		}
		select {
		case <-time.After(wait):
		case <-ctx.Done():
			return nil, context.Cause(ctx)
		}
	}
}

// mayPass reports whether trying again could help.
func mayPass(err error) bool {
	if e, ok := errors.AsType[*Error](err); ok {
		// net/http itself sends a GET again when a connection drops.
		return e.Status >= 500 || e.Status == http.StatusTooManyRequests || e.Status == http.StatusRequestTimeout || e.Code == CodeReplay
	}
	if _, ok := errors.AsType[*tls.CertificateVerificationError](err); ok {
		return false
	}
	return !errors.Is(err, ErrNotRelay) && !errors.Is(err, ErrBadReply) && !errors.Is(err, ErrPlainHTTP) && !errors.Is(err, http.ErrSchemeMismatch)
}

func (c *Client) attempt(ctx context.Context, q call) ([]byte, error) {
	if c.opts.Contact.Relay == "" {
		body, err := c.send(ctx, RouteInfo.Method, RouteInfo.Path, "", nil)
		if err != nil {
			return nil, err
		}
		var info Info
		if json.Unmarshal(body, &info) != nil || info.Relay == "" || len(info.Relay) > 64 {
			return nil, ErrBadReply
		}
		c.opts.Contact = Contact{info.Relay, time.Unix(info.Time, 0).Sub(c.opts.Now()).Truncate(time.Minute)}
	}
	target := strings.Replace(q.route.Path, "{key}", q.key.String(), 1) + q.query
	signature := q.signer.Sign(q.route, target, q.body, c.opts.Contact.Relay, c.host, c.opts.Now().Add(c.opts.Contact.Skew))
	return c.send(ctx, q.route.Method, target, signature, q.body)
}

func (c *Client) send(ctx context.Context, method, target, signature string, body []byte) ([]byte, error) {
	req, err := http.NewRequestWithContext(ctx, method, c.base+target, bytes.NewReader(body))
	if err != nil {
		return nil, err
	}
	req.Header.Set("User-Agent", "sealry")
	if signature != "" {
		req.Header.Set(SignatureHeader, signature)
		req.Header.Set("Content-Type", BinaryType)
	}
	c.authorize(req)
	resp, err := c.http.Do(req)
	if e, ok := errors.AsType[*url.Error](err); ok {
		return nil, e.Err
	} else if err != nil {
		return nil, err
	}
	defer resp.Body.Close()
	if resp.Header.Get(VersionHeader) == "" {
		return nil, strangerError(resp)
	}
	reply := bytes.NewBuffer(make([]byte, 0, min(max(resp.ContentLength, 0), maxReply)+bytes.MinRead))
	if _, err := reply.ReadFrom(io.LimitReader(resp.Body, maxReply+1)); err != nil {
		return nil, err
	}
	noRoom := resp.StatusCode == http.StatusRequestEntityTooLarge && resp.Header.Get("Content-Type") == BinaryType && strings.HasSuffix(target, "/sync")
	switch {
	case reply.Len() > maxReply:
		return nil, ErrBadReply
	case resp.StatusCode/100 == 2 || noRoom:
		return reply.Bytes(), nil
	}
	e := statusError(resp)
	if json.Unmarshal(reply.Bytes(), e) == nil {
		e.Message = typed.PrintableLine(e.Message[:min(len(e.Message), 300)])
	}
	return nil, e
}

func statusError(resp *http.Response) *Error {
	e := &Error{Status: resp.StatusCode, Message: strings.ToLower(http.StatusText(resp.StatusCode))}
	after := resp.Header.Get("Retry-After")
	if seconds, err := strconv.ParseUint(after, 10, 31); err == nil {
		e.RetryAfter = time.Duration(seconds) * time.Second
	} else if at, err := http.ParseTime(after); err == nil {
		e.RetryAfter = min(max(time.Until(at), 0), 24*time.Hour)
	}
	return e
}

// strangerError explains a reply that did not come from a relay. A proxy in front
// of one has its own reasons to refuse, and those are passed on.
func strangerError(resp *http.Response) error {
	switch status := resp.StatusCode; {
	case status/100 == 3:
		return fmt.Errorf("%w: it is a redirect (HTTP %d), and those are not followed", ErrNotRelay, status)
	case status < 400 || status == http.StatusBadRequest || status == http.StatusNotFound || status == http.StatusMethodNotAllowed:
		return fmt.Errorf("%w (HTTP %d)", ErrNotRelay, status)
	}
	return statusError(resp)
}
