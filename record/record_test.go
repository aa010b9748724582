package record

import (
	"bytes"
	"encoding/json"
	"errors"
	"reflect"
	"strings"
	"testing"
	"time"

	"github.com/sealry/sealry/internal/testenv"
	"github.com/sealry/sealry/keyring"
)

func TestMain(m *testing.M) { testenv.Main(m) }

func must[T any](v T, err error) T {
	if err != nil {
		panic(err)
	}
	return v
}

// sealerAt has only the sync scope, and a clock that stands at a time in milliseconds.
func sealerAt(t testing.TB, device byte, millis int64) *Sealer {
	keys := testenv.Scoped(t, testenv.Keyring(t, testenv.Phrase), "sync")
	return must(New(keys, UUID{device}, Options{Now: func() time.Time { return time.UnixMilli(millis) }}))
}

// golden.json was built from docs/formats.md with pyca/cryptography, not by this package.
type goldenVectors struct {
	Command, Preference, Contact, Deletion []byte
	ImportDated, ImportUndated             UUID
}

func readGolden(t testing.TB) (g goldenVectors) {
	if err := json.Unmarshal(testenv.ReadFile(t, "testdata/golden.json"), &g); err != nil {
		t.Fatal(err)
	}
	return g
}

func TestGolden(t *testing.T) {
	g, s := readGolden(t), sealerAt(t, 7, 1700000002000)
	updated, device := time.UnixMilli(1700000001000).UTC(), UUID{9}
	for _, c := range []struct{ got, want any }{
		{must(s.OpenCommand(must(s.Parse(g.Command)))), Command{
			ID: must(ParseUUID("018bcfe5-6800-7000-8000-000000000001")), Prompt: "list all files", Command: "ls -la > é", Explanation: "hidden ones too",
			Tags: []string{"files"}, Executed: true, Success: new(false), SafetyLevel: High,
			CreatedAt: time.UnixMicro(1700000000000123).UTC(), UpdatedAt: updated, DeviceID: device,
		}},
		{must(s.OpenPreference(must(s.Parse(g.Preference)))), Preference{Key: "editor", Value: []byte(`"vim"`), UpdatedAt: updated, DeviceID: device}},
		{must(s.OpenContact(must(s.Parse(g.Contact)))), Contact{
			Fingerprint: [16]byte{1}, Name: "Bob", SignKey: [32]byte{2}, BoxKey: [32]byte{3}, Verified: true, UpdatedAt: updated, DeviceID: device,
		}},
		{must(s.Delete(must(s.Parse(g.Command)))).Bytes(), g.Deletion},
		{s.ImportID("ls", time.Unix(1700000000, 0), 2), g.ImportDated},
		{s.ImportID("ls", time.Time{}, 0), g.ImportUndated},
	} {
		if !reflect.DeepEqual(c.got, c.want) {
			t.Errorf("got  %+v\nwant %+v", c.got, c.want)
		}
	}

	// Sealed again, each differs only in its nonces, and so opens alike.
	command := must(s.OpenCommand(must(s.Parse(g.Command))))
	again := must(s.SealCommand(command, Record{}))
	if len(again.Bytes()) != len(g.Command) || !reflect.DeepEqual(must(s.OpenCommand(again)), command) {
		t.Error("a command changes when it is sealed again")
	}
	contact := must(s.OpenContact(must(s.Parse(g.Contact))))
	if again = must(s.SealContact(contact, Record{})); len(again.Bytes()) != len(g.Contact) || must(s.OpenContact(again)) != contact {
		t.Error("a contact changes when it is sealed again")
	}
}

func TestAnyChangeIsRefused(t *testing.T) {
	g, s := readGolden(t), sealerAt(t, 1, 1)
	stranger := must(New(testenv.Keyring(t, testenv.OtherPhrase), UUID{}, Options{}))
	for _, data := range [][]byte{g.Command, g.Preference, g.Contact, g.Deletion} {
		if _, err := stranger.Parse(data); err != ErrDamaged {
			t.Errorf("another phrase: %v", err)
		}
		for i := range data {
			changed := bytes.Clone(data)
			changed[i] ^= 1
			for _, bad := range [][]byte{changed, data[:i], append(bytes.Clone(data), 0)} {
				if _, err := s.Parse(bad); err != ErrDamaged {
					t.Fatalf("a change at byte %d: %v", i, err)
				}
			}
		}
		if _, err := s.Parse(append([]byte{2}, data[1:]...)); err != ErrNewerVersion {
			t.Errorf("version 2: %v", err)
		}
	}
	if _, err := s.seal(header{slot: slotOf(KindContact+1, "x")}, nil); err != ErrNewerVersion {
		t.Errorf("a new kind: %v", err)
	}
}

