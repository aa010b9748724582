package dmesh

import (
	"context"
	"crypto/ecdh"
	"crypto/rand"
	"encoding/base64"
	"encoding/hex"
	"encoding/json"
	"errors"
	"fmt"
	"strings"
	"sync"
	"sync/atomic"
	"testing"
	"time"

	"pgregory.net/rapid"

	"github.com/sealry/sealry/internal/testenv"
	"github.com/sealry/sealry/keyring"
)

const testTime = 1800000000000

// pair returns two peers, the second with opts, whose clocks stand at testTime.
func pair(t testing.TB, opts Options) (alice, bob *Peer) {
	if opts.Now == nil {
		opts.Now = at(testTime)
	}
	alice = must(New(testenv.Keyring(t, testenv.OtherPhrase), Options{Now: at(testTime)}))
	return alice, must(New(testenv.Scoped(t, testenv.Keyring(t, testenv.Phrase), "msg"), opts))
}

// deliver opens m as it would arrive, with its sender as a contact.
func deliver(to *Peer, m *Message) (*Opened, error) {
	return to.Open(context.Background(), NewMemoryStore(m.Sender()), must(ParseMessage(m.Bytes())))
}

func sealPayload(from, to *Peer, payload string) *Message {
	return must(from.seal(to.self, testTime, []byte(payload), must(ecdh.X25519().GenerateKey(rand.Reader)), [24]byte{}))
}

func TestContentComesBackExactly(t *testing.T) {
	alice, bob := pair(t, Options{})
	check := func(t rapid.TB, content string) {
		got, err := deliver(bob, must(alice.Seal(bob.self, content)))
		if err != nil || got.Content != content || !got.SenderBound || got.Extra != nil || got.Time.UnixMilli() != testTime {
			t.Fatalf("got %+v, %v", got, err)
		}
	}
	check(t, "\ufeff\r\n\x00\u2028\ufffd\\u0041")
	check(t, strings.Repeat("\x01", MaxContentSize))
	rapid.Check(t, func(t *rapid.T) { check(t, rapid.String().Draw(t, "content")) })

	for content, want := range map[string]error{strings.Repeat("x", MaxContentSize+1): ErrTooLarge, "\xff": ErrNotUTF8, "\xed\xa0\x80": ErrNotUTF8} {
		if _, err := alice.Seal(bob.self, content); !errors.Is(err, want) {
			t.Errorf("got %v, want %v", err, want)
		}
	}
}

func TestPayloadRules(t *testing.T) {
	alice, bob := pair(t, Options{})
	const planted = "the planted plaintext"
	for _, payload := range []string{
		`["planted"]`,
		`{"v":1,"ts":1800000000001,"content":"planted"}`,
		`{"v":1,"content":"planted"}`,
		`{"v":2,"ts":1800000000000,"content":"planted"}`,
		`{"v":1,"ts":1800000000000,"Content":"planted"}`,
		`{"v":1,"ts":1800000000000,"content":["planted"]}`,
		`{"v":1,"ts":1800000000000,"content":"planted","cont\u0065nt":"other"}`,
		`{"v":1,"ts":1800000000000,"content":"planted","from":"` + bob.fp + `"}`,
		`{"v":1,"ts":1800000000000,"content":"planted","from":7}`,
		`{"v":1,"ts":1800000000000,"content":"planted` + "\xff" + `"}`,
		`{"v":1,"ts":1800000000000,"content":"planted` + strings.Repeat("x", MaxContentSize+1-len(planted)) + `"}`,
	} {
		_, err := deliver(bob, sealPayload(alice, bob, strings.ReplaceAll(payload, "planted", planted)))
		if !errors.Is(err, ErrPayload) {
			t.Fatalf("%.80s: %v", payload, err)
		}
		testenv.NoSecret(t, "the error", err.Error(), []byte(planted))
	}
	got := must(deliver(bob, sealPayload(alice, bob, `{"ts":18e11,"type":"need_help","content":"\ud83c\udd98\ud83c!","at":{"lat":[1]}}`)))
	if got.Content != "🆘\ufffd!" || got.Type != "need_help" || len(got.Extra) != 1 || string(got.Extra["at"]) != `{"lat":[1]}` {
		t.Errorf("got %+v", got)
	}
}

func TestOurCiphertextCannotBeSignedByAnother(t *testing.T) {
	alice, bob := pair(t, Options{})
	mallory := loadVectors(t).peer("mallory", Options{})
	m := must(alice.Seal(bob.self, "the answer"))
	m.sender = mallory.self
	m.signature = [64]byte(mallory.sign(m.signed()))
	m.json = m.encode()
	if _, err := deliver(bob, m); !errors.Is(err, ErrPayload) {
		t.Error(err)
	}
}

