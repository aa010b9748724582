package msgcmd

import (
	"context"
	"errors"
	"fmt"
	"slices"

	"github.com/spf13/cobra"

	"github.com/sealry/sealry/dmesh"
	"github.com/sealry/sealry/internal/cli/app"
	"github.com/sealry/sealry/internal/cli/relayflag"
	"github.com/sealry/sealry/internal/relay"
	"github.com/sealry/sealry/internal/store"
)

// withRelay runs use with a client of the relay, and the signer of the user's mailbox.
func withRelay(ctx context.Context, a *app.App, st *store.Store, flags *relayflag.Flags, generation int, use func(*relay.Client, relay.Signer) error) error {
	keys, err := a.Keyring()
	if err != nil {
		return err
	}
	signer, err := relay.MailSigner(keys, generation)
	if err != nil {
		return err
	}
	return flags.Use(ctx, a, st, keys, func(client *relay.Client) error { return use(client, signer) })
}

func sendCommand(a *app.App) *cobra.Command {
	c := &cobra.Command{
		Use:   "send --to NAME [FILE]",
		Short: "Seal text and leave it in a contact's mailbox",
		Long: `Seals text as 'msg seal' does, and leaves it on a relay until the contact runs
'msg fetch' there. Success means that it is on the relay's disk.`,
		Example: `  echo 'Gate 4, at noon' | sealry msg send --to Bob --relay https://relay.example
  sealry msg send --to Bob letter.txt`,
		Args: app.Args(0, 1),
	}
	s, flags := addSealFlags(c, addGeneration(c)), relayflag.Add(c)
	c.RunE = func(c *cobra.Command, args []string) error {
		ctx := c.Context()
		return withStore(ctx, a, func(st *store.Store) error {
			// The relay is chosen first, so that nobody types a message that has nowhere to go.
			return withRelay(ctx, a, st, flags, s.keys.opts.Generation, func(client *relay.Client, signer relay.Signer) error {
				m, to, err := s.seal(ctx, a, st, args)
				if err != nil {
					return err
				}
				if err := client.SendMail(ctx, signer, to.SignKey, m.Bytes()); err != nil {
					return fmt.Errorf("sending to %s: %w", client.URL(), err)
				}
				a.Notef("Left for %s at %s.", label(to.Identity), client.URL())
				return nil
			})
		})
	}
	return c
}

func fetchCommand(a *app.App) *cobra.Command {
	var asJSON bool
	c := &cobra.Command{
		Use:   "fetch",
		Short: "Move my mail from a relay into the inbox",
		Long: `Checks each message in my mailbox as 'msg open' does, and lists those accepted as
'msg inbox' does. A message leaves the relay only once it is stored here.

Mail that is refused, from an unknown sender for one, is set aside. Every fetch
tries it again, so add the sender and fetch once more.`,
		Example: `  sealry msg fetch --relay https://relay.example
  sealry msg fetch --json`,
		Args: app.Args(0, 0),
	}
	keys, flags := addGeneration(c), relayflag.Add(c)
	keys.addAccept()
	keys.addRules(longestAge)
	c.Flags().BoolVar(&asJSON, "json", false, "print a line of JSON for each new message, with its whole content")
	c.RunE = func(c *cobra.Command, _ []string) error {
		peer, err := keys.peer(a)
		if err != nil {
			return err
		}
		ctx := c.Context()
		return withStore(ctx, a, func(st *store.Store) error {
			f := &fetcher{reader: reader{a: a, st: st, peer: peer}, asJSON: asJSON}
			if c.Flags().Changed("old-keyring") || len(keys.opts.Accept) > 0 && !c.Flags().Changed("generation") {
				a.Notef("Only this keyring's mailbox of generation %d is fetched; --generation and --keyring choose another.", max(keys.opts.Generation, 1))
			}
			err := withRelay(ctx, a, st, flags, keys.opts.Generation, func(client *relay.Client, signer relay.Signer) error {
				if err := st.EachMail(ctx, true, func(mail store.Mail) error { return f.retry(ctx, mail) }); err != nil {
					return err
				}
				return client.FetchMail(ctx, signer, func(mail relay.Mail) (bool, error) { return f.take(ctx, mail.Body) })
			})
			if err != nil {
				return err
			}
			return f.summarize(ctx)
		})
	}
	return c
}

// A fetcher stores the mail of one fetch.
type fetcher struct {
	reader
	asJSON         bool
	accepted, left int
}

// try accepts and lists the message in body. A fault of the message is the
// refusal; err is one of this device, which says nothing about the message.
func (f *fetcher) try(ctx context.Context, body []byte) (m *dmesh.Message, refusal, err error) {
	if m, refusal = dmesh.ParseMessage(body); refusal != nil {
		return nil, refusal, nil
	}
	l, err := f.accept(ctx, m)
	if err == nil {
		f.accepted++
		return m, nil, l.list(f.a, f.asJSON)
	}
	if slices.ContainsFunc([]error{
		dmesh.ErrTimeSkew, dmesh.ErrMessageID, dmesh.ErrWrongKey, dmesh.ErrUnknownSender, dmesh.ErrKeyMismatch,
		dmesh.ErrBadSignature, dmesh.ErrReplay, dmesh.ErrForgotten, dmesh.ErrDecryptionFailed, dmesh.ErrPayload, dmesh.ErrWeakKey,
	}, func(reason error) bool { return errors.Is(err, reason) }) {
		return m, err, nil
	}
	return m, nil, err
}

// take reports whether mail from the relay is now on this device.
func (f *fetcher) take(ctx context.Context, body []byte) (stored bool, err error) {
	m, refusal, err := f.try(ctx, body)
	if refusal == nil {
		return err == nil, err
	}
	err = f.setAside(ctx, body, m, refusal)
	if errors.Is(err, store.ErrAsideFull) {
		f.left++
		return false, nil
	}
	return err == nil, err
}

// retry tries mail that was set aside, and records a new reason to refuse it.
// Growing older is none.
func (f *fetcher) retry(ctx context.Context, mail store.Mail) error {
	m, refusal, err := f.try(ctx, mail.Body)
	if refusal == nil || refusal.Error() == mail.Aside || errors.Is(refusal, dmesh.ErrTimeSkew) {
		return err
	}
	return f.setAside(ctx, mail.Body, m, refusal)
}

func (f *fetcher) setAside(ctx context.Context, body []byte, m *dmesh.Message, refusal error) error {
	var mail *store.Mail
	err := f.st.Update(ctx, func(tx *store.Tx) error {
		id, err := tx.SetAside(body, m, refusal)
		if err == nil {
			mail, err = tx.Mail(id)
		}
		return err
	})
	if err != nil || mail.Aside == "" { // it is in the inbox already
		return err
	}
	if m != nil {
		refusal = f.explain(ctx, m, refusal)
	}
	f.a.Warnf("message %d is set aside: %v", mail.ID, refusal)
	if hint := app.HintFor(refusal); hint != "" {
		f.a.Notef("sealry: hint: %s", hint)
	}
	return nil
}

func (f *fetcher) summarize(ctx context.Context) error {
	if f.accepted == 0 {
		f.a.Notef("No new messages.")
	} else {
		f.a.Notef("New messages: %d; read one with 'sealry msg inbox ID'.", f.accepted)
	}
	if err := f.noteAside(ctx); err != nil || f.left == 0 {
		return err
	}
	return app.Hint(fmt.Errorf("%w, so %d refused messages stay on the relay", store.ErrAsideFull, f.left),
		"make room with 'sealry msg rm', then fetch again")
}
