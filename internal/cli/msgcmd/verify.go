package msgcmd

import (
	"errors"
	"fmt"
	"strings"

	"github.com/spf13/cobra"

	"github.com/sealry/sealry/dmesh"
	"github.com/sealry/sealry/internal/cli/app"
	"github.com/sealry/sealry/internal/store"
	"github.com/sealry/sealry/internal/typed"
)

func contactVerify(a *app.App) *cobra.Command {
	var theirs string
	c := &cobra.Command{
		Use:   "verify NAME",
		Short: "Compare a code with a contact, and mark them verified",
		Long: `Prints 60 digits made from both keys of both of you. The contact runs the same
command; compare the codes in person or on a call. If they are the same, nobody
has put their own keys in between.

At a terminal it asks whether they are. Elsewhere it only prints the code, and the
contact becomes verified when --code gives the one that they see.`,
		Example: `  sealry contact verify Bob
  sealry contact verify Bob --code "$code_from_bob"`,
		Args: app.Args(1, 1),
	}
	keys := addKeyFlags(c)
	c.Flags().StringVar(&theirs, "code", "", "confirm with the `DIGITS` that the contact sees")
	c.RunE = func(c *cobra.Command, args []string) error {
		me, err := keys.identity(a, "")
		if err != nil {
			return err
		}
		return keys.withStore(c.Context(), a, func(st *store.Store) error {
			contact, err := findContact(c.Context(), st, args[0])
			if err != nil {
				return err
			}
			code := dmesh.VerificationCode(me, contact.Identity)
			if c.Flags().Changed("code") {
				err = compareCodes(code, theirs)
			} else if fmt.Fprintln(a.Stdout, code); contact.Verified {
				a.Notef("%s is already verified.", label(contact.Identity))
				return nil
			} else if !a.Stdout.IsTerminal() || !a.CanPrompt() {
				a.Notef("%s stays unverified until you confirm the code that they see with --code.", label(contact.Identity))
				return nil
			} else {
				err = askIfSame(a, contact)
			}
			if err == nil {
				err = st.Update(c.Context(), func(tx *store.Tx) error { return tx.VerifyContact(contact.Identity) })
			}
			if err == nil {
				a.Notef("%s is now verified.", label(contact.Identity))
			}
			return err
		})
	}
	return c
}

func compareCodes(ours, theirs string) error {
	digits := strings.NewReplacer("-", "", ".", "", ",", "").Replace(typed.Squeeze(theirs))
	if len(digits) != 60 || strings.Trim(digits, "0123456789") != "" {
		return app.Usagef("--code takes all 60 digits of the code")
	}
	if digits != typed.Squeeze(ours) {
		return app.Hint(errors.New("the codes DIFFER: one of you does not hold the other's true keys"),
			"check for a slip in typing; if there is none, exchange identities again over another channel")
	}
	return nil
}

func askIfSame(a *app.App, contact dmesh.Contact) error {
	same, err := a.Confirm(fmt.Sprintf("Does %s see exactly this code?", label(contact.Identity)))
	if err == nil && !same {
		err = fmt.Errorf("%s stays unverified", label(contact.Identity))
	}
	return err
}