func TestLimits(t *testing.T) {
	s := sealerAt(t, 1, 1)
	command := func(c Command) error { _, err := s.SealCommand(c, Record{}); return err }
	pref := func(key, value string) error {
		_, err := s.SealPreference(Preference{Key: key, Value: []byte(value)}, Record{})
		return err
	}
	room := MaxSize - len(must(s.SealCommand(Command{Command: "x"}, Record{})).Bytes()) + 1
	for i, c := range []struct{ got, want error }{
		{command(Command{Command: strings.Repeat("&", room)}), nil},
		{command(Command{Command: strings.Repeat("&", room+1)}), ErrTooLarge},
		{command(Command{Command: "x", Tags: make([]string, MaxSize)}), ErrTooLarge},
		{command(Command{Command: " \n"}), ErrInvalid},
		{command(Command{Command: "x", Tags: []string{"hunter2\xff"}}), ErrInvalid},
		{command(Command{Command: "x", SafetyLevel: Critical + 1}), ErrInvalid},
		{command(Command{Command: "x", CreatedAt: time.Unix(0, 0), UpdatedAt: time.Unix(lastSecond, 0)}), nil},
		{command(Command{Command: "x", CreatedAt: time.Unix(-1, 0)}), ErrInvalid},
		{command(Command{Command: "x", UpdatedAt: time.Unix(lastSecond+1, 0)}), ErrInvalid},
		{pref(strings.Repeat("k", MaxKeySize), "null"), nil},
		{pref(strings.Repeat("k", MaxKeySize+1), "1"), ErrInvalid},
		{pref("", "1"), ErrInvalid},
		{pref("a\nb", "1"), ErrInvalid},
		{pref("k", "hunter2"), ErrInvalid},
		{pref("k", "\"\xff\""), ErrInvalid},
		{pref("k", `"`+strings.Repeat("v", MaxSize-2)+`"`), ErrTooLarge},
	} {
		if !errors.Is(c.got, c.want) || c.got != nil && strings.Contains(c.got.Error(), "hunter2") {
			t.Errorf("case %d: got %v, want %v", i, c.got, c.want)
		}
	}
}

func TestMisuse(t *testing.T) {
	g, s := readGolden(t), sealerAt(t, 1, 1)
	command, pref, deletion := must(s.Parse(g.Command)), must(s.Parse(g.Preference)), must(s.Parse(g.Deletion))
	errOf := func(_ any, err error) error { return err }
	for i, c := range []struct{ got, want error }{
		{errOf(s.Merge(command, pref)), ErrWrongSlot},
		{errOf(s.OpenPreference(command)), ErrWrongSlot},
		{errOf(s.OpenContact(Record{})), ErrWrongSlot},
		{errOf(s.SealPreference(Preference{Key: "other", Value: []byte("1")}, pref)), ErrWrongSlot},
		{errOf(s.OpenCommand(deletion)), ErrDeleted},
		{errOf(s.SealCommand(must(s.OpenCommand(command)), deletion)), ErrDeleted},
		{errOf(s.Delete(deletion)), ErrDeleted},
	} {
		if c.got != c.want {
			t.Errorf("case %d: got %v, want %v", i, c.got, c.want)
		}
	}
	_, err := New(testenv.Scoped(t, testenv.Keyring(t, testenv.Phrase), "msg"), UUID{}, Options{})
	if _, ok := errors.AsType[*keyring.ScopeError](err); !ok {
		t.Errorf("without the sync scope: %v", err)
	}
}

func TestSecretsStayHidden(t *testing.T) {
	s, root := sealerAt(t, 1, 1), must(testenv.Keyring(t, testenv.Phrase).Root(keyring.Sync, 1))
	testenv.Opaque(t, s, must(root.ContractKey(keyring.Command)).Bytes(), must(root.ContractKey(keyring.Preference)).Bytes(),
		must(root.Key("record-hmac-sha256")).Bytes(), must(root.Key("contact-aes256gcm")).Bytes())

	const secret = "correct horse battery staple 123"
	contact := Contact{Fingerprint: [16]byte([]byte(secret)), Name: secret, SignKey: [32]byte([]byte(secret)), BoxKey: [32]byte([]byte(secret))}
	for _, r := range []Record{
		must(s.SealCommand(Command{Prompt: secret, Command: secret, Explanation: secret, Tags: []string{secret}}, Record{})),
		must(s.SealPreference(Preference{Key: "k", Value: []byte(`"` + secret + `"`)}, Record{})),
		must(s.SealContact(contact, Record{})),
	} {
		testenv.NoSecret(t, r.Slot().String(), string(r.Bytes()), []byte(secret))
		testenv.Opaque(t, r, []byte(secret))
	}
}

// FuzzParse gives each input a good MAC, as only a holder of the phrase could.
func FuzzParse(f *testing.F) {
	g, s := readGolden(f), sealerAt(f, 1, 1)
	for _, data := range [][]byte{g.Command, g.Preference, g.Contact, g.Deletion} {
		f.Add(data[:len(data)-macSize])
	}
	f.Fuzz(func(t *testing.T, data []byte) {
		if _, err := s.Parse(data); err == nil {
			t.Fatal("a record without a MAC was accepted")
		}
		r, err := s.Parse(append(bytes.Clone(data), s.mac(data)...))
		if err != nil {
			return
		}
		if !must(s.seal(r.header, r.body)).Equal(r) || !must(s.Merge(r, r)).Equal(r) {
			t.Errorf("%s has two encodings", r.Slot())
		}
		r.CreatedAt()
		s.OpenCommand(r)
		s.OpenPreference(r)
		s.OpenContact(r)
	})
}

func FuzzParseUUID(f *testing.F) {
	f.Add("018BCFE5-6800-7000-8000-000000000001")
	f.Fuzz(func(t *testing.T, text string) {
		if u, err := ParseUUID(text); err == nil && !strings.EqualFold(text, u.String()) && !strings.EqualFold(text, strings.ReplaceAll(u.String(), "-", "")) {
			t.Errorf("%q is read as %s", text, u)
		}
	})
}
