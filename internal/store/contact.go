package store

import (
	"bytes"
	"cmp"
	"errors"
	"fmt"
	"slices"
	"strings"

	"github.com/sealry/sealry/dmesh"
)

var (
	// ErrNoContact means that no contact has a name or fingerprint.
	ErrNoContact = errors.New("no such contact")

	// ErrAmbiguous means that several contacts answer to a name.
	ErrAmbiguous = errors.New("several contacts share the name")

	// ErrKeyChanged means that a contact, or its name, came with other keys.
	ErrKeyChanged = errors.New("KEY CHANGED")

	// ErrNameTaken means that a name is another contact's, or looks like it.
	ErrNameTaken = errors.New("the name is taken")
)

// A ListedContact is a contact among the others.
type ListedContact struct {
	dmesh.Contact
	Ambiguous bool // sync has brought in another with a name like this one's
	skeleton  string
}

// Contacts returns every contact, in order of name.
func (tx *Tx) Contacts() ([]ListedContact, error) {
	rows, err := tx.contactRows(`NOT removed`)
	if err != nil {
		return nil, err
	}
	list := make([]ListedContact, len(rows))
	holders := map[string]int{}
	for i, row := range rows {
		list[i] = ListedContact{Contact: row.Contact, skeleton: skeleton(row.Contact.Name)}
		holders[list[i].skeleton]++
	}
	for i := range list {
		list[i].Ambiguous = holders[list[i].skeleton] > 1
	}
	slices.SortFunc(list, func(a, b ListedContact) int {
		return cmp.Or(cmp.Compare(strings.ToLower(a.Name), strings.ToLower(b.Name)), bytes.Compare(a.SignKey[:], b.SignKey[:]))
	})
	return list, nil
}

// FindContact returns the contact with a whole fingerprint, or with a whole name
// in any case. It never chooses between contacts whose names are alike.
func (tx *Tx) FindContact(name string) (dmesh.Contact, error) {
	list, err := tx.Contacts()
	if err != nil {
		return dmesh.Contact{}, err
	}
	shape := skeleton(name)
	var alike []dmesh.Contact
	var fingerprints []string
	for _, c := range list {
		fp := c.Fingerprint().String()
		if fp == tidy(name) {
			return c.Contact, nil
		}
		if c.skeleton == shape || sameName(c.Name, name) {
			alike, fingerprints = append(alike, c.Contact), append(fingerprints, fp)
		}
	}
	switch {
	case len(alike) == 0:
		return dmesh.Contact{}, fmt.Errorf("%w: %q", ErrNoContact, name)
	case len(alike) > 1:
		return dmesh.Contact{}, fmt.Errorf("%w %q: %s", ErrAmbiguous, name, strings.Join(fingerprints, ", "))
	case !sameName(alike[0].Name, name):
		return dmesh.Contact{}, fmt.Errorf("%w: %+q, which only looks like %+q", ErrNoContact, name, alike[0].Name)
	}
	return alike[0], nil
}

// AddOptions say what the user asked of [Tx.AddContact].
type AddOptions struct {
	Name    string // in place of the identity's own, or of the one on record
	Replace bool   // accept changed keys
}

// Added says what [Tx.AddContact] did.
type Added struct {
	dmesh.Contact
	Known    bool            // it was a contact already, with these keys
	Replaced []dmesh.Contact // what its keys took the place of
}

// AddContact stores an identity. A contact stays verified only while its keys stay
// the same, and keeps its name unless that was made up at first use.
func (tx *Tx) AddContact(id dmesh.Identity, opts AddOptions) (Added, error) {
	fp := id.Fingerprint()
	row, found, err := tx.ContactRow(fp)
	if err != nil {
		return Added{}, err
	}
	old, live := row.Contact, found && !row.Removed
	added := Added{Contact: dmesh.Contact{Identity: id}, Known: live && old.BoxKey == id.BoxKey}
	added.Verified = added.Known && old.Verified
	if live && !added.Known {
		if !opts.Replace {
			return Added{}, fmt.Errorf("%w: this identity has the signing key of %q but a different box key", ErrKeyChanged, old.Name)
		}
		added.Replaced = append(added.Replaced, old)
	}

	if opts.Name == "" && live && (old.Name != "TOFU-"+fp.String() || tidy(id.Name) == "") {
		added.Name = old.Name
	} else {
		if added.Name, err = CleanName(cmp.Or(opts.Name, tidy(id.Name), fmt.Sprintf("unnamed-%x", fp[:4]))); err != nil {
			return Added{}, err
		}
		holders, err := tx.holdersOf(added.Name, fp)
		if err != nil {
			return Added{}, err
		}
		for _, holder := range holders {
			switch {
			case !sameName(holder.Name, added.Name):
				return Added{}, nameTaken(added.Name, holder)
			case !opts.Replace:
				return Added{}, fmt.Errorf("%w: the contact %q already exists with the fingerprint %s, and this identity has %s", ErrKeyChanged, holder.Name, holder.Fingerprint(), fp)
			}
			if err := tx.RemoveContact(holder.Fingerprint()); err != nil {
				return Added{}, err
			}
			added.Replaced = append(added.Replaced, holder)
		}
	}
	if live && added.Contact == old {
		return added, nil
	}
	return added, tx.PutContact(added.Contact)
}

// RenameContact gives c a name that no other contact's resembles.
func (tx *Tx) RenameContact(c dmesh.Contact, name string) (renamed dmesh.Contact, err error) {
	if c.Name, err = CleanName(name); err != nil {
		return c, err
	}
	holders, err := tx.holdersOf(c.Name, c.Fingerprint())
	if err != nil {
		return c, err
	}
	if len(holders) > 0 {
		return c, nameTaken(c.Name, holders[0])
	}
	return c, tx.PutContact(c)
}

// VerifyContact marks a contact verified, if its keys are still the ones compared.
func (tx *Tx) VerifyContact(compared dmesh.Identity) error {
	row, found, err := tx.ContactRow(compared.Fingerprint())
	switch {
	case err != nil:
		return err
	case !found || row.Removed:
		return fmt.Errorf("%w: %q", ErrNoContact, compared.Name)
	case row.Contact.BoxKey != compared.BoxKey:
		return fmt.Errorf("%w: %q has another box key than a moment ago", ErrKeyChanged, compared.Name)
	case row.Contact.Verified:
		return nil
	}
	row.Contact.Verified = true
	return tx.PutContact(row.Contact)
}

// holdersOf returns the contacts, other than except, whose names look like name.
func (tx *Tx) holdersOf(name string, except dmesh.Fingerprint) ([]dmesh.Contact, error) {
	list, err := tx.Contacts()
	shape := skeleton(name)
	var holders []dmesh.Contact
	for _, c := range list {
		if (c.skeleton == shape || sameName(c.Name, name)) && c.Fingerprint() != except {
			holders = append(holders, c.Contact)
		}
	}
	return holders, err
}

func nameTaken(name string, holder dmesh.Contact) error {
	return fmt.Errorf("%w: %+q could pass for the contact %+q (%s)", ErrNameTaken, name, holder.Name, holder.Fingerprint())
}