// Each step mends the earliest fault of a message that starts with all of them.
func TestChecksRunInOrder(t *testing.T) {
	alice, bob := pair(t, Options{})
	sound := sealPayload(alice, bob, "not JSON")
	m, store := *sound, NewMemoryStore()
	m.ts, m.wrongID, m.recipient, m.ciphertext = 1, true, alice.self.BoxKey, make([]byte, 40)
	key := replayKey{alice.self.Fingerprint(), m.nonce}
	store.seen[key] = struct{}{}
	for _, step := range []struct {
		want error
		mend func()
	}{
		{ErrTimeSkew, func() { m.ts = sound.ts }},
		{ErrMessageID, func() { m.wrongID = false }},
		{ErrWrongKey, func() { m.recipient = sound.recipient }},
		{ErrUnknownSender, func() { store.SetContact(Contact{Identity: Identity{SignKey: alice.self.SignKey}}) }},
		{ErrKeyMismatch, func() { store.SetContact(Contact{Identity: alice.self}) }},
		{ErrBadSignature, func() { m.signature = [64]byte(alice.sign(m.signed())) }},
		{ErrReplay, func() { delete(store.seen, key) }},
		{ErrDecryptionFailed, func() { m = *sound }},
		{ErrPayload, func() { store.RemoveContact(key.sender) }},
		{ErrUnknownSender, func() {}},
	} {
		if _, err := bob.Open(t.Context(), store, &m); !errors.Is(err, step.want) {
			t.Fatalf("got %v, want %v", err, step.want)
		}
		step.mend()
	}
}

func TestAgeLimits(t *testing.T) {
	longest := MaxAgeLimit.Milliseconds()
	for _, c := range []struct {
		age  int64
		want string
	}{
		{longest, ""},
		{longest + 1, "sealed 29 days 1 millisecond ago, and the limit is 29 days"},
		{-600000, ""},
		{-600001, "dated 10 minutes 1 millisecond in the future"},
		{-1 << 52, "in the future"},
	} {
		alice, bob := pair(t, Options{MaxAge: MaxAgeLimit, Now: at(testTime + c.age)})
		_, err := deliver(bob, must(alice.Seal(bob.self, "")))
		if (err == nil) != (c.want == "") || !strings.Contains(fmt.Sprint(err), c.want) {
			t.Errorf("age %d: %v", c.age, err)
		}
	}
	for _, age := range []time.Duration{-1, MaxAgeLimit + 1} {
		if _, err := New(testenv.Keyring(t, testenv.Phrase), Options{MaxAge: age}); err == nil {
			t.Errorf("MaxAge %v passed", age)
		}
	}
}

func TestAcceptedOnceAmongGoroutines(t *testing.T) {
	alice, bob := pair(t, Options{TOFU: true})
	m, store := must(alice.Seal(bob.self, "once")), NewMemoryStore()
	var accepted atomic.Int32
	var wg sync.WaitGroup
	for range 20 {
		wg.Go(func() {
			if _, err := bob.Open(t.Context(), store, m); err == nil {
				accepted.Add(1)
			} else if !errors.Is(err, ErrReplay) {
				t.Error(err)
			}
		})
	}
	wg.Wait()
	if c := store.contacts[alice.self.Fingerprint()]; accepted.Load() != 1 || c.Verified || c.Name != "TOFU-"+alice.fp {
		t.Errorf("accepted %d times, from %+v", accepted.Load(), c)
	}
	if again, err := bob.Reopen(m); err != nil || again.Content != "once" {
		t.Errorf("got %v, %v", again, err)
	}
	m.ciphertext[20]++
	if _, err := bob.Reopen(m); !errors.Is(err, ErrBadSignature) {
		t.Error(err)
	}
}

func TestMemoryStoreRefusesWhatItForgot(t *testing.T) {
	store := NewMemoryStore()
	accept := func(nonce byte, ts, now int64) error {
		store.now = at(now)
		return store.Accept(t.Context(), &Message{nonce: [24]byte{nonce}, ts: ts}, nil)
	}
	kept := ReplayRetention.Milliseconds()
	for i, c := range []struct {
		nonce   byte
		ts, now int64
		want    error
	}{
		{1, 500, 1000, nil},
		{2, kept, kept + 1000, nil},
		{1, 500, kept + 1000, ErrReplay},
		{3, kept, kept + 1001, nil},
		{1, 500, kept + 1001, ErrForgotten},
		{4, 501, kept + 1001, nil},
	} {
		if err := accept(c.nonce, c.ts, c.now); err != c.want {
			t.Errorf("step %d: got %v, want %v", i, err, c.want)
		}
	}
}

