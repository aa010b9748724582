package msgcmd

import (
	"context"
	"errors"
	"fmt"

	"github.com/spf13/cobra"

	"github.com/sealry/sealry/dmesh"
	"github.com/sealry/sealry/internal/cli/app"
	"github.com/sealry/sealry/internal/store"
	"github.com/sealry/sealry/internal/typed"
)

func sealCommand(a *app.App) *cobra.Command {
	c := &cobra.Command{
		Use:   "seal --to NAME [FILE]",
		Short: "Encrypt and sign text for a contact",
		Long: `Reads UTF-8 text of up to 150 KiB and prints the sealed message as one line of
JSON. The recipient gets exactly those bytes back. They have 10 minutes to open
it, or longer with 'msg open --max-age'.`,
		Example: `  echo 'Gate 4, at noon' | sealry msg seal --to Bob
  sealry msg seal --to Bob letter.txt > letter.json`,
		Args: app.Args(0, 1),
	}
	s := addSealFlags(c, addKeyFlags(c))
	c.RunE = func(c *cobra.Command, args []string) error {
		if err := s.keys.oneStdin(args); err != nil {
			return err
		}
		return s.keys.withStore(c.Context(), a, func(st *store.Store) error {
			m, _, err := s.seal(c.Context(), a, st, args)
			if err == nil {
				_, err = fmt.Fprintln(a.Stdout, m)
			}
			return err
		})
	}
	return c
}

// sealFlags are those that seal and send share.
type sealFlags struct {
	keys *keyFlags
	to   []string
}

func addSealFlags(c *cobra.Command, keys *keyFlags) *sealFlags {
	s := &sealFlags{keys: keys}
	c.Flags().StringArrayVar(&s.to, "to", nil, "the contact's whole `NAME`, or its fingerprint")
	c.MarkFlagRequired("to")
	keys.opts.Now = app.TimeFlag(c, "date the message at this time")
	return s
}

func (s *sealFlags) seal(ctx context.Context, a *app.App, st *store.Store, args []string) (*dmesh.Message, dmesh.Contact, error) {
	if len(s.to) > 1 {
		return nil, dmesh.Contact{}, app.Usagef("a message has one recipient: give --to once")
	}
	to, err := findContact(ctx, st, s.to[0])
	if err != nil {
		return nil, to, err
	}
	peer, err := s.keys.peer(a)
	if err != nil {
		return nil, to, err
	}
	content, err := readInput(a, args, dmesh.MaxContentSize, "Type the message")
	var m *dmesh.Message
	if err == nil {
		m, err = peer.Seal(to.Identity, string(content))
	}
	if _, large := errors.AsType[*typed.LimitError](err); large || errors.Is(err, dmesh.ErrNotUTF8) {
		err = app.Hint(err, "a message is UTF-8 text of up to %s; for anything else, use 'sealry encrypt'", typed.Size(dmesh.MaxContentSize))
	}
	if err == nil && !to.Verified {
		a.Notef("Sealed for %s, who is unverified: see 'sealry contact verify'.", label(to.Identity))
	}
	return m, to, err
}
