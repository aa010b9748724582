package msgcmd

import (
	"context"
	"errors"
	"fmt"
	"strconv"

	"github.com/spf13/cobra"

	"github.com/sealry/sealry/dmesh"
	"github.com/sealry/sealry/internal/cli/app"
	"github.com/sealry/sealry/internal/store"
)

func inboxCommand(a *app.App) *cobra.Command {
	var asJSON, aside bool
	c := &cobra.Command{
		Use:   "inbox [ID]",
		Short: "List accepted messages, or read one again",
		Long: `Lists the messages that this device has accepted, oldest first: ID, time, whether
the sender is verified, the sender, and how the text starts. With an ID, prints
that message as 'msg open' did. Messages stay sealed on disk.`,
		Example: `  sealry msg inbox
  sealry msg inbox 3
  sealry msg inbox --aside`,
		Args: app.Args(0, 1),
	}
	keys := addOpenFlags(c)
	c.Flags().BoolVar(&asJSON, "json", false, "print a line of JSON for each message, with its whole content")
	c.Flags().BoolVar(&aside, "aside", false, "show the mail that 'msg fetch' could not accept")
	c.RunE = func(c *cobra.Command, args []string) error {
		ids, err := parseIDs(args)
		if err != nil {
			return err
		}
		peer, err := keys.peer(a)
		if err != nil {
			return err
		}
		return keys.withStore(c.Context(), a, func(st *store.Store) error {
			r := &reader{a: a, st: st, peer: peer}
			if len(ids) == 0 {
				return r.listMail(c.Context(), aside, asJSON)
			}
			return r.showMail(c.Context(), ids[0], aside, asJSON)
		})
	}
	return c
}

func parseIDs(args []string) ([]int64, error) {
	var ids []int64
	for _, arg := range args {
		id, err := strconv.ParseInt(arg, 10, 64)
		if err != nil {
			return nil, app.Usagef("an ID is a number from the first column of 'sealry msg inbox'")
		}
		ids = append(ids, id)
	}
	return ids, nil
}

func errNoMail(id int64) error {
	return app.Hint(fmt.Errorf("there is no message %d", id), "'sealry msg inbox' lists them")
}

// reread opens stored mail. Its sender is described as the contacts stand now.
func (r *reader) reread(ctx context.Context, mail store.Mail) (*letter, error) {
	contacts, err := r.loadContacts(ctx)
	if err != nil {
		return nil, err
	}
	m, err := dmesh.ParseMessage(mail.Body)
	var opened *dmesh.Opened
	if err == nil {
		opened, err = r.peer.Reopen(m)
	}
	if err != nil {
		return &letter{ID: mail.ID, Aside: mail.Aside, Error: err.Error(), fault: err}, nil
	}
	c, known := contacts[opened.From.Fingerprint()]
	if known = known && c.BoxKey == opened.From.BoxKey; known {
		opened.From = c.Contact
	}
	l := newLetter(mail.ID, opened)
	l.Aside, l.From.Known, l.From.Ambiguous = mail.Aside, known, known && c.Ambiguous
	return l, nil
}

const otherKeysHint = "name those keys with --secret-key, --accept or --old-keyring"

func (r *reader) listMail(ctx context.Context, aside, asJSON bool) error {
	listed, otherKeys, damaged := 0, 0, 0
	err := r.st.EachMail(ctx, aside, func(mail store.Mail) error {
		l, err := r.reread(ctx, mail)
		if err != nil {
			return err
		}
		listed++
		if errors.Is(l.fault, dmesh.ErrWrongKey) {
			otherKeys++
		} else if l.fault != nil {
			damaged++
		}
		return l.list(r.a, asJSON)
	})
	switch {
	case err != nil:
		return err
	case aside && listed == 0:
		r.a.Notef("No mail is set aside.")
	case listed == 0:
		r.a.Notef("The inbox is empty.")
	}
	if aside {
		return nil
	}
	if otherKeys > 0 {
		r.a.Warnf("%d of %d messages are for other keys: %s", otherKeys, listed, otherKeysHint)
	}
	if damaged > 0 {
		return fmt.Errorf("%d of %d messages have been damaged on disk", damaged, listed)
	}
	return r.noteAside(ctx)
}

func (r *reader) noteAside(ctx context.Context) error {
	var count int
	err := r.st.View(ctx, func(tx *store.Tx) (err error) {
		count, _, err = tx.AsideUsage()
		return err
	})
	if count > 0 {
		r.a.Notef("Set aside: %d; see 'sealry msg inbox --aside'.", count)
	}
	return err
}

func (r *reader) showMail(ctx context.Context, id int64, aside, asJSON bool) error {
	var mail *store.Mail
	err := r.st.View(ctx, func(tx *store.Tx) (err error) {
		mail, err = tx.Mail(id)
		return err
	})
	switch {
	case err != nil:
		return err
	case mail == nil:
		return errNoMail(id)
	case mail.Aside != "" && !aside:
		return app.Hint(fmt.Errorf("message %d was set aside: %s", id, mail.Aside), "to read it all the same, add --aside")
	}
	l, err := r.reread(ctx, *mail)
	if err != nil {
		return err
	}
	if errors.Is(l.fault, dmesh.ErrWrongKey) {
		return app.Hint(l.fault, otherKeysHint)
	} else if l.fault != nil {
		return fmt.Errorf("message %d cannot be read: %w", id, l.fault)
	}
	return l.show(r.a, asJSON)
}

func rmCommand(a *app.App) *cobra.Command {
	var aside bool
	c := &cobra.Command{
		Use:   "rm ID... | --all-aside",
		Short: "Delete messages from this device",
		Long: `Deletes messages from the inbox, or from the mail set aside, and overwrites them in
the database. A message that was accepted still cannot be opened again.`,
		Example: `  sealry msg rm 3 4
  sealry msg rm --all-aside`,
	}
	c.Flags().BoolVar(&aside, "all-aside", false, "delete all the mail that is set aside")
	c.RunE = func(c *cobra.Command, args []string) error {
		if aside == (len(args) > 0) {
			return app.Usagef("give either IDs or --all-aside")
		}
		ids, err := parseIDs(args)
		if err != nil {
			return err
		}
		return withStore(c.Context(), a, func(st *store.Store) error {
			return st.Update(c.Context(), func(tx *store.Tx) error {
				if aside {
					return tx.ClearAside()
				}
				removed := map[int64]bool{}
				for _, id := range ids {
					if found, err := tx.RemoveMail(id); err != nil {
						return err
					} else if !found && !removed[id] {
						return fmt.Errorf("nothing was deleted: %w", errNoMail(id))
					}
					removed[id] = true
				}
				return nil
			})
		})
	}
	return c
}
