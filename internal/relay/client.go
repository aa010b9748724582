package relay

import (
	"cmp"
	"crypto/tls"
	"crypto/x509"
	"errors"
	"net"
	"net/http"
	"net/netip"
	"net/url"
	"strings"
	"syscall"
	"time"
)

// DefaultRetry is how long a client keeps trying a request, unless told otherwise.
const DefaultRetry = 10 * time.Second

// A Contact is what a client learns from [RouteInfo]. Kept from one run to the
// next, it saves that request.
type Contact struct {
	Relay string
	Skew  time.Duration // the relay's clock less ours
}

// ClientOptions configure a Client.
type ClientOptions struct {
	AllowHTTP bool    // accept an http:// URL that is not on loopback
	CA        []byte  // PEM certificates to trust in place of the system's
	Contact   Contact // from an earlier client; a wrong one is put right

	// Retry is how long to keep trying after a failure that may pass: by default
	// [DefaultRetry], and if negative not at all.
	Retry time.Duration

	// OnRetry is told of each such failure, before the wait.
	OnRetry func(err error, wait time.Duration)

	// OnServed is told of each request that the relay has granted.
	OnServed func(Contact)

	Now       func() time.Time
	Transport http.RoundTripper // in place of the network
}

// A Client speaks to one relay. It is not safe for concurrent use.
type Client struct {
	base      string // without credentials or a final slash
	host      string
	authorize func(*http.Request)
	http      *http.Client
	opts      ClientOptions
}

// ParseURL reads the URL of a relay, which may have a path prefix, and a user and
// password for a proxy. Its errors do not quote it.
func ParseURL(s string) (*url.URL, error) {
	u, err := url.Parse(s)
	if err != nil || u.Scheme != "http" && u.Scheme != "https" || u.Hostname() == "" {
		return nil, errors.New("a relay's URL looks like https://relay.example.org or http://127.0.0.1:7325")
	}
	if u.RawQuery != "" || u.ForceQuery || u.Fragment != "" || strings.Contains(u.Path, "@") {
		return nil, errors.New("a relay's URL has no ? or # part, and in a password those and / are percent-encoded")
	}
	u.Host, u.Path, u.RawPath = strings.ToLower(u.Host), strings.TrimRight(u.Path, "/"), strings.TrimRight(u.RawPath, "/")
	return u, nil
}

// IsLoopback reports whether a host name or address stands for this machine.
func IsLoopback(host string) bool {
	addr, err := netip.ParseAddr(host)
	return strings.EqualFold(host, "localhost") || err == nil && addr.IsLoopback()
}

// NewClient returns a client of the relay at a URL. It connects to nothing yet.
func NewClient(relayURL string, opts ClientOptions) (*Client, error) {
	u, err := ParseURL(relayURL)
	if err != nil {
		return nil, err
	}
	loopbackOnly := u.Scheme == "http" && !opts.AllowHTTP
	if loopbackOnly && !IsLoopback(u.Hostname()) {
		return nil, ErrPlainHTTP
	}
	if opts.Transport == nil {
		if opts.Transport, err = newTransport(opts.CA, loopbackOnly); err != nil {
			return nil, err
		}
	}
	if opts.Now == nil {
		opts.Now = time.Now
	}
	opts.Retry = cmp.Or(opts.Retry, DefaultRetry)
	user := u.User
	u.User = nil
	return &Client{
		base: u.String(),
		host: u.Hostname(),
		authorize: func(r *http.Request) {
			if user != nil {
				password, _ := user.Password()
				r.SetBasicAuth(user.Username(), password)
			}
		},
		http: &http.Client{
			Transport: opts.Transport,
			Timeout:   5 * time.Minute,
			// A redirect could lead to plain HTTP, or to a host that nobody named.
			CheckRedirect: func(*http.Request, []*http.Request) error { return http.ErrUseLastResponse },
		},
		opts: opts,
	}, nil
}

func newTransport(ca []byte, loopbackOnly bool) (*http.Transport, error) {
	dialer := &net.Dialer{Timeout: 10 * time.Second}
	t := &http.Transport{
		Proxy:                 http.ProxyFromEnvironment,
		DialContext:           dialer.DialContext,
		TLSHandshakeTimeout:   10 * time.Second,
		ResponseHeaderTimeout: time.Minute,
		IdleConnTimeout:       time.Minute,
		DisableCompression:    true,
	}
	if loopbackOnly {
		t.Proxy, dialer.Control = nil, refuseRemote
	}
	if len(ca) > 0 {
		t.TLSClientConfig = &tls.Config{RootCAs: x509.NewCertPool()}
		if !t.TLSClientConfig.RootCAs.AppendCertsFromPEM(ca) {
			return nil, errors.New("the CA file holds no PEM certificate")
		}
	}
	return t, nil
}

// refuseRemote stops a connection to a "localhost" that resolves elsewhere.
func refuseRemote(_, address string, _ syscall.RawConn) error {
	if addr, err := netip.ParseAddrPort(address); err != nil || !addr.Addr().IsLoopback() {
		return ErrPlainHTTP
	}
	return nil
}

// URL returns the relay's URL, without any user and password.
func (c *Client) URL() string { return c.base }

// Close drops the client's connections.
func (c *Client) Close() { c.http.CloseIdleConnections() }
