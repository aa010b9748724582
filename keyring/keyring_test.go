package keyring_test

import (
	"bytes"
	"encoding/hex"
	"encoding/json"
	"errors"
	"strings"
	"testing"

	"github.com/sealry/sealry/internal/testenv"
	"github.com/sealry/sealry/keyring"
)

var allScopes = []keyring.Scope{keyring.File, keyring.Sign, keyring.Msg, keyring.Field, keyring.Index, keyring.ID, keyring.Sync}

func must[T any](v T, err error) T {
	if err != nil {
		panic(err)
	}
	return v
}

func testKey(k *keyring.Keyring, scope keyring.Scope, generation int) keyring.Key {
	return must(must(k.Root(scope, generation)).Key("app-test"))
}

type contractVector struct {
	Phrase     string
	Master     string `json:"master_hex"`
	Command    string `json:"command_hex"`
	Preference string `json:"preference_hex"`
	JazzAuth   string `json:"jazz_auth_hex"`
	Device     string `json:"device_hex"`
}

func checkContract(t *testing.T, vectors []contractVector) {
	for i, v := range vectors {
		k := testenv.Keyring(t, v.Phrase)
		if !strings.Contains(hex.EncodeToString(must(k.Bytes())), v.Master) {
			t.Errorf("vector %d: wrong master key", i)
		}
		for purpose, want := range map[keyring.Purpose]string{keyring.Command: v.Command, keyring.Preference: v.Preference, keyring.JazzAuth: v.JazzAuth, keyring.Device: v.Device} {
			if got := hex.EncodeToString(must(k.ContractKey(purpose)).Bytes()); got != want {
				t.Errorf("vector %d: %s key is %s, want %s", i, purpose, got, want)
			}
		}
		if got := strings.Join(must(keyring.ParsePhrase(v.Phrase)).Words(), " "); got != v.Phrase {
			t.Errorf("vector %d: words are %q", i, got)
		}
	}
}

func TestContractKeys(t *testing.T) {
	checkContract(t, testenv.Vectors[contractVector](t, "caro/keys.json"))
}

func TestContractKeysOfPublicPhrases(t *testing.T) {
	checkContract(t, testenv.PublicVectors[contractVector](t, "caro/keys.json"))
}

// The golden values come from a separate implementation of docs/formats.md.
func TestGoldenDerivations(t *testing.T) {
	var vectors []struct {
		Phrase, Fingerprint, Root string
		Scope                     keyring.Scope
		Generation                int
		Key                       string `json:"app_test_key"`
		Private                   map[keyring.Pair]string
	}
	if err := json.Unmarshal(testenv.ReadFile(t, testenv.Path("testdata/stored/v1/keys/derivations.json")), &vectors); err != nil || len(vectors) != 21 {
		t.Fatal(len(vectors), err)
	}
	for _, v := range vectors {
		full := testenv.Keyring(t, v.Phrase)
		scoped := must(full.Export(keyring.Selection{Scope: v.Scope, Generation: v.Generation}))
		if !strings.Contains(hex.EncodeToString(must(scoped.Bytes())), v.Root) {
			t.Errorf("%s:%d: wrong root", v.Scope, v.Generation)
		}
		for _, k := range []*keyring.Keyring{full, scoped, must(keyring.Parse(must(scoped.Bytes())))} {
			root := must(k.Root(v.Scope, v.Generation))
			if root.Fingerprint().String() != v.Fingerprint || hex.EncodeToString(must(root.Key("app-test", "users.é", "")).Bytes()) != v.Key {
				t.Errorf("%s:%d: wrong fingerprint or working key", v.Scope, v.Generation)
			}
			for pair, want := range v.Private {
				if got := hex.EncodeToString(must(root.PrivateKey(pair)).Bytes()); got != want {
					t.Errorf("%s:%d: %s is %s, want %s", v.Scope, v.Generation, pair, got, want)
				}
			}
		}
	}
}

func TestLabelsDoNotRunTogether(t *testing.T) {
	root := must(testenv.Keyring(t, testenv.Phrase).Root(keyring.Field, 1))
	seen := map[string]bool{}
	for _, labels := range [][]string{nil, {""}, {"", ""}, {"ab"}, {"a", "b"}, {"ab", ""}} {
		seen[string(must(root.Key("app-test", labels...)).Bytes())] = true
	}
	if len(seen) != 6 {
		t.Errorf("%d distinct keys of 6", len(seen))
	}
	if _, err := root.Key(string(keyring.FileX25519)); err == nil {
		t.Error("a pair's key was handed out as a working key")
	}
}

