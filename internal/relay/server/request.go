package server

import (
	"bytes"
	"context"
	"crypto/sha256"
	"encoding/json"
	"errors"
	"io"
	"log/slog"
	"net/http"
	"slices"
	"strconv"
	"strings"
	"time"

	"github.com/sealry/sealry/internal/relay"
	"github.com/sealry/sealry/internal/typed"
)

// A request has passed the checks that its route calls for.
type request struct {
	*http.Request
	ctx   context.Context // bounds the work in the database
	key   relay.Key       // in the path
	proof *relay.Proof
	body  []byte
}

type response struct {
	status      int
	contentType string
	body        []byte
}

type handler func(*request) (response, error)

func jsonResponse(status int, v any) response {
	body, _ := json.Marshal(v) // only strings and integers
	return response{status, "application/json", append(body, '\n')}
}

// endpoint wraps a handler in the checks, the reply, the log and the metrics.
func (s *Server) endpoint(route relay.Route, handle handler) http.Handler {
	probe := route == relay.RouteHealth || route == relay.RouteMetrics
	return http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
		start := time.Now()
		q := &request{Request: r}
		var resp response
		var err error
		if !probe {
			err = s.admit(r)
		}
		if err == nil {
			if !probe {
				defer func() { <-s.slots }()
			}
			resp, err = s.run(w, route, q, handle)
		}

		level, attrs := slog.LevelInfo, []slog.Attr{slog.String("route", route.Name)}
		if probe {
			level = slog.LevelDebug
		}
		if q.proof != nil {
			attrs = append(attrs, slog.String("key", q.proof.Key.String()[:8]))
		}
		if err != nil {
			refusal, ok := errors.AsType[*relay.Error](err)
			if !ok {
				refusal = relay.Refuse(relay.CodeUnavailable, "the relay's database is not available")
				if attrs = append(attrs, slog.Any("error", err)); r.Context().Err() == nil {
					level = slog.LevelError
				}
			}
			if refusal.RetryAfter > 0 {
				w.Header().Set("Retry-After", strconv.Itoa(int((refusal.RetryAfter+time.Second-1)/time.Second)))
			}
			if refusal.Status == http.StatusUnauthorized {
				w.Header().Set("WWW-Authenticate", relay.SignatureHeader)
			}
			resp, attrs = jsonResponse(refusal.Status, refusal), append(attrs, slog.String("code", string(refusal.Code)))
		}
		took := time.Since(start)
		s.stats.request(route, resp.status, took, len(q.body), len(resp.body))
		s.opts.Log.LogAttrs(r.Context(), level, "request", append(attrs, slog.Int("status", resp.status),
			slog.Int("in", len(q.body)), slog.Int("out", len(resp.body)), slog.Float64("ms", float64(took.Microseconds())/1000))...)
		send(w, q, resp)
	})
}

// admit takes one of the server's slots, if the client's address is within its rate.
func (s *Server) admit(r *http.Request) error {
	if err := s.addresses.take(clientAddress(r, s.opts.TrustProxy), s.opts.Now()); err != nil {
		return err
	}
	select {
	case s.slots <- struct{}{}:
		return nil
	default:
		busy := relay.Refuse(relay.CodeRate, "the relay is busy with %d requests", cap(s.slots))
		busy.RetryAfter = time.Second
		return busy
	}
}

func (s *Server) run(w http.ResponseWriter, route relay.Route, q *request, handle handler) (response, error) {
	if route.Domain != "" {
		if q.ContentLength > relay.MaxBody {
			return response{}, errTooLarge()
		}
		if err := s.authenticate(route, q); err != nil {
			return response{}, err
		}
		if err := readBody(w, q); err != nil {
			return response{}, err
		}
	}
	var cancel context.CancelFunc
	q.ctx, cancel = context.WithTimeout(q.Context(), databaseTimeout)
	defer cancel()
	return handle(q)
}

func errTooLarge() error {
	return relay.Refuse(relay.CodeTooLarge, "the body is over the limit of %s", typed.Size(relay.MaxBody))
}

