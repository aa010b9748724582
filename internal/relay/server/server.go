// Package server answers the relay's routes over HTTP. It keeps nothing but rate
// counters in memory, so any number of servers may share one database.
//
// [New] returns a handler, and [Server.Serve] runs it with time-outs, upkeep and
// a graceful end.
package server

import (
	"cmp"
	"context"
	"crypto/tls"
	"errors"
	"log/slog"
	"net"
	"net/http"
	"strings"
	"sync"
	"time"

	"github.com/sealry/sealry/internal/relay"
	"github.com/sealry/sealry/internal/relay/relaydb"
)

// The limits on requests, unless Options name others.
const (
	DefaultKeyRate     = 50
	DefaultAddressRate = 1000
	DefaultMaxRequests = 512
)

const (
	headerTimeout   = 10 * time.Second
	transferTimeout = 5 * time.Minute // for a body, in or out
	databaseTimeout = 50 * time.Second
	idleTimeout     = 2 * time.Minute
	shutdownTimeout = 20 * time.Second
	maxHeaderBytes  = 16 << 10
)

// Options configure a Server.
type Options struct {
	// Allow, unless nil, holds the only keys that may have an account. Mail is
	// taken if its sender or its mailbox is there.
	Allow map[relay.Key]bool

	Hosts      []string // unless empty, requests must be signed for one of these names
	Prefix     string   // the path above the routes
	TrustProxy bool     // the client's address is the last in X-Forwarded-For
	NoMetrics  bool     // leave /metrics to [Server.Metrics]

	KeyRate     int // requests a second for one key; four times as many may come at once
	AddressRate int // the same for one IPv4 address or IPv6 /64
	MaxRequests int // in progress at once

	Log *slog.Logger
	Now func() time.Time
}

// A Server is the relay's http.Handler.
type Server struct {
	db        *relaydb.DB
	opts      Options
	mux       *http.ServeMux
	stats     *stats
	slots     chan struct{}
	keys      *limiter[relay.Key]
	addresses *limiter[[16]byte]
}

// New returns a server over db.
func New(db *relaydb.DB, opts Options) (*Server, error) {
	if opts.Prefix = strings.Trim(opts.Prefix, "/"); opts.Prefix != "" {
		for part := range strings.SplitSeq(opts.Prefix, "/") {
			if strings.Trim(part, ".") == "" || strings.Trim(strings.ToLower(part), "abcdefghijklmnopqrstuvwxyz0123456789-._~") != "" {
				return nil, errors.New("a prefix is a path of letters, digits and -._~")
			}
		}
		opts.Prefix = "/" + opts.Prefix
	}
	opts.Log = cmp.Or(opts.Log, slog.New(slog.DiscardHandler))
	if opts.Now == nil {
		opts.Now = time.Now
	}
	s := &Server{
		db: db, opts: opts, mux: http.NewServeMux(),
		slots:     make(chan struct{}, cmp.Or(opts.MaxRequests, DefaultMaxRequests)),
		keys:      newLimiter[relay.Key](cmp.Or(opts.KeyRate, DefaultKeyRate)),
		addresses: newLimiter[[16]byte](cmp.Or(opts.AddressRate, DefaultAddressRate)),
	}
	s.stats = newStats(func() int { return len(s.slots) })
	handlers := s.handlers()
	for _, route := range relay.Routes() {
		if route != relay.RouteMetrics || !opts.NoMetrics {
			s.mux.Handle(route.Method+" "+opts.Prefix+route.Path, s.endpoint(route, handlers[route]))
		}
	}
	s.mux.Handle("/", s.endpoint(relay.Route{Name: "unknown"}, func(*request) (response, error) {
		return response{}, relay.Refuse(relay.CodeNotFound, "the relay has no such route: check the path in its URL")
	}))
	return s, nil
}

func (s *Server) ServeHTTP(w http.ResponseWriter, r *http.Request) { s.mux.ServeHTTP(w, r) }

// Prefix returns the path above the routes: empty, or with a slash in front only.
func (s *Server) Prefix() string { return s.opts.Prefix }

// Metrics returns a handler of /metrics alone, for an address of its own.
func (s *Server) Metrics() http.Handler {
	mux := http.NewServeMux()
	mux.Handle(relay.RouteMetrics.String(), s.endpoint(relay.RouteMetrics, s.metrics))
	return mux
}

// Serve answers on l, with TLS unless config is nil, until ctx ends. It then lets
// the requests in progress finish.
func (s *Server) Serve(ctx context.Context, l net.Listener, config *tls.Config) error {
	var upkeep sync.WaitGroup
	defer upkeep.Wait()
	ctx, stop := context.WithCancel(ctx)
	defer stop()
	upkeep.Go(func() { s.keepUp(ctx) })
	if config != nil {
		l = tls.NewListener(l, config)
	}
	return s.serve(ctx, l, s)
}

// ServeMetrics is [Server.Serve] for [Server.Metrics].
func (s *Server) ServeMetrics(ctx context.Context, l net.Listener) error {
	return s.serve(ctx, l, s.Metrics())
}

func (s *Server) serve(ctx context.Context, l net.Listener, h http.Handler) error {
	srv := &http.Server{
		Handler:           h,
		ReadHeaderTimeout: headerTimeout,
		ReadTimeout:       transferTimeout,
		WriteTimeout:      2*transferTimeout + databaseTimeout,
		IdleTimeout:       idleTimeout,
		MaxHeaderBytes:    maxHeaderBytes,
		ErrorLog:          slog.NewLogLogger(s.opts.Log.Handler(), slog.LevelDebug),
	}
	failed := make(chan error, 1)
	go func() { failed <- srv.Serve(l) }()
	select {
	case err := <-failed:
		srv.Close()
		return err
	case <-ctx.Done():
	}
	grace, cancel := context.WithTimeout(context.Background(), shutdownTimeout)
	defer cancel()
	if srv.Shutdown(grace) != nil {
		s.opts.Log.Warn("requests that outlasted the shutdown were cut off")
		srv.Close()
	}
	return nil
}

// keepUp scrubs the database every second, and sweeps it every minute.
func (s *Server) keepUp(ctx context.Context) {
	tick := time.NewTicker(time.Second)
	defer tick.Stop()
	for n := 0; ; n++ {
		job, cancel := context.WithTimeout(ctx, databaseTimeout)
		var err error
		if n%60 == 0 {
			s.keys.forgetIdle(s.opts.Now())
			s.addresses.forgetIdle(s.opts.Now())
			err = s.db.Sweep(job)
		}
		cancel()
		if err = errors.Join(err, s.db.Scrub(ctx)); err != nil && ctx.Err() == nil {
			s.opts.Log.Error("upkeep failed", "error", err)
		}
		select {
		case <-tick.C:
		case <-ctx.Done():
			return
		}
	}
}
