// Package relay is the protocol between a device and a relay, and its client.
//
// A relay keeps opaque records for accounts and opaque messages for mailboxes.
// Both are named by Ed25519 public keys, and every request is signed. Start with
// [NewClient]. Package server answers the requests, out of package relaydb.
package relay

import (
	"encoding/base64"
	"errors"
	"strings"
	"time"
)

// The limits of the protocol, which are the same on every relay.
const (
	MaxBody       = 2 << 20   // bytes in a request, and so in a message
	MaxBatch      = 10_000    // records or messages in a request or a reply
	MaxRecordSize = 256 << 10 // bytes in a record
	MaxSlotSize   = 512       // bytes in the name of a record's slot

	// MaxSkew is how far the time in a signature may be from the relay's clock.
	MaxSkew = 5 * time.Minute
)

// A Route is one kind of request.
type Route struct {
	Name   string // in logs and metrics
	Method string
	Path   string // below the relay's prefix; {key} is a [Key]
	Domain string // of its signature; empty if it has none
}

// Signatures made for one domain are good for no other.
const (
	accountDomain = "sealry-relay-account-v1"
	senderDomain  = "sealry-relay-send-v1"
	mailboxDomain = "sealry-relay-mailbox-v1"
)

// The routes.
var (
	RouteInfo          = Route{"info", "GET", "/v1/info", ""}
	RouteSync          = Route{"sync", "POST", "/v1/accounts/{key}/sync", accountDomain}
	RouteDeleteAccount = Route{"delete_account", "DELETE", "/v1/accounts/{key}", accountDomain}
	RouteSendMail      = Route{"send_mail", "POST", "/v1/mailboxes/{key}/messages", senderDomain}
	RouteFetchMail     = Route{"fetch_mail", "GET", "/v1/mailboxes/{key}/messages", mailboxDomain}
	RouteDeleteMail    = Route{"delete_mail", "POST", "/v1/mailboxes/{key}/delete", mailboxDomain}
	RouteHealth        = Route{"health", "GET", "/healthz", ""}
	RouteMetrics       = Route{"metrics", "GET", "/metrics", ""}
)

// Routes returns every route that a relay answers.
func Routes() []Route {
	return []Route{RouteInfo, RouteSync, RouteDeleteAccount, RouteSendMail, RouteFetchMail, RouteDeleteMail, RouteHealth, RouteMetrics}
}

// String returns the method and the path, which is also a pattern of net/http.
func (r Route) String() string { return r.Method + " " + r.Path }

// VersionHeader is on every reply of a relay, so that a reply from anything else,
// such as a captive portal, is never taken for an acknowledgement.
const VersionHeader = "Sealry-Relay"

// A Key is the Ed25519 public key that names an account or a mailbox.
type Key [32]byte

// String returns the key in unpadded base64url.
func (k Key) String() string { return base64.RawURLEncoding.EncodeToString(k[:]) }

// ParseKey reads a key in base64url or, as a signPK is written, standard base64.
func ParseKey(s string) (Key, error) {
	s = strings.NewReplacer("+", "-", "/", "_").Replace(strings.TrimSuffix(s, "="))
	b, err := base64.RawURLEncoding.Strict().DecodeString(s)
	if err != nil || len(b) != len(Key{}) {
		return Key{}, errors.New("not a public key, which is 43 characters of base64url")
	}
	return Key(b), nil
}

// Info is the reply to [RouteInfo].
type Info struct {
	Relay string `json:"relay"` // drawn at random when its database was created
	Time  int64  `json:"time"`  // Unix seconds
}