func TestExportHoldsOnlyItsScope(t *testing.T) {
	full := testenv.Keyring(t, testenv.Phrase)
	master := must(full.Bytes())[18:50]
	for _, held := range allScopes {
		scoped := testenv.Scoped(t, full, string(held))
		if bytes.Contains(must(scoped.Bytes()), master) || scoped.Full() {
			t.Fatalf("%s: the export holds the master key", held)
		}
		for _, scope := range allScopes {
			_, err := scoped.Root(scope, 1)
			if e, outside := errors.AsType[*keyring.ScopeError](err); outside == (scope == held) || outside && !strings.Contains(e.Error(), string(scope)+" scope") {
				t.Errorf("export of %s, asked for %s: %v", held, scope, err)
			}
		}
		if _, err := scoped.Root(held, 2); err == nil || !strings.Contains(err.Error(), "it has generation 1") {
			t.Errorf("%s: generation 2: %v", held, err)
		}
		if _, err := scoped.ContractKey(keyring.Command); (err == nil) != (held == keyring.Sync) {
			t.Errorf("%s: command key: %v", held, err)
		}
		if _, err := scoped.ContractKey(keyring.JazzAuth); err == nil {
			t.Errorf("%s gives the jazz-auth key", held)
		}
	}
	if !must(testenv.Scoped(t, full, "sync:3").ContractKey(keyring.Device)).Equal(must(full.ContractKey(keyring.Device))) {
		t.Error("sync:3 has another device key")
	}
}

func TestPublicAndLockedViews(t *testing.T) {
	full := testenv.Keyring(t, testenv.Phrase)
	locked := must(keyring.Parse(must(must(full.Locked()).Bytes())))
	public := testenv.Scoped(t, locked, "public")
	for _, pair := range []keyring.Pair{keyring.FileP384, keyring.FileX25519, keyring.FileHybrid, keyring.SignP384, keyring.MsgEd25519, keyring.MsgX25519, keyring.SyncEd25519} {
		want := must(full.PublicKey(pair, 1))
		if !bytes.Equal(must(public.PublicKey(pair, 1)), want) || !bytes.Equal(must(locked.PublicKey(pair, 1)), want) {
			t.Errorf("%s differs", pair)
		}
	}
	if _, err := public.Root(keyring.File, 1); err == nil || !strings.Contains(err.Error(), "only the public keys") {
		t.Errorf("public root: %v", err)
	}
	_, rootErr := locked.Root(keyring.Field, 1)
	_, rootsErr := locked.Roots(keyring.File, 1)
	_, publicErr := locked.PublicKey(keyring.FileP384, 2)
	_, exportErr := locked.Export(keyring.Selection{Scope: keyring.ID, Generation: 1})
	for _, err := range []error{rootErr, rootsErr, publicErr, exportErr} {
		if !errors.Is(err, keyring.ErrLocked) {
			t.Errorf("got %v, want ErrLocked", err)
		}
	}
}

func TestImport(t *testing.T) {
	old, ours := testenv.Keyring(t, testenv.OtherPhrase), testenv.Keyring(t, testenv.Phrase)
	kept := testenv.Scoped(t, old, "id", "sync")
	if _, err := ours.Import(kept, false); !errors.As(err, new(*keyring.ConflictError)) {
		t.Fatalf("without replace: %v", err)
	}
	if _, err := ours.Import(old, true); err == nil {
		t.Fatal("imported a full keyring")
	}
	merged := must(keyring.Parse(must(must(ours.Import(kept, true)).Bytes())))
	for _, k := range []*keyring.Keyring{merged, must(merged.Import(kept, false)), testenv.Scoped(t, merged, "id", "id:2", "sync")} {
		roots := must(k.Roots(keyring.ID, 1))
		if len(roots) != 2 || roots[0].Fingerprint() != old.Fingerprint() || roots[1].Fingerprint() != ours.Fingerprint() {
			t.Fatalf("roots: %v", roots)
		}
		if !testKey(k, keyring.ID, 1).Equal(testKey(old, keyring.ID, 1)) || !testKey(k, keyring.ID, 2).Equal(testKey(ours, keyring.ID, 2)) {
			t.Error("generation 1 must be the old phrase's, and 2 ours")
		}
		if !must(k.ContractKey(keyring.Command)).Equal(must(old.ContractKey(keyring.Command))) {
			t.Error("the contract keys did not come with sync")
		}
	}

	back := must(merged.Import(testenv.Scoped(t, ours, "id"), true))
	if roots := must(back.Roots(keyring.ID, 1)); len(roots) != 2 || roots[0].Fingerprint() != ours.Fingerprint() {
		t.Errorf("after importing our own scope again: %v", roots)
	}
	grown := must(testenv.Scoped(t, ours, "public").Import(testenv.Scoped(t, ours, "file", "field"), false))
	if !testKey(grown, keyring.File, 1).Equal(testKey(ours, keyring.File, 1)) {
		t.Error("the secret did not take the place of its public keys")
	}
	still := must(grown.Import(testenv.Scoped(t, ours, "public"), true))
	if !testKey(still, keyring.File, 1).Equal(testKey(ours, keyring.File, 1)) {
		t.Error("public keys took the place of their secret")
	}

	forged := must(testenv.Scoped(t, ours, "id").Bytes())
	forged[len(forged)-1] ^= 1
	if _, err := ours.Import(must(keyring.Parse(forged)), true); err == nil {
		t.Error("imported another key under our fingerprint")
	}
}

