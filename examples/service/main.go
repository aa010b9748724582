// Service is a small web service that keeps members and their files, and uses
// each of Sealry's jobs with keys from one recovery phrase.
//
// With no flags it makes a phrase and starts a PostgreSQL of its own:
//
//	go run ./examples/service
//
// Start reading at service.go. README.md shows how to restore a backup.
package main

import (
	"context"
	"errors"
	"flag"
	"fmt"
	"io"
	"net"
	"net/http"
	"os"
	"os/signal"
	"syscall"
	"time"

	"github.com/sealry/sealry/keyring/keyfile"
)

type config struct {
	listen, dir, dsn        string
	keyring, passphraseFile string
	pgDump                  string
}

func main() {
	var c config
	flag.StringVar(&c.listen, "listen", "127.0.0.1:8080", "listen on this `address`")
	flag.StringVar(&c.dir, "dir", "", "keep uploads, backups and messages in this `folder` (default: a new one)")
	flag.StringVar(&c.dsn, "dsn", "", "use the PostgreSQL at this `URL` (default: one that lasts until exit)")
	flag.StringVar(&c.keyring, "keyring", "", "use the keyring in this `file` (default: a new one in the folder)")
	flag.StringVar(&c.passphraseFile, "passphrase-file", "", "take the keyring's passphrase from this `file`")
	flag.StringVar(&c.pgDump, "pg-dump", "pg_dump", "dump the database of -dsn with this `program`")
	flag.Parse()
	if flag.NArg() > 0 {
		flag.Usage()
		os.Exit(2)
	}

	ctx, stop := signal.NotifyContext(context.Background(), os.Interrupt, syscall.SIGTERM)
	defer stop()
	if err := run(ctx, c, os.Stdout); err != nil {
		fmt.Fprintln(os.Stderr, "service:", err)
		os.Exit(1)
	}
}

// run serves until ctx is done.
func run(ctx context.Context, c config, out io.Writer) error {
	listener, err := net.Listen("tcp", c.listen)
	if err != nil {
		return err
	}
	defer listener.Close()

	if c.dsn == "" {
		stop, err := startDemo(&c, out)
		if err != nil {
			return err
		}
		defer stop()
	} else if c.keyring == "" || c.dir == "" {
		return errors.New("a database that lasts needs keys and files that last: give -keyring and -dir with -dsn")
	}

	passphrase, err := keyfile.ReadPassphrase(c.passphraseFile)
	if err != nil {
		return err
	}
	keys, err := keyfile.Load(c.keyring, passphrase)
	if err != nil {
		return err
	}
	s, err := newService(ctx, keys, c)
	if err != nil {
		return err
	}
	defer s.db.Close()

	server := &http.Server{Handler: s.routes(), ReadHeaderTimeout: 10 * time.Second}
	context.AfterFunc(ctx, func() { server.Close() })
	fmt.Fprintf(out, "Serving http://%s\n", listener.Addr())
	if err := server.Serve(listener); !errors.Is(err, http.ErrServerClosed) {
		return err
	}
	return nil
}
