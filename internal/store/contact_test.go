package store

import (
	"errors"
	"strings"
	"testing"

	"github.com/sealry/sealry/dmesh"
)

func person(name string, sign, box byte) dmesh.Identity {
	return dmesh.Identity{Name: name, SignKey: [32]byte{sign}, BoxKey: [32]byte{box}}
}

func addContact(t *testing.T, s *Store, id dmesh.Identity, opts AddOptions) (added Added, err error) {
	err = s.Update(t.Context(), func(tx *Tx) error {
		added, err = tx.AddContact(id, opts)
		return err
	})
	return added, err
}

func findContact(t *testing.T, s *Store, name string) (c dmesh.Contact, err error) {
	err = s.View(t.Context(), func(tx *Tx) error {
		c, err = tx.FindContact(name)
		return err
	})
	return c, err
}

func TestNamesThatPassForEachOther(t *testing.T) {
	for _, names := range [][]string{
		{"Alice", "alice", "ALICE", " Alice\u00a0", "Аlice", "AIice", "A1ice", "Ali\u200bce", "Ａｌｉｃｅ", "𝐀lice", "Alice\u3164", "A lice", "Αlicе", "Alıce", "Alİce"},
		{"Bob", "B0b", "Βοb", "ВОВ"},
		{"Zoë", "Zoe\u0308", "Zoё"},
		{"Marnie", "Mamie", "Μarnie"},
		{"Jo-Ann O'Neil", "Jo\u2011Ann O’Neil"},
		{"Νίκος", "νίκος"},
	} {
		s := openTemp(t, Options{})
		for i, name := range names {
			_, err := addContact(t, s, person(name, byte(i), 0), AddOptions{})
			if refused := errors.Is(err, ErrNameTaken) || errors.Is(err, ErrKeyChanged); refused != (i > 0) {
				t.Errorf("%+q after %+q: %v", name, names[0], err)
			}
		}
	}
	s := openTemp(t, Options{})
	for i, name := range []string{"Alice", "Alice B", "Alicia", "José", "Jose", "Иван", "山田", "👩‍🚀", "Robert'); --", strings.Repeat("é", MaxNameLength)} {
		addContact(t, s, person(name, byte(i), 0), AddOptions{})
		if c, err := findContact(t, s, strings.ToUpper(name)); err != nil || c.Name != name {
			t.Errorf("%q: got %q, %v", name, c.Name, err)
		}
	}
	for _, guess := range []string{"Ali", "", "%", "AIice", person("", 0, 0).Fingerprint().String()[:12]} {
		if _, err := findContact(t, s, guess); !errors.Is(err, ErrNoContact) {
			t.Errorf("%q: %v", guess, err)
		}
	}
}

func TestUnusableNames(t *testing.T) {
	fp := person("", 1, 1).Fingerprint().String()
	for _, name := range []string{"", " ", "\u200d", "a\nb", "a\tb", "\x1b[2J", "a\u202eb", "\xff", fp, "TOFU-" + fp, "t0fu-x", strings.Repeat("x", MaxNameLength+1)} {
		if _, err := CleanName(name); !errors.Is(err, ErrBadName) {
			t.Errorf("%+q: %v", name, err)
		}
	}
}

func TestVerificationStaysWithItsKeys(t *testing.T) {
	s := openTemp(t, Options{})
	addContact(t, s, person("Alice", 1, 1), AddOptions{Name: "Mum"})
	for i, c := range []struct {
		id   dmesh.Identity
		opts AddOptions
		err  error
		want dmesh.Contact
	}{
		{person("Other", 1, 1), AddOptions{}, nil, dmesh.Contact{Identity: person("Mum", 1, 1), Verified: true}},
		{person("Alice", 1, 2), AddOptions{}, ErrKeyChanged, dmesh.Contact{Identity: person("Mum", 1, 1), Verified: true}},
		{person("mum", 2, 2), AddOptions{}, ErrKeyChanged, dmesh.Contact{Identity: person("Mum", 1, 1), Verified: true}},
		{person("Murn", 2, 2), AddOptions{Replace: true}, ErrNameTaken, dmesh.Contact{Identity: person("Mum", 1, 1), Verified: true}},
		{person("Alice", 1, 2), AddOptions{Replace: true}, nil, dmesh.Contact{Identity: person("Mum", 1, 2)}},
		{person("Mum", 2, 2), AddOptions{Replace: true}, nil, dmesh.Contact{Identity: person("Mum", 2, 2)}},
	} {
		before, _ := findContact(t, s, "Mum")
		mustUpdate(t, s, func(tx *Tx) error { return tx.VerifyContact(before.Identity) })
		_, err := addContact(t, s, c.id, c.opts)
		if got, _ := findContact(t, s, "Mum"); !errors.Is(err, c.err) || got != c.want {
			t.Errorf("step %d: got %#v, %v", i, got, err)
		}
	}
	err := s.Update(t.Context(), func(tx *Tx) error { return tx.VerifyContact(person("Mum", 2, 1)) })
	if !errors.Is(err, ErrKeyChanged) {
		t.Errorf("verifying keys that have since changed: %v", err)
	}
}

func TestSyncedNamesakesAreNeverGuessed(t *testing.T) {
	s := openTemp(t, Options{})
	first, second := person("Sam", 1, 1), person("sam", 2, 2)
	for _, id := range []dmesh.Identity{first, second} {
		mustUpdate(t, s, func(tx *Tx) error {
			return tx.PutContactRow(ContactRow{FP: id.Fingerprint(), Contact: dmesh.Contact{Identity: id}})
		})
	}
	if _, err := findContact(t, s, "Sam"); !errors.Is(err, ErrAmbiguous) {
		t.Fatal(err)
	}
	mustUpdate(t, s, func(tx *Tx) error {
		if list, _ := tx.Contacts(); !list[0].Ambiguous || !list[1].Ambiguous {
			t.Errorf("listed as %#v", list)
		}
		c, err := tx.FindContact(second.Fingerprint().String())
		if err == nil {
			_, err = tx.RenameContact(c, "Samuel")
		}
		return err
	})
	if c, err := findContact(t, s, "Sam"); err != nil || c.Identity != first {
		t.Errorf("got %v, %v", c, err)
	}
}
