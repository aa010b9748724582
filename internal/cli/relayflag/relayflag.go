// Package relayflag gives a command a relay client, from its flags or from the
// relay that the device remembers.
package relayflag

import (
	"cmp"
	"context"
	"crypto/tls"
	"errors"
	"fmt"
	"net"
	"net/http"
	"os"
	"reflect"
	"strings"
	"time"

	"github.com/spf13/cobra"

	"github.com/sealry/sealry/field"
	"github.com/sealry/sealry/internal/cli/app"
	"github.com/sealry/sealry/internal/relay"
	"github.com/sealry/sealry/internal/store"
	"github.com/sealry/sealry/internal/typed"
	"github.com/sealry/sealry/keyring"
)

// A Memory says when a relay that the user names is remembered.
type Memory int

// The choices.
const (
	IfFirst Memory = iota // unless another is remembered
	Always
	Never
)

// Flags choose a relay.
type Flags struct {
	Remember Memory

	given     func(flag string) bool
	url, ca   string
	allowHTTP bool
	retry     time.Duration
}

// Add adds --relay, --allow-http, --ca and --retry to c.
func Add(c *cobra.Command) *Flags {
	f := &Flags{given: c.Flags().Changed}
	app.FuncFlag(c, "relay", "URL", "", "the relay (default $SEALRY_RELAY, or the one that this device remembers)", func(s string) error {
		f.url = s
		_, err := relay.ParseURL(typed.Trim(s))
		return err
	})
	c.Flags().BoolVar(&f.allowHTTP, "allow-http", false, "accept plain HTTP to a relay that is not on loopback")
	c.Flags().StringVar(&f.ca, "ca", "", "PEM `FILE` of the certificates to trust for the relay, in place of the system's")
	c.Flags().DurationVar(&f.retry, "retry", relay.DefaultRetry, "how long to keep trying a request that fails")
	return f
}

// Use calls use with a client of the chosen relay, and adds a hint to its error.
// A relay that has granted a request is remembered at once, as f.Remember says, so
// the client must not be used inside a transaction.
func (f *Flags) Use(ctx context.Context, a *app.App, s *store.Store, keys *keyring.Keyring, use func(*relay.Client) error) error {
	var saved store.SavedRelay
	if err := s.View(ctx, func(tx *store.Tx) (err error) { saved, err = tx.SavedRelay(); return err }); err != nil {
		return err
	}
	chosen, login, err := f.choose(a, saved, keys)
	if err != nil {
		return err
	}
	wanted := f.Remember == Always || f.Remember == IfFirst && (saved.URL == "" || saved.URL == chosen.URL)
	var lastNote time.Time
	var saveErr error
	client, err := relay.NewClient(cmp.Or(login, chosen.URL), relay.ClientOptions{
		AllowHTTP: chosen.AllowHTTP,
		CA:        []byte(chosen.CA),
		Contact:   relay.Contact{Relay: chosen.ID, Skew: chosen.Skew},
		Retry:     cmp.Or(f.retry, -1),
		OnServed: func(c relay.Contact) {
			if chosen.ID, chosen.Skew = c.Relay, c.Skew; wanted && !reflect.DeepEqual(chosen, saved) {
				saved = chosen
				saveErr = s.Update(ctx, func(tx *store.Tx) error { return tx.SaveRelay(chosen) })
			}
		},
		OnRetry: func(err error, _ time.Duration) {
			if time.Since(lastNote) > time.Minute {
				a.Notef("sealry: %s: %v; trying again", chosen.URL, err)
				lastNote = time.Now()
			}
		},
	})
	if err != nil {
		return hint(err)
	}
	defer client.Close()
	err = hint(use(client))
	return cmp.Or(err, saveErr)
}

// choose applies the flags to what is saved. login is the URL with its user and
// password, if it has them.
func (f *Flags) choose(a *app.App, saved store.SavedRelay, keys *keyring.Keyring) (chosen store.SavedRelay, login string, err error) {
	chosen = saved
	if given := cmp.Or(f.url, os.Getenv("SEALRY_RELAY")); given != "" {
		u, err := relay.ParseURL(typed.Trim(given))
		if err != nil {
			return chosen, "", app.Usagef("SEALRY_RELAY: %w", err)
		}
		if u.User != nil {
			login, u.User = u.String(), nil
		}
		if u.String() != saved.URL {
			// The ID is only a guess that saves a request, so it may carry over.
			chosen = store.SavedRelay{URL: u.String(), ID: saved.ID, Skew: saved.Skew}
		}
	}
	if chosen.URL == "" {
		return chosen, "", app.Hint(app.Usagef("this device has no relay yet"), "name one with --relay URL; 'sealry serve' runs one")
	}
	if f.given("allow-http") {
		chosen.AllowHTTP = f.allowHTTP
	}
	if f.ca != "" {
		if !strings.HasPrefix(chosen.URL, "https:") {
			return chosen, "", app.Usagef("--ca is for an https:// relay, and %s is plain HTTP", chosen.URL)
		}
		pem, err := a.ReadKeyFile(f.ca, 1<<20)
		if err != nil {
			return chosen, "", err
		}
		if chosen.CA = certificates(pem); chosen.CA == "" {
			return chosen, "", fmt.Errorf("%s holds no PEM certificate", f.ca)
		}
	}
	if login == "" && chosen.Login == nil {
		return chosen, "", nil
	}
	secrets, err := deviceCipher(keys)
	switch {
	case login != "" && err != nil:
		a.Warnf("the proxy's password is not remembered: that takes a keyring with the sync scope")
	case login != "":
		chosen.Login = secrets.Seal([]byte(login))
	case err != nil:
		return chosen, "", app.Hint(fmt.Errorf("opening the proxy's saved password: %w", err), "give the URL, with its user and password, in SEALRY_RELAY")
	default:
		opened, err := secrets.Open(chosen.Login)
		return chosen, string(opened), app.Hint(err, "the proxy's saved password is damaged: give the URL with it again")
	}
	return chosen, login, nil
}

func deviceCipher(keys *keyring.Keyring) (*field.BlobCipher, error) {
	key, err := keys.ContractKey(keyring.Device)
	if err != nil {
		return nil, err
	}
	defer key.Zero()
	return field.NewBlobCipher(key)
}

func hint(err error) error {
	if app.HintFor(err) != "" {
		return err
	}
	if _, ok := errors.AsType[*tls.CertificateVerificationError](err); ok {
		return app.Hint(err, "if the relay has a certificate of its own making, name it with --ca FILE")
	}
	if _, ok := errors.AsType[*net.OpError](err); ok && !errors.Is(err, relay.ErrPlainHTTP) {
		return app.Hint(err, "nothing is lost; run the command again when the relay can be reached")
	}
	switch code := relay.CodeOf(err); {
	case errors.Is(err, relay.ErrPlainHTTP):
		return app.Hint(err, "use https://, or --allow-http on a network that you trust")
	case errors.Is(err, relay.ErrNotRelay), errors.Is(err, http.ErrSchemeMismatch):
		return app.Hint(err, "check the URL: http or https, the port, and any path prefix")
	case code == relay.CodeNotAllowed:
		return app.Hint(err, "ask the relay's operator to add the key to 'sealry serve --allow'")
	case code == relay.CodeRate:
		return app.Hint(err, "try again later, or with a longer --retry")
	case code == relay.CodeMailboxFull:
		return app.Hint(err, "try again once the recipient has run 'sealry msg fetch'")
	}
	return err
}
