package store

import (
	"bytes"
	"errors"
	"fmt"
	"testing"
	"time"

	"github.com/sealry/sealry/dmesh"
	"github.com/sealry/sealry/internal/testenv"
)

// A post is a store and a peer that writes to itself, each with a clock to set.
type post struct {
	*Store
	t            *testing.T
	peer         *dmesh.Peer
	real, judged time.Time
}

func newPost(t *testing.T) *post {
	p := &post{t: t, real: time.UnixMilli(1800000000000)}
	p.Store = openTemp(t, Options{Now: func() time.Time { return p.real }})
	p.peer, _ = dmesh.New(testenv.Keyring(t, testenv.Phrase), dmesh.Options{TOFU: true, Now: func() time.Time { return p.judged }})
	return p
}

func (p *post) seal(at time.Time) *dmesh.Message {
	p.judged = at
	m, _ := p.peer.Seal(p.peer.Identity(""), "a planted secret")
	return m
}

// open judges m as at its own time.
func (p *post) open(m *dmesh.Message, want error) {
	p.t.Helper()
	p.judged = m.Time()
	if _, err := p.peer.Open(p.t.Context(), &Receiver{Store: p.Store}, m); !errors.Is(err, want) {
		p.t.Fatalf("got %v, want %v", err, want)
	}
}

func TestReplayMemoryIsPrunedByTheRealClock(t *testing.T) {
	p := newPost(t)
	start := p.real
	ancient, recent, future := p.seal(start.AddDate(-5, 0, 0)), p.seal(start), p.seal(start.AddDate(50, 0, 0))
	p.open(recent, nil)
	p.open(future, nil)
	p.open(ancient, nil)

	p.real = start.Add(dmesh.ReplayRetention)
	p.open(p.seal(p.real), nil)
	p.open(ancient, dmesh.ErrReplay)
	p.open(recent, dmesh.ErrReplay)

	p.real = p.real.Add(time.Millisecond)
	p.open(p.seal(p.real), nil)
	p.open(recent, dmesh.ErrForgotten)
	p.open(p.seal(start), dmesh.ErrForgotten)
	p.open(p.seal(start.Add(time.Millisecond)), nil)
	p.open(future, dmesh.ErrReplay)
}

func TestAcceptIsOneTransaction(t *testing.T) {
	p := newPost(t)
	m := p.seal(p.real)
	p.db.Exec(`CREATE TRIGGER full BEFORE INSERT ON mail BEGIN SELECT RAISE(FAIL, 'disk full'); END`)
	before := testenv.ReadFile(t, p.Path())
	if _, err := p.peer.Open(t.Context(), &Receiver{Store: p.Store}, m); err == nil || !bytes.Equal(before, testenv.ReadFile(t, p.Path())) {
		t.Fatalf("a message that was not stored left a trace: %v", err)
	}
	p.db.Exec(`DROP TRIGGER full`)
	p.open(m, nil)
	testenv.NoSecret(t, "the database", string(testenv.ReadFile(t, p.Path())), []byte("a planted secret"))

	mustUpdate(t, p.Store, func(tx *Tx) error {
		if row, _, _ := tx.ContactRow(m.Sender().Fingerprint()); row.UpdatedAt != 1 || !row.Dirty || row.Contact.Verified {
			t.Errorf("the first-use contact is %#v", row)
		}
		_, err := tx.RemoveMail(1)
		return err
	})
	testenv.NoSecret(t, "the database", string(testenv.ReadFile(t, p.Path())), m.Bytes()[len(m.Bytes())-40:])
	p.open(m, dmesh.ErrReplay)
}

func TestAcceptLooksAtTheContactAgain(t *testing.T) {
	p := newPost(t)
	m, r := p.seal(p.real), &Receiver{Store: p.Store}
	if err := r.Accept(t.Context(), m, nil); !errors.Is(err, dmesh.ErrUnknownSender) {
		t.Errorf("a removed contact: %v", err)
	}
	other := dmesh.Contact{Identity: dmesh.Identity{SignKey: m.Sender().SignKey}}
	mustUpdate(t, p.Store, func(tx *Tx) error { return tx.PutContact(other) })
	if err := r.Accept(t.Context(), m, &dmesh.Contact{Identity: m.Sender()}); !errors.Is(err, dmesh.ErrKeyMismatch) {
		t.Errorf("a contact pinned meanwhile: %v", err)
	}
}

func TestMailSetAside(t *testing.T) {
	p := newPost(t)
	m := p.seal(p.real)
	setAside := func(body []byte, m *dmesh.Message) error {
		return p.Update(t.Context(), func(tx *Tx) error {
			_, err := tx.SetAside(body, m, dmesh.ErrUnknownSender)
			return err
		})
	}
	count := func(aside bool) (n int) {
		p.EachMail(t.Context(), aside, func(Mail) error { n++; return nil })
		return n
	}
	if err := errors.Join(setAside(m.Bytes(), m), setAside(m.Bytes(), m), setAside(nil, nil)); err != nil || count(true) != 2 || count(false) != 0 {
		t.Fatal(err, count(true), count(false))
	}
	p.open(m, nil)
	if err := setAside(m.Bytes(), m); err != nil || count(true) != 1 || count(false) != 1 {
		t.Fatal(err, count(true), count(false))
	}

	p.db.Exec(`WITH RECURSIVE n(i) AS (SELECT 3 UNION ALL SELECT i+1 FROM n WHERE i < ?)
		INSERT INTO mail (digest, received_at, aside, body) SELECT randomblob(32), 0, 'x', x'' FROM n`, MaxAside)
	for i, want := range []error{nil, ErrAsideFull} {
		if err := setAside(fmt.Append(nil, i), nil); err != want || count(true) != MaxAside {
			t.Errorf("at the limit: %v, %d", err, count(true))
		}
	}
	mustUpdate(t, p.Store, (*Tx).ClearAside)
	if err := setAside(make([]byte, MaxAsideBytes), nil); err != nil || count(false) != 1 {
		t.Fatal(err)
	}
	if err := setAside([]byte("x"), nil); err != ErrAsideFull {
		t.Errorf("one byte over: %v", err)
	}
}
