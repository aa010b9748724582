package relay

import (
	"bytes"
	"crypto/sha256"
	"encoding/base64"
	"encoding/json"
	"reflect"
	"slices"
	"testing"
	"time"

	"github.com/sealry/sealry/internal/testenv"
	"github.com/sealry/sealry/keyring"
)

func TestMain(m *testing.M) { testenv.Main(m) }

// golden.json was built from docs/formats.md with pyca/cryptography, not by this package.
func readGolden(t testing.TB) (g struct {
	Account, Signature   string
	Request, Reply, Mail []byte
}) {
	if err := json.Unmarshal(testenv.ReadFile(t, "testdata/golden.json"), &g); err != nil {
		t.Fatal(err)
	}
	return g
}

func TestGolden(t *testing.T) {
	g := readGolden(t)
	account, err := AccountSigner(testenv.Scoped(t, testenv.Keyring(t, testenv.Phrase), "sync"))
	if err != nil {
		t.Fatal(err)
	}
	request := SyncRequest{Position{3, 2, [16]byte{5}}, []Record{{[]byte("slot"), []byte("data")}}}
	reply := SyncReply{More, Position{4, 3, [16]byte{6}}, 9, []Verdict{Stale}, []Record{{[]byte("slot"), []byte("more")}}}
	proof := Proof{account.Key, 1700000000, [16]byte{1}, sha256.Sum256(g.Request), "RELAY", "relay.example.org"}
	target := "/v1/accounts/" + g.Account + "/sync"
	verified, _ := Verify(g.Signature, RouteSync, target)
	for i, c := range []struct{ got, want any }{
		{account.Key.String(), g.Account},
		{request.Bytes(), g.Request},
		{reply.Bytes(), g.Reply},
		{AppendMail(nil, []Mail{{Seq: 7, Received: time.Unix(1700000000, 0), Body: []byte("hello")}}), g.Mail},
		{account.header(&proof, RouteSync, target), g.Signature},
		{verified, &proof},
		{[]string{RouteDeleteAccount.Domain, RouteSendMail.Domain, RouteFetchMail.Domain, RouteDeleteMail.Domain},
			[]string{"sealry-relay-account-v1", "sealry-relay-send-v1", "sealry-relay-mailbox-v1", "sealry-relay-mailbox-v1"}},
	} {
		if !reflect.DeepEqual(c.got, c.want) {
			t.Errorf("case %d: got %v, want %v", i, c.got, c.want)
		}
	}
}

func TestSignerIsOpaque(t *testing.T) {
	seed := sha256.Sum256([]byte("seed"))
	testenv.Opaque(t, NewSigner(keyring.NewKey(seed[:])), seed[:])
}

// FuzzMessages checks that whatever is accepted has one encoding.
func FuzzMessages(f *testing.F) {
	g := readGolden(f)
	for _, seed := range [][]byte{g.Request, g.Reply, g.Mail, make([]byte, 64)} {
		f.Add(seed)
	}
	f.Fuzz(func(t *testing.T, b []byte) {
		if q, err := ParseSyncRequest(b); err == nil && !bytes.Equal(q.Bytes(), b) {
			t.Error("a request has two encodings")
		}
		if p, err := parseSyncReply(b); err == nil && !bytes.Equal(p.Bytes(), b) {
			t.Error("a reply has two encodings")
		}
		if page, err := parseMail(b, 0); err == nil && !bytes.Equal(AppendMail(nil, page), b) {
			t.Error("a page of mail has two encodings")
		}
		if ids, err := ParseMailIDs(b); err == nil && len(ids)*sha256.Size != len(b) {
			t.Error("part of a list of IDs was ignored")
		}
	})
}

func FuzzText(f *testing.F) {
	g := readGolden(f)
	for _, seed := range []string{g.Signature, g.Account, "https://u:p@Relay.example.org:1/a%2Fb/"} {
		f.Add(seed)
	}
	target := "/v1/accounts/" + g.Account + "/sync"
	genuine, _ := Verify(g.Signature, RouteSync, target)
	f.Fuzz(func(t *testing.T, text string) {
		if p, err := Verify(text, RouteSync, target); err == nil && p.Key == genuine.Key && *p != *genuine {
			t.Error("a forged proof was accepted")
		}
		if key, err := ParseKey(text); err == nil {
			if again, _ := ParseKey(key.String()); again != key {
				t.Error("a key does not survive being written")
			}
		}
		if u, err := ParseURL(text); err == nil && !slices.Contains([]string{"http", "https"}, u.Scheme) {
			t.Errorf("the scheme %q was accepted", u.Scheme)
		}
	})
}

// FuzzSignature signs whatever it is given, and so reaches past the check that
// stops [FuzzText]: a proof must read back whole, and no other bytes may pass for it.
func FuzzSignature(f *testing.F) {
	f.Add("/v1/accounts/a/sync", "RELAY", "relay.example.org", int64(1700000000), uint(40), byte(1))
	f.Add("", "", "", int64(0), uint(91), byte(0x80))
	signer := NewSigner(keyring.NewKey(make([]byte, 32)))
	f.Fuzz(func(t *testing.T, target, relay, host string, at int64, offset uint, flip byte) {
		proof := Proof{Key: signer.Key, Time: at & (1<<62 - 1), Relay: relay, Host: host}
		header := signer.header(&proof, RouteSync, target)
		if got, err := Verify(header, RouteSync, target); err != nil || *got != proof {
			t.Fatalf("got %v and %v, want %v", got, err, proof)
		}
		changed, _ := base64.RawURLEncoding.DecodeString(header)
		offset %= uint(len(changed))
		changed[offset] ^= max(flip, 1)
		for _, bad := range []string{base64.RawURLEncoding.EncodeToString(changed), header[:offset], header + "AAAA"} {
			if _, err := Verify(bad, RouteSync, target); CodeOf(err) != CodeSignature {
				t.Errorf("a changed header gives %v", err)
			}
		}
	})
}
