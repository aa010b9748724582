package testenv

import (
	"sync"
	"testing"

	"github.com/sealry/sealry/keyring"
)

// Published phrases for tests, and for the golden vectors and stored fixtures.
const (
	Phrase      = "matter enrich feed glare client ostrich weekend traffic mixture shoot calm together wide multiply produce beyond change return vapor labor right crunch remove guess"
	OtherPhrase = "dune scrub absorb repair position unlock ticket maple praise dream visa iron chase long message rabbit discover rotate present taxi survey eye draw task"
)

var keyrings sync.Map

// Keyring returns the keyring of a phrase, derived once. Do not zero it.
func Keyring(t testing.TB, phrase string) *keyring.Keyring {
	t.Helper()
	derive, _ := keyrings.LoadOrStore(phrase, sync.OnceValues(func() (*keyring.Keyring, error) {
		p, err := keyring.ParsePhrase(phrase)
		if err != nil {
			return nil, err
		}
		return keyring.New(p)
	}))
	k, err := derive.(func() (*keyring.Keyring, error))()
	if err != nil {
		t.Fatal(err)
	}
	return k
}

// Scoped returns an export of k, for selections such as "field" or "id:2".
func Scoped(t testing.TB, k *keyring.Keyring, selections ...string) *keyring.Keyring {
	t.Helper()
	var parsed []keyring.Selection
	for _, s := range selections {
		sel, err := keyring.ParseSelection(s)
		if err != nil {
			t.Fatal(err)
		}
		parsed = append(parsed, sel)
	}
	scoped, err := k.Export(parsed...)
	if err != nil {
		t.Fatal(err)
	}
	return scoped
}
