package msgcmd

import (
	"context"
	"errors"
	"fmt"
	"time"

	"github.com/spf13/cobra"

	"github.com/sealry/sealry/dmesh"
	"github.com/sealry/sealry/internal/cli/app"
	"github.com/sealry/sealry/internal/store"
)

func openCommand(a *app.App) *cobra.Command {
	var asJSON bool
	c := &cobra.Command{
		Use:   "open [FILE]",
		Short: "Check and decrypt a message, once",
		Long: `Finds a message in text as it arrived, checks it, and prints its content alone on
stdout. The sender, whether they are verified, and the time go to stderr.

A message is accepted once, and is then in the inbox. One that is refused changes
nothing. Text with several messages needs --json, which prints a line for each.`,
		Example: `  sealry msg open message.json
  sealry msg open --max-age 3d --tofu saved-mail.txt
  sealry msg join chunks.txt | sealry msg open --json`,
		Args: app.Args(0, 1),
	}
	keys := addOpenFlags(c)
	keys.addRules("10m")
	c.Flags().BoolVar(&asJSON, "json", false, "print the content and its sender as JSON")
	c.RunE = func(c *cobra.Command, args []string) error {
		if err := keys.oneStdin(args); err != nil {
			return err
		}
		text, err := readText(a, args)
		if err != nil {
			return err
		}
		messages, unread := dmesh.ParseMessages(text)
		switch {
		case len(messages) == 0:
			return parseHint(unread, text)
		case len(messages) > 1 && !asJSON:
			return app.Hint(fmt.Errorf("the text holds %d messages, and none was opened", len(messages)), "give one at a time, or open them all with --json")
		}
		peer, err := keys.peer(a)
		if err != nil {
			return err
		}
		return keys.withStore(c.Context(), a, func(st *store.Store) error {
			r := &reader{a: a, st: st, peer: peer}
			if len(messages) > 1 {
				return r.openAll(c.Context(), messages, unread)
			}
			for _, err := range flatten(unread) {
				a.Warnf("beside the message, something was left unopened: %v", err)
			}
			return r.open(c.Context(), messages[0], asJSON)
		})
	}
	return c
}

// parseHint says which command takes what the text holds, unless it is too long to
// read twice more for the sake of a hint.
func parseHint(err error, text []byte) error {
	if !errors.Is(err, dmesh.ErrFormat) || errors.Is(err, dmesh.ErrDamaged) || len(text) > 4*dmesh.MaxMessageSize {
		return err
	}
	whole, joinErr := dmesh.Join(text)
	if _, partial := errors.AsType[*dmesh.MissingError](joinErr); partial || len(whole) > 0 {
		return app.Hint(err, "put chunks together with 'sealry msg join'")
	}
	if _, idErr := dmesh.ParseIdentity(text); idErr == nil {
		return app.Hint(err, "add an identity with 'sealry contact add'")
	}
	return err
}

// A reader opens and shows messages.
type reader struct {
	a        *app.App
	st       *store.Store
	peer     *dmesh.Peer
	contacts map[dmesh.Fingerprint]store.ListedContact // read when first needed
}

// accept opens m into the inbox.
func (r *reader) accept(ctx context.Context, m *dmesh.Message) (*letter, error) {
	receiver := &store.Receiver{Store: r.st}
	opened, err := r.peer.Open(ctx, receiver, m)
	if err != nil {
		return nil, err
	}
	l := newLetter(receiver.Last, opened)
	l.From.Known = true
	// The message is safe by now, so nothing may fail before it is shown.
	if contacts, err := r.loadContacts(ctx); err == nil {
		l.From.Ambiguous = contacts[opened.From.Fingerprint()].Ambiguous
	}
	return l, nil
}

func (r *reader) loadContacts(ctx context.Context) (map[dmesh.Fingerprint]store.ListedContact, error) {
	if r.contacts == nil {
		list, err := listContacts(ctx, r.st)
		if err != nil {
			return nil, err
		}
		r.contacts = map[dmesh.Fingerprint]store.ListedContact{}
		for _, c := range list {
			r.contacts[c.Fingerprint()] = c
		}
	}
	return r.contacts, nil
}

func (r *reader) open(ctx context.Context, m *dmesh.Message, asJSON bool) error {
	l, err := r.accept(ctx, m)
	if err != nil {
		return r.explain(ctx, m, err)
	}
	return app.Hint(l.show(r.a, asJSON), "the message was accepted: read it with 'sealry msg inbox %d'", l.ID)
}

func (r *reader) openAll(ctx context.Context, messages []*dmesh.Message, unread error) error {
	failures := flatten(unread)
	for i, m := range messages {
		if err := r.open(ctx, m, true); err != nil {
			failures = append(failures, fmt.Errorf("message %d of %d: %w", i+1, len(messages), err))
		}
	}
	for _, err := range failures {
		reportError(r.a, err)
	}
	if len(failures) > 0 {
		return app.ErrReported
	}
	return nil
}

// explain adds to a refusal what to do about it.
func (r *reader) explain(ctx context.Context, m *dmesh.Message, err error) error {
	var inboxID int64
	var known store.ContactRow
	if r.st.View(ctx, func(tx *store.Tx) (err error) {
		if inboxID, err = tx.InboxID(m); err == nil {
			known, _, err = tx.ContactRow(m.Sender().Fingerprint())
		}
		return err
	}) != nil {
		return err
	}
	age, aged := errors.AsType[*dmesh.AgeError](err)
	if errors.Is(err, dmesh.ErrKeyMismatch) {
		err = fmt.Errorf("KEY CHANGED for %s: %w", label(known.Contact.Identity), err)
	}
	switch {
	case inboxID != 0 && aged:
		return app.Hint(err, "it was accepted before and needs no --max-age: read it with 'sealry msg inbox %d'", inboxID)
	case inboxID != 0:
		return app.Hint(err, "it is in the inbox: read it with 'sealry msg inbox %d'", inboxID)
	case errors.Is(err, dmesh.ErrReplay):
		return app.Hint(err, "it is not in the inbox: it was removed from there, or its sender used a nonce twice")
	case aged && age.Age < 0:
		return app.Hint(err, "check this clock and the sender's; --max-age allows older messages only")
	case aged && age.Age > dmesh.MaxAgeLimit:
		return app.Hint(err, "--max-age goes up to %s only; ask the sender to seal it again", longestAge)
	case aged:
		return app.Hint(err, "if you expected the delay, accept it with --max-age %s", roundUp(age.Age))
	case errors.Is(err, dmesh.ErrForgotten):
		return app.Hint(err, "ask the sender to seal it again")
	case errors.Is(err, dmesh.ErrWrongKey):
		return app.Hint(err, "check that the sender has the identity that 'sealry msg id' prints; for other keys see --accept and --old-keyring")
	case errors.Is(err, dmesh.ErrUnknownSender):
		return app.Hint(err, "add their identity with 'sealry contact add', or trust it on first use with --tofu")
	case errors.Is(err, dmesh.ErrKeyMismatch):
		return app.Hint(err, "someone may be posing as them; only if they confirm a new identity, add it with 'sealry contact add --replace'")
	}
	return err
}

// roundUp spells a --max-age that covers age with a little to spare.
func roundUp(age time.Duration) string {
	const day = 24 * time.Hour
	if age += 10 * time.Minute; age < day {
		return fmt.Sprintf("%dh", age/time.Hour+1)
	}
	return fmt.Sprintf("%dd", min(age/day+1, dmesh.MaxAgeLimit/day))
}
