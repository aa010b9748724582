package synccmd

import (
	"context"
	"crypto/tls"
	"errors"
	"fmt"
	"log/slog"
	"net"
	"path/filepath"

	"github.com/spf13/cobra"
	"golang.org/x/sync/errgroup"

	"github.com/sealry/sealry/internal/cli/app"
	"github.com/sealry/sealry/internal/relay"
	"github.com/sealry/sealry/internal/relay/relaydb"
	"github.com/sealry/sealry/internal/relay/server"
)

func serveCommand(a *app.App) *cobra.Command {
	c := &cobra.Command{
		Use:   "serve",
		Short: "Run a relay for sync and mail",
		Long: `Run a relay, which stores devices' encrypted records and mail. It needs no keyring,
and cannot read what is encrypted.

With no flags it listens on loopback and keeps its data in relay.db in SEALRY_HOME.
Any number of relays can share one PostgreSQL database. It logs JSON to stderr, and
on SIGTERM or an interrupt finishes the requests in progress before it ends.`,
		Example: `  sealry serve
  sealry serve --listen :443 --tls-cert cert.pem --tls-key key.pem --allow-file allowed.txt
  sealry serve --db postgres://relay@db.internal/relay --trust-proxy --prefix /relay`,
		Args: app.Args(0, 0),
	}
	f := addServeFlags(c)
	c.RunE = func(c *cobra.Command, _ []string) error {
		// An unset variable in a script must not expose the relay, or move its data.
		for _, name := range []string{"listen", "db", "tls-cert", "tls-key", "metrics-listen"} {
			if flag := c.Flag(name); flag.Changed && flag.Value.String() == "" {
				return app.Usagef("--%s is empty", name)
			}
		}
		return serve(a, f)
	}
	return c
}

func serve(a *app.App, f *serveFlags) (err error) {
	var level slog.Level
	level.UnmarshalText([]byte(f.logLevel)) // the flag has checked it
	log := slog.New(slog.NewJSONHandler(a.Stderr, &slog.HandlerOptions{Level: level}))
	f.server.Log, f.server.NoMetrics = log, f.metricsListen != ""
	if f.server.Allow, err = f.allowed(a); err != nil {
		return err
	}
	if f.limits.MailTTL <= 0 {
		return app.Usagef("--mail-ttl must be above zero")
	}
	var tlsConfig *tls.Config
	if (f.tlsCert == "") != (f.tlsKey == "") {
		return app.Usagef("--tls-cert and --tls-key go together")
	} else if f.tlsCert != "" {
		if tlsConfig, err = server.TLSConfig(f.tlsCert, f.tlsKey, log); err != nil {
			return err
		}
	}
	if f.db == "" {
		home, err := a.Home()
		if err != nil {
			return err
		}
		f.db = filepath.Join(home, "relay.db")
	}

	ctx := a.Graceful()
	listener, err := net.Listen("tcp", f.listen)
	if err != nil {
		return app.Hint(err, "choose another HOST:PORT with --listen")
	}
	defer listener.Close()
	db, err := relaydb.Open(ctx, f.db, relaydb.Options{Limits: f.limits})
	if err != nil {
		return err
	}
	defer func() { err = errors.Join(err, db.Close()) }()
	s, err := server.New(db, f.server)
	if err != nil {
		return app.Usagef("%w", err)
	}

	scheme, database := "http", f.db
	if tlsConfig != nil {
		scheme = "https"
	}
	if relaydb.IsPostgres(database) {
		database = "postgres" // the URL may hold a password
	}
	started := []any{"url", fmt.Sprintf("%s://%s%s", scheme, listener.Addr(), s.Prefix()), "database", database, "restricted", f.server.Allow != nil}
	group, ctx := errgroup.WithContext(ctx)
	if f.metricsListen != "" {
		metrics, err := net.Listen("tcp", f.metricsListen)
		if err != nil {
			return app.Hint(err, "choose another HOST:PORT with --metrics-listen")
		}
		started = append(started, "metrics", fmt.Sprintf("http://%s/metrics", metrics.Addr()))
		group.Go(func() error { return s.ServeMetrics(ctx, metrics) })
	}
	log.Info("listening", started...)
	if host, _, _ := net.SplitHostPort(listener.Addr().String()); tlsConfig == nil && !f.server.TrustProxy && !relay.IsLoopback(host) {
		log.Warn("serving plain HTTP off loopback: clients refuse it unless a proxy adds TLS, or they pass --allow-http")
	}
	stopping := context.AfterFunc(ctx, func() { log.Info("stopping") })
	defer stopping()
	group.Go(func() error { return s.Serve(ctx, listener, tlsConfig) })
	return group.Wait()
}