// authenticate checks all that can be checked before the body is read. The
// database then sees to it that the proof is used once.
func (s *Server) authenticate(route relay.Route, q *request) (err error) {
	if q.key, err = relay.ParseKey(q.PathValue("key")); err != nil || q.Method != route.Method {
		return relay.Refuse(relay.CodeMalformed, "the path does not name a public key, or the method is wrong")
	}
	target := strings.TrimPrefix(q.URL.RequestURI(), s.opts.Prefix)
	if q.proof, err = relay.Verify(q.Header.Get(relay.SignatureHeader), route, target); err != nil {
		return err
	}
	p, now := q.proof, s.opts.Now()
	named := func(host string) bool { return strings.EqualFold(host, p.Host) }
	switch allow := s.opts.Allow; {
	case p.Key != q.key && route != relay.RouteSendMail:
		return relay.Refuse(relay.CodeWrongKey, "the request is signed by another key than the one that it is aimed at")
	case p.Relay != s.db.ID():
		return relay.Refuse(relay.CodeWrongRelay, "the request is signed for another relay")
	case len(s.opts.Hosts) > 0 && !slices.ContainsFunc(s.opts.Hosts, named):
		return relay.Refuse(relay.CodeWrongHost, "the relay answers only to the name %s", strings.Join(s.opts.Hosts, " or "))
	case max(p.Time-now.Unix(), now.Unix()-p.Time) > int64(relay.MaxSkew/time.Second):
		return relay.Refuse(relay.CodeClock, "the request is dated more than %v from the relay's clock", relay.MaxSkew)
	case allow != nil && route == relay.RouteSync && !allow[p.Key]:
		return relay.Refuse(relay.CodeNotAllowed, "the relay does not allow the account %s", p.Key)
	case allow != nil && route == relay.RouteSendMail && !allow[p.Key] && !allow[q.key]:
		return relay.Refuse(relay.CodeNotAllowed, "the relay allows neither the sender %s nor the mailbox %s", p.Key, q.key)
	}
	return s.keys.take(p.Key, now)
}

// readBody allocates as bytes arrive, not for the length that a client claims.
func readBody(w http.ResponseWriter, q *request) error {
	var body bytes.Buffer
	_, err := body.ReadFrom(http.MaxBytesReader(w, q.Body, relay.MaxBody))
	if _, ok := errors.AsType[*http.MaxBytesError](err); ok {
		return errTooLarge()
	} else if err != nil {
		cut := relay.Refuse(relay.CodeMalformed, "the body did not arrive whole, or in time")
		cut.Status = http.StatusRequestTimeout
		return cut
	}
	if q.body = body.Bytes(); sha256.Sum256(q.body) != q.proof.Digest {
		return relay.Refuse(relay.CodeSignature, "the body is not the one that was signed")
	}
	return nil
}

// send writes the reply. A refusal goes out at once, and only then is the unread
// body drained: closing on it could reset the connection before the client has
// read why it was refused.
func send(w http.ResponseWriter, q *request, resp response) {
	h := w.Header()
	h.Set(relay.VersionHeader, "1")
	h.Set("Cache-Control", "no-store")
	h.Set("X-Content-Type-Options", "nosniff")
	if len(resp.body) > 0 {
		h.Set("Content-Type", resp.contentType)
		h.Set("Content-Length", strconv.Itoa(len(resp.body)))
	}
	unread := q.body == nil && q.ContentLength != 0
	control := http.NewResponseController(w)
	control.SetWriteDeadline(time.Now().Add(transferTimeout))
	if unread {
		h.Set("Connection", "close")
		control.EnableFullDuplex()
	}
	w.WriteHeader(resp.status)
	w.Write(resp.body)
	if unread {
		control.Flush()
		control.SetReadDeadline(time.Now().Add(2 * time.Second))
		io.CopyN(io.Discard, q.Body, 2*relay.MaxBody)
	}
}
