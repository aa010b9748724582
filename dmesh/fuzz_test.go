package dmesh

import (
	"bytes"
	"encoding/json"
	"testing"
)

// FuzzParseObject holds our JSON reader to what encoding/json makes of the same text.
func FuzzParseObject(f *testing.F) {
	for _, seed := range []string{`{}`, `{"a":1,}`, ` {"a" : [1,{"b":null}], "\u0062":"\ud83c\udd98\ud800\n", "c":-1e3} `, `{"a":1,"a":2}`} {
		f.Add([]byte(seed))
	}
	f.Fuzz(func(t *testing.T, data []byte) {
		o, ok := parseObject(data)
		var want map[string]json.RawMessage
		err := json.Unmarshal(data, &want)
		if !ok {
			if again, _ := json.Marshal(want); err == nil && want != nil && len(want) <= maxMembers {
				if _, ok := parseObject(bytes.ToValidUTF8(again, nil)); !ok {
					t.Fatalf("refused %s", again)
				}
			}
			return
		}
		if err != nil || len(o) != len(want) {
			t.Fatalf("read %d members; encoding/json has %d, %v", len(o), len(want), err)
		}
		for name, value := range want {
			var s string
			text, isText := o.text(name)
			if !bytes.Equal(o.raw(name), value) || isText && (json.Unmarshal(value, &s) != nil || s != string(text)) {
				t.Fatalf("%q differs", name)
			}
		}
	})
}

func FuzzMessage(f *testing.F) {
	alice, bob := pair(f, Options{TOFU: true})
	m := must(alice.Seal(bob.self, "seed"))
	f.Add(m.Bytes())
	f.Add([]byte("> " + curl(wrap(m.String(), 40))))
	f.Fuzz(func(t *testing.T, text []byte) {
		messages, err := ParseMessages(text)
		if len(messages) == 0 && err == nil {
			t.Fatal("neither a message nor an error")
		}
		for _, got := range messages {
			if again, err := ParseMessage(got.Bytes()); err != nil || again.Digest() != got.Digest() || bytes.ContainsAny(got.Bytes(), "\r\n") {
				t.Fatalf("%s is not one line that reads the same: %v", got, err)
			}
			if opened, err := bob.Open(t.Context(), NewMemoryStore(), got); err == nil && opened.Content != "seed" {
				t.Fatalf("opened as %q", opened.Content)
			}
		}
	})
}

func FuzzPayload(f *testing.F) {
	f.Add([]byte(`{"v":1,"ts":5,"type":"text","content":"a\n","at":[1]}`))
	f.Fuzz(func(t *testing.T, payload []byte) {
		var want map[string]json.RawMessage
		var content string
		got, err := (&Message{ts: 5}).readPayload(payload)
		if err == nil && (json.Unmarshal(payload, &want) != nil || json.Unmarshal(want["content"], &content) != nil || content != got.Content) {
			t.Fatalf("got %q, want %q", got.Content, content)
		}
	})
}

func FuzzIdentity(f *testing.F) {
	alice, _ := pair(f, Options{})
	f.Add([]byte(alice.Identity("A “b”").String()))
	f.Add([]byte(curl(wrap(alice.Identity("A b").String(), 9))))
	f.Fuzz(func(t *testing.T, text []byte) {
		if id, err := ParseIdentity(text); err == nil {
			if again, err := ParseIdentity([]byte(id.String())); err != nil || again != id {
				t.Fatalf("%v reads back as %v, %v", id, again, err)
			}
		}
	})
}

func FuzzJoin(f *testing.F) {
	alice, bob := pair(f, Options{})
	f.Add(lines(must(must(alice.Seal(bob.self, "seed")).Split(400))...))
	f.Fuzz(func(t *testing.T, text []byte) {
		messages, err := Join(text)
		if len(messages) == 0 && err == nil {
			t.Fatal("neither a message nor an error")
		}
		for _, m := range messages {
			if opened, err := bob.Reopen(m); err != nil || opened.Content != "seed" {
				t.Fatalf("joined %s: %v", m, err)
			}
		}
	})
}

func FuzzSecretKey(f *testing.F) {
	bob := loadVectors(f).Identities["bob"]
	f.Add([]byte(`{"signSK":"` + bob.SignSK + `","boxSK":"` + bob.BoxSK + `"}`))
	f.Fuzz(func(t *testing.T, text []byte) {
		if p, err := NewFromSecretKey(text, Options{}); err == nil && p.sign != nil {
			if _, err := deliver(p, must(p.Seal(p.self, ""))); err != nil {
				t.Fatal(err)
			}
		}
	})
}
