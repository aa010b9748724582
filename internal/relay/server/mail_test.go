package server_test

import (
	"errors"
	"strings"
	"testing"
	"time"

	"github.com/sealry/sealry/internal/relay"
	"github.com/sealry/sealry/internal/relay/relaydb"
	"github.com/sealry/sealry/internal/relay/server"
)

func (s *site) send(to relay.Signer, message string) error {
	return s.client().SendMail(s.Context(), alice, to.Key, []byte(message))
}

// fetch returns the start of each message, and takes all but those named.
func (s *site) fetch(owner relay.Signer, leave string) (got []string) {
	s.Helper()
	s.equal("fetching", s.client().FetchMail(s.Context(), owner, func(m relay.Mail) (bool, error) {
		got = append(got, string(m.Body[:min(len(m.Body), 5)]))
		return string(m.Body) != leave, nil
	}), nil)
	return got
}

func TestMailbox(t *testing.T) {
	everywhere(t, relaydb.Limits{}, server.Options{}, func(s *site) {
		for _, m := range []string{"one", "two", "one", strings.Repeat("x", relay.MaxBody), "three"} {
			s.equal("sending", s.send(bob, m), nil)
		}
		s.equal("too large", relay.CodeOf(s.send(bob, strings.Repeat("x", relay.MaxBody+1))), relay.CodeTooLarge)
		s.equal("empty", relay.CodeOf(s.send(bob, "")), relay.CodeMalformed)
		s.equal("another mailbox", s.fetch(carol, ""), "[]")
		s.expect(s.signed(alice, relay.RouteFetchMail, bob.Key, nil), 403, "wrong_key")
		s.expect(s.signed(alice, relay.RouteDeleteMail, bob.Key, make([]byte, 32)), 403, "wrong_key")
		s.expect(s.signed(bob, relay.RouteDeleteMail, bob.Key, make([]byte, 33)), 400, "malformed")
		asAccount := relay.RouteFetchMail
		asAccount.Domain = relay.RouteSync.Domain
		s.expect(s.signed(bob, asAccount, bob.Key, nil), 401, "bad_signature")

		diskFull := errors.New("disk full")
		err := s.client().FetchMail(s.Context(), bob, func(m relay.Mail) (bool, error) {
			if string(m.Body) == "one" {
				return true, nil
			}
			return true, diskFull
		})
		s.equal("failed fetch", errors.Is(err, diskFull), true)
		s.equal("second fetch", s.fetch(bob, "two"), "[two xxxxx three]")
		s.equal("third fetch", s.fetch(bob, ""), "[two]")
		s.equal("fourth fetch", s.fetch(bob, ""), "[]")
	})
}

func TestMailLimits(t *testing.T) {
	limits := relaydb.Limits{Messages: 2, MailboxBytes: 10, MailBytes: 3*256 + 13, MailTTL: 72 * time.Hour}
	everywhere(t, limits, server.Options{}, func(s *site) {
		full := func(to relay.Signer, message string) {
			s.Helper()
			s.equal(message, relay.CodeOf(s.send(to, message)), relay.CodeMailboxFull)
		}
		s.equal("first", s.send(bob, "a"), nil)
		s.equal("second", s.send(bob, "b"), nil)
		full(bob, "c")
		full(carol, "eleven byte")
		s.equal("ten bytes", s.send(carol, "0123456789"), nil)
		full(alice, "d")
		s.fetch(carol, "")
		s.equal("after a fetch", s.send(alice, "d"), nil)

		s.ahead.Store(int64(71 * time.Hour))
		s.equal("sweep", s.next().DB.Sweep(s.Context()), nil)
		s.equal("days later", s.fetch(alice, "d"), "[d]")
		s.ahead.Store(int64(73 * time.Hour))
		s.equal("expired", s.fetch(bob, ""), "[]")
		s.equal("sweep", s.next().DB.Sweep(s.Context()), nil)
		s.equal("after expiry", s.send(bob, "c"), nil)
	})
}
