package synccmd

import (
	"errors"
	"fmt"
	"math"
	"net/netip"
	"strconv"
	"strings"

	"github.com/dustin/go-humanize"
	"github.com/spf13/cobra"

	"github.com/sealry/sealry/internal/cli/app"
	"github.com/sealry/sealry/internal/relay"
	"github.com/sealry/sealry/internal/relay/relaydb"
	"github.com/sealry/sealry/internal/relay/server"
	"github.com/sealry/sealry/internal/typed"
)

type serveFlags struct {
	listen, metricsListen string
	db                    string
	tlsCert, tlsKey       string
	allow, allowFiles     []string
	logLevel              string
	limits                relaydb.Limits
	server                server.Options
}

func addServeFlags(c *cobra.Command) *serveFlags {
	f := &serveFlags{
		logLevel: "info",
		limits:   relaydb.DefaultLimits(),
		server:   server.Options{KeyRate: server.DefaultKeyRate, AddressRate: server.DefaultAddressRate, MaxRequests: server.DefaultMaxRequests},
	}
	flags := c.Flags()
	flags.SortFlags = false
	flags.StringVar(&f.listen, "listen", "127.0.0.1:7325", "the `ADDR` to listen on; port 0 takes a free one")
	flags.StringVar(&f.db, "db", "", "an SQLite `FILE`, or a postgres:// URL (PGPASSWORD and .pgpass apply)")
	flags.StringArrayVar(&f.allow, "allow", nil, "serve only this `KEY`: a relay account, or a signPK for mail; may be repeated")
	flags.StringArrayVar(&f.allowFiles, "allow-file", nil, "the same for a `FILE` of keys, one a line")
	flags.StringVar(&f.tlsCert, "tls-cert", "", "serve HTTPS with the certificate chain in this PEM `FILE`")
	flags.StringVar(&f.tlsKey, "tls-key", "", "the PEM `FILE` of its private key")
	app.FuncFlag(c, "host", "NAME", "", "accept only requests that were signed for this host name; may be repeated", f.addHosts)
	flags.StringVar(&f.server.Prefix, "prefix", "", "serve below this `PATH`, for a proxy that does not strip it")
	flags.BoolVar(&f.server.TrustProxy, "trust-proxy", false, "take a client's address from the end of X-Forwarded-For")
	flags.StringVar(&f.metricsListen, "metrics-listen", "", "serve /metrics on this `ADDR` and not on the main one")
	app.ChoiceFlag(c, &f.logLevel, "log-level", "the least that is logged", "debug", "info", "warn", "error")
	countFlag(c, &f.limits.Accounts, "max-accounts", "accounts on the relay")
	countFlag(c, &f.limits.Records, "max-records", "records in an account, deletions included")
	sizeFlag(c, &f.limits.Storage, "max-storage", "bytes in an account")
	countFlag(c, &f.limits.Messages, "max-messages", "messages in a mailbox")
	sizeFlag(c, &f.limits.MailboxBytes, "max-mailbox", "bytes in a mailbox")
	sizeFlag(c, &f.limits.MailBytes, "max-mail", "bytes in all mailboxes")
	flags.DurationVar(&f.limits.MailTTL, "mail-ttl", f.limits.MailTTL, "how long a message waits to be fetched")
	countFlag(c, &f.server.KeyRate, "rate", "requests a second for one key")
	countFlag(c, &f.server.AddressRate, "address-rate", "requests a second from one address")
	countFlag(c, &f.server.MaxRequests, "max-requests", "requests in progress at once")
	return f
}

// addHosts takes names as a client signs them. No client could sign for a name with
// a port or a scheme, and an empty one must not lift the restriction.
func (f *serveFlags) addHosts(list string) error {
	for name := range strings.SplitSeq(list, ",") {
		name = typed.Trim(name)
		if addr, err := netip.ParseAddr(strings.Trim(name, "[]")); err == nil && addr.Is6() {
			name = strings.Trim(name, "[]")
		} else if u, err := relay.ParseURL("https://" + name); err != nil || !strings.EqualFold(u.Hostname(), name) || strings.Contains(name, "*") {
			return errors.New("it takes a host's name or address, such as relay.example.org, with no scheme, port, path or wildcard")
		}
		f.server.Hosts = append(f.server.Hosts, name)
	}
	return nil
}

func countFlag[T int | int64](c *cobra.Command, p *T, name, usage string) {
	app.FuncFlag(c, name, "N", fmt.Sprint(*p), usage, func(s string) error {
		n, err := strconv.ParseInt(s, 10, 32)
		if err != nil || n < 1 {
			return fmt.Errorf("it takes a number from 1 to %d", math.MaxInt32)
		}
		*p = T(n)
		return nil
	})
}

func sizeFlag(c *cobra.Command, p *int64, name, usage string) {
	app.FuncFlag(c, name, "SIZE", strings.ReplaceAll(typed.Size(*p), " ", ""), usage, func(s string) error {
		n, err := humanize.ParseBytes(s)
		if err != nil || n < 1 || n > 1<<60 || strings.Contains(s, ",") { // 1,5GB would be read as 15
			return errors.New("it takes a size above zero, such as 500MB or 2GiB")
		}
		*p = int64(n)
		return nil
	})
}

// allowed returns nil if the relay is open to all. An empty list admits nobody.
func (f *serveFlags) allowed(a *app.App) (map[relay.Key]bool, error) {
	if f.allow == nil && f.allowFiles == nil {
		return nil, nil
	}
	keys := map[relay.Key]bool{}
	const hint = "'sealry key show' prints a keyring's relay account"
	for _, text := range f.allow {
		key, err := relay.ParseKey(typed.Trim(text))
		if err != nil {
			return nil, app.Hint(app.Usagef("--allow: %w", err), hint)
		}
		keys[key] = true
	}
	for _, path := range f.allowFiles {
		file, err := a.ReadInput(path, 16<<20)
		if err != nil {
			return nil, err
		}
		if err := readAllowList(file, keys); err != nil {
			return nil, app.Hint(fmt.Errorf("%s, %w", path, err), hint)
		}
	}
	return keys, nil
}

// readAllowList adds the keys of a file, which has one a line.
func readAllowList(file []byte, keys map[relay.Key]bool) error {
	for _, line := range typed.Lines(file) {
		key, err := relay.ParseKey(typed.Trim(line.Text))
		if err != nil {
			return fmt.Errorf("line %d: %w", line.Number, err)
		}
		keys[key] = true
	}
	return nil
}
