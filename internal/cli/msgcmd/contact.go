package msgcmd

import (
	"context"
	"encoding/base64"
	"errors"
	"fmt"
	"strings"

	"github.com/spf13/cobra"

	"github.com/sealry/sealry/dmesh"
	"github.com/sealry/sealry/internal/cli/app"
	"github.com/sealry/sealry/internal/store"
	"github.com/sealry/sealry/internal/typed"
)

func contactCommand(a *app.App) *cobra.Command {
	c := &cobra.Command{
		Use:   "contact",
		Short: "Keep the identities that I exchange messages with",
		Long: `A contact is someone's public keys, under a name of your choice. The name is only a
label: 'contact verify' is what ties the keys to a person.

Wherever a command takes a NAME, the contact's fingerprint will do.`,
		Example: `  sealry contact add bob.json
  sealry contact verify Bob`,
	}
	c.AddCommand(contactAdd(a), contactList(a), contactVerify(a), contactRename(a), contactRemove(a))
	return c
}

func contactHint(err error) error {
	switch {
	case errors.Is(err, store.ErrNoContact):
		return app.Hint(err, "give a whole name or fingerprint from 'sealry contact list'")
	case errors.Is(err, store.ErrAmbiguous):
		return app.Hint(err, "give the fingerprint, and tell them apart with 'sealry contact rename FINGERPRINT NAME'")
	}
	return err
}

func findContact(ctx context.Context, st *store.Store, name string) (c dmesh.Contact, err error) {
	err = st.View(ctx, func(tx *store.Tx) error {
		c, err = tx.FindContact(name)
		return err
	})
	return c, contactHint(err)
}

func listContacts(ctx context.Context, st *store.Store) (list []store.ListedContact, err error) {
	err = st.View(ctx, func(tx *store.Tx) error {
		list, err = tx.Contacts()
		return err
	})
	return list, err
}

// editContact runs change on the contact with a name, in one transaction.
func editContact(ctx context.Context, a *app.App, name string, change func(*store.Tx, dmesh.Contact) error) (c dmesh.Contact, err error) {
	err = withStore(ctx, a, func(st *store.Store) error {
		return st.Update(ctx, func(tx *store.Tx) error {
			if c, err = tx.FindContact(name); err != nil {
				return err
			}
			return change(tx, c)
		})
	})
	return c, contactHint(err)
}

func contactAdd(a *app.App) *cobra.Command {
	var opts store.AddOptions
	c := &cobra.Command{
		Use:   "add [FILE | TEXT]",
		Short: "Add someone's identity",
		Long: `Finds the JSON that 'sealry msg id' printed in a file, on stdin or in the argument
itself, and stores it as an unverified contact.

An identity whose keys differ from those on record, for its name or for its
fingerprint, is refused unless you give --replace.`,
		Example: `  sealry contact add bob.json
  sealry contact add --name 'Bob at work' saved-mail.txt`,
		Args: app.Args(0, 1),
	}
	textFlag(c, &opts.Name, "name", "NAME", "store it under this name, not the one that it suggests")
	c.Flags().BoolVar(&opts.Replace, "replace", false, "accept changed keys; the contact becomes unverified")
	c.RunE = func(c *cobra.Command, args []string) (err error) {
		text := []byte(app.Arg(args))
		if !isPasted(app.Arg(args)) {
			if text, err = readText(a, args); err != nil {
				return err
			}
		}
		id, err := dmesh.ParseIdentity(text)
		if err != nil {
			return app.Hint(err, "give one identity, as 'sealry msg id' prints it")
		}
		if dmesh.StatesOtherFingerprint(text) {
			a.Warnf("the fingerprint that this identity states is not that of its key, which has %s: it was mistyped or altered, so compare codes with 'sealry contact verify' before you use it", id.Fingerprint())
		}
		var added store.Added
		err = withStore(c.Context(), a, func(st *store.Store) error {
			return st.Update(c.Context(), func(tx *store.Tx) error {
				added, err = tx.AddContact(id, opts)
				return err
			})
		})
		switch {
		case errors.Is(err, store.ErrKeyChanged):
			return app.Hint(err, "someone may be posing as them; only if they confirm the new keys, accept those with --replace (another person needs another --name)")
		case errors.Is(err, store.ErrNameTaken), errors.Is(err, store.ErrBadName):
			return app.Hint(err, "choose another with --name")
		case err != nil:
			return err
		}
		for _, old := range added.Replaced {
			a.Warnf("the keys on record for %s have been replaced", label(old.Identity))
		}
		if added.Known {
			a.Notef("Already a contact, with these keys: %s, %s.", label(added.Identity), status(added.Contact))
		} else {
			a.Notef("Added %s, unverified until you compare codes with 'sealry contact verify'.", label(added.Identity))
		}
		return nil
	}
	return c
}

