package agekey_test

import (
	"strings"
	"testing"

	"filippo.io/age"

	"github.com/sealry/sealry/agekey"
	"github.com/sealry/sealry/internal/testenv"
	"github.com/sealry/sealry/keyring"
)

func TestAgeDerivesTheSamePublicKeys(t *testing.T) {
	keys := testenv.Keyring(t, testenv.Phrase)
	for generation := 1; generation <= 20; generation++ {
		text, err := agekey.Reveal(keys, generation)
		if err != nil {
			t.Fatal(err)
		}
		ids, err := age.ParseIdentities(strings.NewReader(text))
		if err != nil || len(ids) != 2 {
			t.Fatal(len(ids), err)
		}
		for kind, want := range map[agekey.Kind]string{
			agekey.X25519:      ids[0].(*age.X25519Identity).Recipient().String(),
			agekey.PostQuantum: ids[1].(*age.HybridIdentity).Recipient().String(),
		} {
			if got, err := agekey.PublicKey(keys, generation, kind); got != want {
				t.Errorf("generation %d: %.40s, want %.40s (%v)", generation, got, want, err)
			}
		}
	}
}

func TestIdentityIsOpaque(t *testing.T) {
	keys := testenv.Keyring(t, testenv.Phrase)
	id, err := agekey.Identity(keys)
	if err != nil {
		t.Fatal(err)
	}
	root, _ := keys.Root(keyring.File, 1)
	secret, _ := root.PrivateKey(keyring.FileX25519)
	exported, _ := testenv.Scoped(t, keys, "file").Bytes()
	testenv.Opaque(t, id, secret.Bytes(), exported[40:], []byte("AGE-SECRET-KEY"))
}

func TestGenerationZeroMeansOne(t *testing.T) {
	keys := testenv.Keyring(t, testenv.Phrase)
	for name, text := range map[string]func(generation int) (string, error){
		"PublicKey": func(g int) (string, error) { return agekey.PublicKey(keys, g, agekey.X25519) },
		"Reveal":    func(g int) (string, error) { return agekey.Reveal(keys, g) },
	} {
		want, _ := text(1)
		if got, err := text(0); err != nil || got != want {
			t.Errorf("%s of generation 0 is not that of 1: %v", name, err)
		}
	}
}