func TestWeakKeysAreRefused(t *testing.T) {
	alice, bob := pair(t, Options{TOFU: true})
	point := func(s string) [32]byte { return [32]byte(must(hex.DecodeString(s))) }
	minusOne := point("ec" + strings.Repeat("ff", 30) + "7f")
	for _, weak := range [][32]byte{{}, {1}, minusOne, point("e0eb7a7c3b41b8ae1656e3faf19fc46ada098deb9c32b1fd866205165f49b800")} {
		id := Identity{SignKey: alice.self.SignKey, BoxKey: weak}
		_, errParse := ParseIdentity([]byte(id.String()))
		_, errSeal := bob.Seal(id, "")
		sender := *alice
		sender.self = id
		_, errOpen := bob.Open(t.Context(), NewMemoryStore(), must(sender.Seal(bob.self, "")))
		m := must(alice.Seal(bob.self, ""))
		m.ephemeral = weak
		_, errEphemeral := m.decrypt(bob.boxes[0]())
		for i, err := range []error{errParse, errSeal, errOpen, errEphemeral} {
			if !errors.Is(err, ErrWeakKey) {
				t.Errorf("box key %x, use %d: %v", weak, i, err)
			}
		}
	}
	for _, weak := range [][32]byte{{}, {1}, {0: 1, 31: 0x80}, minusOne, point("ee" + strings.Repeat("ff", 30) + "7f"),
		point("26e8958fc2b227b045c3f489f2ef98f0d5dfac05d3c63339b13802886d53fc05")} {
		if _, err := ParseIdentity([]byte(Identity{SignKey: weak, BoxKey: bob.self.BoxKey}.String())); !errors.Is(err, ErrWeakKey) {
			t.Errorf("signing key %x: %v", weak, err)
		}
	}
}

func TestGenerationsAndOldKeyrings(t *testing.T) {
	keys, old := testenv.Keyring(t, testenv.Phrase), testenv.Keyring(t, testenv.OtherPhrase)
	sender := must(New(old, Options{}))
	for i, c := range []struct {
		to   Identity
		keys *keyring.Keyring
		opts Options
		want error
	}{
		{must(PublicIdentity(keys, "", 16)), keys, Options{}, nil},
		{must(PublicIdentity(keys, "", 17)), keys, Options{}, ErrWrongKey},
		{must(PublicIdentity(keys, "", 17)), keys, Options{Generation: 17}, nil},
		{must(PublicIdentity(keys, "", 0)), keys, Options{Generation: 2, Accept: []int{2}}, ErrWrongKey},
		{must(PublicIdentity(old, "", 0)), keys, Options{}, ErrWrongKey},
		{must(PublicIdentity(old, "", 0)), keys.WithOld(old), Options{}, nil},
	} {
		if _, err := deliver(must(New(c.keys, c.opts)), must(sender.Seal(c.to, ""))); err != c.want {
			t.Errorf("case %d: got %v, want %v", i, err, c.want)
		}
	}
	public := testenv.Scoped(t, keys, "public")
	if must(PublicIdentity(public, "A", 1)) != must(New(keys, Options{})).Identity("A") {
		t.Error("the public keyring has another identity")
	}
	_, err := New(public, Options{})
	if _, ok := errors.AsType[*keyring.ScopeError](err); !ok {
		t.Errorf("a public keyring: %v", err)
	}
}

func TestSecretKeyFiles(t *testing.T) {
	v := loadVectors(t)
	alice, bob := v.Identities["alice"], v.Identities["bob"]
	secret := must(base64.StdEncoding.DecodeString(bob.BoxSK))
	p := must(NewFromSecretKey(fmt.Appendf(nil, "\ufeff> {“boxSK”: “%s\r\n> %s”}", bob.BoxSK[:9], bob.BoxSK[9:]), Options{}))
	if p.self.BoxKey != must(ParseIdentity(bob.ID)).BoxKey {
		t.Error("another key was read")
	}
	if _, err := p.Seal(p.self, ""); err == nil {
		t.Error("sealed with no signing key")
	}
	testenv.Opaque(t, v.peer("bob", Options{}), secret, must(base64.StdEncoding.DecodeString(bob.SignSK))[:32])
	for _, text := range []string{
		bob.BoxSK,
		`{"boxSK":"` + bob.BoxSK[:40] + `"}`,
		`{"boxSK":"` + bob.BoxSK + `","boxPK":"` + bob.BoxSK + `"}`,
		`{"boxSK":"` + bob.BoxSK + `","signSK":"` + alice.SignSK[:40] + bob.SignSK[40:] + `"}`,
		`{"boxSK":"` + bob.BoxSK + `"} {"boxSK":"` + alice.BoxSK + `"}`,
	} {
		if _, err := NewFromSecretKey([]byte(text), Options{}); err == nil {
			t.Errorf("%s passed", text)
		} else {
			testenv.NoSecret(t, "the error", err.Error(), secret)
		}
	}
}

func TestTypesSurviveEncodingJSON(t *testing.T) {
	alice, bob := pair(t, Options{})
	type saved struct {
		Contact Contact
		Message *Message
	}
	want := saved{Contact{alice.Identity(`A “B” <c>`), true}, must(alice.Seal(bob.self, ""))}
	var got saved
	if err := json.Unmarshal(must(json.Marshal(want)), &got); err != nil || got.Contact != want.Contact || got.Message.String() != want.Message.String() {
		t.Errorf("got %+v, %v", got, err)
	}
}