// isPasted tells JSON from a file's name, wherever its lines were broken. Text that
// is no identity counts too, since an error would quote a name.
func isPasted(arg string) bool {
	return strings.Contains(arg, "{") && (strings.ContainsAny(arg, "\"“”\n") || strings.Contains(arg, "signPK"))
}

func status(c dmesh.Contact) string { return sender{Known: true, Verified: c.Verified}.status() }

func contactList(a *app.App) *cobra.Command {
	var asJSON bool
	c := &cobra.Command{
		Use:     "list",
		Short:   "List contacts",
		Long:    "Prints each contact's fingerprint, whether it is verified, and its name.",
		Example: "  sealry contact list\n  sealry contact list --json",
		Args:    app.Args(0, 0),
	}
	c.Flags().BoolVar(&asJSON, "json", false, "print a line of JSON for each contact, with its keys")
	c.RunE = func(c *cobra.Command, _ []string) error {
		return withStore(c.Context(), a, func(st *store.Store) error {
			list, err := listContacts(c.Context(), st)
			if err == nil && len(list) == 0 {
				a.Notef("There are no contacts yet: see 'sealry contact add'.")
			}
			for _, contact := range list {
				if asJSON {
					printJSON(a, describeContact(contact))
				} else {
					fmt.Fprintf(a.Stdout, "%s  %-10s  %s\n", contact.Fingerprint(), status(contact.Contact), typed.PrintableLine(contact.Name))
				}
				if contact.Ambiguous {
					a.Warnf("%s has a name like another contact's: see 'sealry contact rename'", label(contact.Identity))
				}
			}
			return err
		})
	}
	return c
}

func describeContact(c store.ListedContact) any {
	return struct {
		Name        string `json:"name"`
		Fingerprint string `json:"fingerprint"`
		Verified    bool   `json:"verified"`
		Ambiguous   bool   `json:"ambiguous"`
		SignKey     string `json:"sign_key"`
		BoxKey      string `json:"box_key"`
	}{c.Name, c.Fingerprint().String(), c.Verified, c.Ambiguous,
		base64.StdEncoding.EncodeToString(c.SignKey[:]), base64.StdEncoding.EncodeToString(c.BoxKey[:])}
}

func contactRename(a *app.App) *cobra.Command {
	return &cobra.Command{
		Use:     "rename NAME NEW-NAME",
		Short:   "Give a contact another name",
		Long:    "Changes only the label: the keys stay, and so does whether they are verified.",
		Example: "  sealry contact rename TOFU-fmxlsXwO7OcmLxMAZJBCLA== Alice",
		Args:    app.Args(2, 2),
		RunE: func(c *cobra.Command, args []string) error {
			var renamed dmesh.Contact
			old, err := editContact(c.Context(), a, args[0], func(tx *store.Tx, contact dmesh.Contact) (err error) {
				renamed, err = tx.RenameContact(contact, args[1])
				return err
			})
			if err == nil {
				a.Notef("Renamed %q to %s.", old.Name, label(renamed.Identity))
			}
			return err
		},
	}
}

func contactRemove(a *app.App) *cobra.Command {
	return &cobra.Command{
		Use:   "rm NAME",
		Short: "Remove a contact",
		Long: `Drops the contact's name and keys. Their messages stay in the inbox, and new ones
come from an unknown sender.`,
		Example: "  sealry contact rm Bob",
		Args:    app.Args(1, 1),
		RunE: func(c *cobra.Command, args []string) error {
			removed, err := editContact(c.Context(), a, args[0], func(tx *store.Tx, contact dmesh.Contact) error {
				return tx.RemoveContact(contact.Fingerprint())
			})
			if err == nil {
				a.Notef("Removed %s.", label(removed.Identity))
			}
			return err
		},
	}
}