func TestWithOldOpensButDoesNotWrite(t *testing.T) {
	old, ours := testenv.Keyring(t, testenv.OtherPhrase), testenv.Keyring(t, testenv.Phrase)
	both := ours.WithOld(old, old)
	if roots := must(both.Roots(keyring.Field, 3)); len(roots) != 2 || roots[1].Fingerprint() != old.Fingerprint() {
		t.Errorf("roots: %v", roots)
	}
	if !bytes.Equal(must(both.Bytes()), must(ours.Bytes())) || len(testenv.Scoped(t, both, "field").Entries()) != 1 {
		t.Error("the old keyring was stored or exported")
	}
	if _, err := testenv.Scoped(t, ours, "id").WithOld(old).Root(keyring.Field, 1); err == nil {
		t.Error("wrote with an old keyring")
	}
}

func TestEntryLimit(t *testing.T) {
	var selections []keyring.Selection
	for g := 1; g <= 257; g++ {
		selections = append(selections, keyring.Selection{Scope: keyring.Field, Generation: g})
	}
	k := testenv.Keyring(t, testenv.Phrase)
	if n := len(must(keyring.Parse(must(must(k.Export(selections[:256]...)).Bytes()))).Entries()); n != 256 {
		t.Errorf("%d entries", n)
	}
	if _, err := k.Export(selections...); err == nil {
		t.Error("exported 257 entries")
	}
	for text, ok := range map[string]bool{"id:65535": true, "id:65536": false, "id:0": false, "id:": false, "ids": false, "ID": true} {
		if _, err := keyring.ParseSelection(text); (err == nil) != ok {
			t.Errorf("%s: %v", text, err)
		}
	}
}

func TestSecretsAreOpaqueAndZeroable(t *testing.T) {
	phrase := must(keyring.ParsePhrase(testenv.Phrase))
	k := must(keyring.New(phrase))
	root := must(k.Root(keyring.Sync, 1))
	key := must(root.Key("app-test"))
	scoped := testenv.Scoped(t, k, "sync")
	secrets := [][]byte{must(k.Bytes())[18:50], must(scoped.Bytes())[40:72], key.Bytes(), must(k.ContractKey(keyring.Command)).Bytes(), []byte("matter"), []byte("ostrich")}
	_, fault := keyring.ParsePhrase(strings.Replace(testenv.Phrase, "ostrich", "ostrichx", 1))
	for _, v := range []any{phrase, &phrase, k, *k, scoped, *scoped, root, *root, key, &key, fault} {
		testenv.Opaque(t, v, secrets...)
	}

	view := k.WithOld(scoped)
	k.Zero()
	root.Zero()
	key.Zero()
	phrase.Zero()
	_, ringErr := k.Root(keyring.File, 1)
	_, viewErr := view.Roots(keyring.File, 1)
	_, rootErr := root.Key("app-test")
	_, bytesErr := k.Bytes()
	for _, err := range []error{ringErr, viewErr, rootErr, bytesErr} {
		if !errors.Is(err, keyring.ErrZeroed) {
			t.Errorf("after Zero: %v", err)
		}
	}
	if _, err := keyring.New(phrase); err == nil || key.Bytes() != nil || phrase.Words() != nil {
		t.Error("a zeroed key or phrase is still usable")
	}
}

func FuzzParse(f *testing.F) {
	full := testenv.Keyring(f, testenv.Phrase)
	merged := must(full.Import(testenv.Scoped(f, testenv.Keyring(f, testenv.OtherPhrase), "id", "sync"), true))
	for _, k := range []*keyring.Keyring{merged, must(merged.Locked()), testenv.Scoped(f, merged, "id", "sign", "public")} {
		f.Add(must(k.Bytes()))
	}
	f.Fuzz(func(t *testing.T, data []byte) {
		k, err := keyring.Parse(data)
		if err != nil {
			return
		}
		if !bytes.Equal(must(k.Bytes()), data) {
			t.Fatal("two encodings of one keyring")
		}
		must(keyring.Parse(must(must(k.Locked()).Bytes())))
		k.Roots(keyring.Sync, 1)
		k.PublicKey(keyring.MsgX25519, 1)
		full.Import(k, true)
	})
}

func TestExportTakesGenerationZeroForOne(t *testing.T) {
	k := testenv.Keyring(t, testenv.Phrase)
	scoped, err := k.Export(keyring.Selection{Scope: keyring.Field}, keyring.Selection{Scope: keyring.Public})
	if err != nil {
		t.Fatal(err)
	}
	got, _ := scoped.Bytes()
	if want, err := testenv.Scoped(t, k, "field:1", "public:1").Bytes(); err != nil || !bytes.Equal(got, want) {
		t.Errorf("the export holds %v (%v)", scoped.Entries(), err)
	}
	if _, err := keyring.ParseSelection("field:0"); err == nil {
		t.Error("field:0 was parsed")
	}
}
