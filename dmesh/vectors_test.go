package dmesh

import (
	"bytes"
	"crypto/ecdh"
	"encoding/json"
	"errors"
	"fmt"
	"slices"
	"strings"
	"testing"
	"time"

	"golang.org/x/crypto/nacl/box"

	"github.com/sealry/sealry/internal/testenv"
)

func TestMain(m *testing.M) { testenv.Main(m) }

func must[T any](v T, err error) T {
	if err != nil {
		panic(err)
	}
	return v
}

func at(ms int64) func() time.Time { return func() time.Time { return time.UnixMilli(ms) } }

type messageVectors struct {
	Identities map[string]struct {
		SignSK string          `json:"sign_secret_key"`
		BoxSK  string          `json:"box_secret_key"`
		ID     json.RawMessage `json:"id"`
	}
	Messages []struct {
		Name, Recipient, Expect, Sender, Content, Type, Payload string

		Now        int64     `json:"now_ms"`
		Known      *Identity `json:"known_contact"`
		SeenBefore bool      `json:"seen_before"`
		EphSK      []byte    `json:"eph_secret_key"`
		Message    json.RawMessage
	}
}

func loadVectors(t testing.TB) *messageVectors {
	var v messageVectors
	if err := json.Unmarshal(testenv.ReadFile(t, testenv.Vector("dmesh/messages.json")), &v); err != nil || len(v.Messages) == 0 {
		t.Fatal("no vectors: ", err)
	}
	return &v
}

func (v *messageVectors) peer(name string, opts Options) *Peer {
	id := v.Identities[name]
	return must(NewFromSecretKey(fmt.Appendf(nil, `{"signSK":%q,"boxSK":%q}`, id.SignSK, id.BoxSK), opts))
}

func compact(data []byte) []byte {
	var b bytes.Buffer
	json.Compact(&b, data)
	return b.Bytes()
}

func TestMessageVectors(t *testing.T) {
	results := map[string]error{
		"ok": nil, "invalid_format": ErrFormat, "bad_base64": ErrBase64, "bad_length": ErrLength,
		"bad_timestamp": ErrTimestamp, "timestamp_skew": ErrTimeSkew, "msgid_mismatch": ErrMessageID,
		"wrong_recipient": ErrWrongKey, "key_mismatch": ErrKeyMismatch, "bad_signature": ErrBadSignature,
		"replay": ErrReplay, "decryption_failed": ErrDecryptionFailed, "bad_payload": ErrPayload,
	}
	v := loadVectors(t)
	for _, c := range v.Messages {
		t.Run(c.Name, func(t *testing.T) {
			want, listed := results[c.Expect]
			if !listed {
				t.Fatalf("unknown result %q", c.Expect)
			}
			peer, store := v.peer(c.Recipient, Options{TOFU: true, Now: at(c.Now)}), NewMemoryStore()
			if c.Known != nil {
				store.SetContact(Contact{Identity: *c.Known})
			}
			if c.SeenBefore {
				must(peer.Open(t.Context(), store, must(ParseMessage(c.Message))))
			}
			contacts, seen := len(store.contacts), len(store.seen)
			var opened *Opened
			m, err := ParseMessage(c.Message)
			if err == nil {
				opened, err = peer.Open(t.Context(), store, m)
			}
			switch {
			case !errors.Is(err, want):
				t.Fatalf("got %v, want %v", err, want)
			case err != nil:
				if len(store.contacts) != contacts || len(store.seen) != seen {
					t.Error("a refused message changed the store")
				}
			case opened.Content != c.Content || opened.Type != c.Type || opened.SenderBound || opened.FirstUse != (c.Known == nil):
				t.Errorf("got %+v", opened)
			case !opened.From.sameKeys(must(ParseIdentity(v.Identities[c.Sender].ID))):
				t.Errorf("from %v", opened.From)
			}
		})
	}
}

func TestSealingGivesTheReferenceBytes(t *testing.T) {
	v, compared := loadVectors(t), 0
	for _, c := range v.Messages {
		if c.EphSK == nil || c.Payload == "" {
			continue
		}
		want := must(ParseMessage(c.Message))
		to := must(ParseIdentity(v.Identities[c.Recipient].ID))
		got := must(v.peer(c.Sender, Options{}).seal(to, want.ts, []byte(c.Payload), must(ecdh.X25519().NewPrivateKey(c.EphSK)), want.nonce))
		// Version 1.1 adds msgId and exp, which we do not write.
		plain := !bytes.Contains(c.Message, []byte(`"msgId"`))
		if got.Digest() != want.Digest() || plain && !bytes.Equal(got.Bytes(), compact(c.Message)) {
			t.Errorf("%s: got %s", c.Name, got)
		}
		if !bytes.Contains([]byte(c.Payload), appendQuoted([]byte(`"content":`), c.Content)) {
			t.Errorf("%s: the content is escaped otherwise", c.Name)
		}
		compared++
	}
	if compared < 20 {
		t.Errorf("only %d vectors compared", compared)
	}
}

func TestIdentityVectors(t *testing.T) {
	v := loadVectors(t)
	for name, c := range v.Identities {
		id := must(ParseIdentity(c.ID))
		if got := v.peer(name, Options{}).Identity(id.Name).String(); got != strings.ReplaceAll(string(compact(c.ID)), ">", `\u003e`) {
			t.Errorf("got %s, want %s", got, c.ID)
		}
	}
	for _, c := range testenv.Vectors[struct {
		Key []byte `json:"sign_public_key_b"`
		FP  string `json:"fp_b"`
	}](t, "dmesh/safety_numbers.json") {
		if got := (Identity{SignKey: [32]byte(c.Key)}).Fingerprint().String(); got != c.FP {
			t.Errorf("got %s, want %s", got, c.FP)
		}
	}
}

func TestChunkVectors(t *testing.T) {
	for _, c := range testenv.Vectors[struct {
		Name   string
		JSON   string `json:"message_json"`
		Chunks []json.RawMessage
	}](t, "dmesh/chunks.json") {
		slices.Reverse(c.Chunks)
		got, err := Join(must(json.MarshalIndent(c.Chunks, "", " ")))
		if err != nil || len(got) != 1 || got[0].String() != c.JSON {
			t.Errorf("%s: got %v, %v", c.Name, got, err)
		}
	}
}

// The code was also worked out from docs/formats.md with Python's hashlib.
func TestGoldenPayloadAndCode(t *testing.T) {
	alice, bob := pair(t, Options{})
	const code = "40524 40016 15095 12139 20576 40345 89806 11115 04557 34793 87202 56038"
	if VerificationCode(alice.self, bob.self) != code || VerificationCode(bob.self, alice.self) != code {
		t.Errorf("got %s", VerificationCode(alice.self, bob.self))
	}
	m := must(alice.Seal(bob.self, "a\n"))
	payload, _ := box.Open(nil, m.ciphertext, &m.nonce, &m.ephemeral, (*[32]byte)(bob.boxes[0]().Bytes()))
	if string(payload) != `{"v":1,"ts":1800000000000,"content":"a\n","from":"HXoKnAKeiLw7AbGGsGkX5A=="}` {
		t.Errorf("got %s", payload)
	}
}
