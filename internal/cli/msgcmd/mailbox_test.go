package msgcmd

import (
	"database/sql"
	"fmt"
	"path/filepath"
	"strings"
	"testing"
	"time"

	"github.com/sealry/sealry/dmesh"
	"github.com/sealry/sealry/internal/clitest"
	"github.com/sealry/sealry/internal/relay"
	"github.com/sealry/sealry/internal/relay/relaytest"
	"github.com/sealry/sealry/internal/store"
	"github.com/sealry/sealry/internal/testenv"
)

// A mailbox is Bob's, seen from outside his device.
type mailbox struct {
	t      *testing.T
	url    string
	client *relay.Client
	signer relay.Signer
	key    relay.Key
}

func newMailbox(t *testing.T) *mailbox {
	r, keys := relaytest.Start(t), testenv.Keyring(t, testenv.OtherPhrase)
	signer, _ := relay.MailSigner(keys, 1)
	id, _ := dmesh.PublicIdentity(keys, "", 1)
	return &mailbox{t, r.URL, r.Client(t), signer, id.SignKey}
}

func (b *mailbox) put(bodies ...string) {
	for _, body := range bodies {
		if err := b.client.SendMail(b.t.Context(), b.signer, b.key, []byte(body)); err != nil {
			b.t.Fatal(err)
		}
	}
}

func (b *mailbox) holds(want int) {
	b.t.Helper()
	n := 0
	if err := b.client.FetchMail(b.t.Context(), b.signer, func(relay.Mail) (bool, error) { n++; return false, nil }); err != nil || n != want {
		b.t.Fatalf("the mailbox holds %d, want %d: %v", n, want, err)
	}
}

func runSQL(t *testing.T, d *clitest.Device, script string) {
	db, _ := sql.Open("sqlite", filepath.Join(d.Home, store.FileName))
	defer db.Close()
	if _, err := db.Exec(script); err != nil {
		t.Fatal(err)
	}
}

func daysAgo(days int) string { return fmt.Sprint(time.Now().AddDate(0, 0, -days).Unix()) }

func TestSendAndFetch(t *testing.T) {
	alice, bob := friends(t)
	for _, d := range []*clitest.Device{alice, bob} {
		d.OK("", "key", "export", "msg", "-o", "msg.json")
		d.Env = append(d.Env, "SEALRY_KEYRING=msg.json")
	}
	box, large := newMailbox(t), strings.Repeat("\x01", dmesh.MaxContentSize)
	alice.OK("waited", "msg", "send", "--to", "Bob", "--relay", box.url, "--at", daysAgo(20))
	alice.OK(large, "msg", "send", "--to", "Bob")
	if got := alice.OK("", "msg", "fetch"); got != "" {
		t.Errorf("Alice fetched %q", got)
	}
	box.holds(2)

	if got := bob.OK("", "msg", "fetch", "--relay", box.url); !strings.Contains(got, `"Alice"  waited`) || strings.Count(got, "\n") != 2 {
		t.Errorf("Bob fetched %q", got)
	}
	box.holds(0)
	if bob.OK("", "msg", "inbox", "2") != large || bob.OK("", "msg", "fetch") != "" {
		t.Error("the inbox is wrong, or mail came twice")
	}
	if r := bob.Run("", "msg", "fetch", "--accept", "1"); !strings.Contains(r.Stderr, "mailbox of generation 1") {
		t.Errorf("--accept passes for a choice of mailbox: %+v", r)
	}
}

func TestRefusedMailIsSetAside(t *testing.T) {
	alice, bob := friends(t)
	bob.OK("", "contact", "rm", "Alice")
	box := newMailbox(t)
	sound := alice.OK("from a stranger", "msg", "seal", "--to", "Bob")
	spoiled := strings.Replace(sound, `"ts"`, `"msgId":"","ts"`, 1)
	box.put("\x1b[2J junk", spoiled, sound, alice.OK("stale", "msg", "seal", "--to", "Bob", "--at", daysAgo(40)))
	if r := bob.Run("", "msg", "fetch", "--relay", box.url); r.Status != 0 || r.Stdout != "" || !strings.Contains(r.Stderr, "Set aside: 4") {
		t.Fatalf("%+v", r)
	}
	box.holds(0)
	bob.Fails("--aside", "", "msg", "inbox", "3")
	if r := bob.Run("", "msg", "inbox", "4", "--aside"); r.Stdout != "stale" || !strings.Contains(r.Stderr, "NOT accepted") {
		t.Errorf("%+v", r)
	}
	if got := bob.OK("", "msg", "inbox") + bob.OK("", "contact", "list"); got != "" {
		t.Errorf("refused mail left %q", got)
	}

	bob.OK(alice.OK("", "msg", "id", "--name", "Alice"), "contact", "add")
	box.put(sound) // as after a lost acknowledgement
	if got := bob.OK("", "msg", "fetch", "--json"); strings.Count(got, "\n") != 1 || !strings.Contains(got, `"content":"from a stranger"`) {
		t.Errorf("got %q", got)
	}
	box.holds(0)
	if got := bob.OK("", "msg", "inbox", "--aside"); strings.Count(got, "\n") != 3 {
		t.Errorf("set aside:\n%s", got)
	}
	bob.OK("", "msg", "rm", "--all-aside")
	box.put(sound)
	bob.OK("", "msg", "fetch")
	box.holds(0)
	if bob.OK("", "msg", "inbox", "--aside") != "" || bob.OK("", "msg", "inbox", "3") != "from a stranger" {
		t.Error("the wrong mail was deleted")
	}
}

func TestMailThatCannotBeStoredStaysOnTheRelay(t *testing.T) {
	alice, bob := friends(t)
	box := newMailbox(t)
	box.put("junk", alice.OK("kept", "msg", "seal", "--to", "Bob"))
	runSQL(t, bob, fmt.Sprintf(`WITH RECURSIVE n(i) AS (SELECT 1 UNION ALL SELECT i+1 FROM n WHERE i < %d)
		INSERT INTO mail (digest, received_at, aside, body)
		SELECT randomblob(32), 0, 'invalid format: the text holds no dmesh-msg JSON', x'' FROM n;
		CREATE TRIGGER full BEFORE INSERT ON mail BEGIN SELECT RAISE(FAIL, 'disk full'); END`, store.MaxAside))
	bob.Fails("disk full", "", "msg", "fetch", "--relay", box.url)
	box.holds(2)

	runSQL(t, bob, `DROP TRIGGER full`)
	if r := bob.Fails("stay on the relay", "", "msg", "fetch", "--relay", box.url); !strings.Contains(r.Stdout, "kept") {
		t.Errorf("%+v", r)
	}
	box.holds(1)
}
