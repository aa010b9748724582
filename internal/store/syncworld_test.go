package store

import (
	"context"
	"crypto/rand"
	"database/sql"
	"encoding/json"
	"fmt"
	"os"
	"path/filepath"
	"strings"
	"testing"
	"time"

	"github.com/sealry/sealry/dmesh"
	"github.com/sealry/sealry/internal/relay"
	"github.com/sealry/sealry/internal/relay/relaydb"
	"github.com/sealry/sealry/internal/testenv"
	"github.com/sealry/sealry/record"
)

// A hub is a relay's real database, without the HTTP in front of it.
type hub struct {
	*testing.T
	db       *relaydb.DB
	path     string
	limits   relaydb.Limits
	requests int
}

func newHub(t *testing.T, limits relaydb.Limits) *hub {
	h := &hub{T: t, limits: limits}
	h.restore(nil)
	return h
}

func (h *hub) check(err error) {
	if h.Helper(); err != nil {
		h.Fatal(err)
	}
}

// restore replaces the database with a backup, or with nil by an empty one.
func (h *hub) restore(backup []byte) {
	h.path = filepath.Join(h.TempDir(), "relay.db")
	h.check(os.WriteFile(h.path, backup, 0o600))
	db, err := relaydb.Open(h.Context(), h.path, relaydb.Options{Limits: h.limits})
	h.check(err)
	h.Cleanup(func() { db.Close() })
	h.db = db
}

func (h *hub) backup() []byte {
	h.check(h.db.Close())
	backup := testenv.ReadFile(h, h.path)
	h.restore(backup)
	return backup
}

func (h *hub) exchange(ctx context.Context, q *relay.SyncRequest) (*relay.SyncReply, error) {
	h.requests++
	body := q.Bytes()
	parsed, err := relay.ParseSyncRequest(body)
	if err != nil || len(body) > relay.MaxBody {
		h.Fatalf("a bad request of %d bytes: %v", len(body), err)
	}
	var proof relay.Proof
	rand.Read(proof.Nonce[:])
	return h.db.Sync(ctx, &proof, parsed)
}

// held returns what a small account has in each slot, and the position after that.
func (h *hub) held() (map[record.Slot][]byte, relay.Position) {
	reply, err := h.exchange(h.Context(), &relay.SyncRequest{})
	h.check(err)
	held := map[record.Slot][]byte{}
	for _, r := range reply.Records {
		held[record.Slot(r.Slot)] = r.Data
	}
	return held, reply.Position
}

// plant overwrites a slot, as a relay could.
func (h *hub) plant(slot record.Slot, data []byte) {
	_, at := h.held()
	_, err := h.exchange(h.Context(), &relay.SyncRequest{Position: at, Records: []relay.Record{{Slot: []byte(slot), Data: data}}})
	h.check(err)
}

// A peer is a device that has only the sync scope.
type peer struct {
	*hub
	*Records
	clock time.Time
}

func (h *hub) peer() *peer {
	p := &peer{hub: h, clock: time.Unix(1_700_000_000, 0)}
	s := openTemp(h, Options{Now: func() time.Time { return p.clock }})
	_, err := s.db.Exec(`PRAGMA synchronous = OFF`)
	h.check(err)
	p.Records, err = s.Records(testenv.Scoped(h, testenv.Keyring(h, testenv.Phrase), "sync"))
	h.check(err)
	return p
}

func (p *peer) sync() SyncReport {
	p.Helper()
	report, err := p.Sync(p.Context(), p.exchange, SyncOptions{})
	p.check(err)
	return report
}

func (p *peer) add(command string) record.UUID {
	p.Helper()
	p.clock = p.clock.Add(time.Millisecond)
	id, err := p.AddCommand(p.Context(), record.Command{Command: command})
	p.check(err)
	return id
}

func (p *peer) set(key, value string) {
	p.Helper()
	text, _ := json.Marshal(value)
	p.check(p.SetPreference(p.Context(), key, text))
}

func contactOf(n byte, name string) dmesh.Contact {
	return dmesh.Contact{Identity: dmesh.Identity{Name: name, SignKey: [32]byte{n}, BoxKey: [32]byte{n}}}
}

func (p *peer) putContact(c dmesh.Contact) {
	mustUpdate(p, p.store, func(tx *Tx) error { return tx.PutContact(c) })
}

func (p *peer) removeContact(n byte) {
	mustUpdate(p, p.store, func(tx *Tx) error { return tx.RemoveContact(contactOf(n, "").Fingerprint()) })
}

// shows returns all that a user would see: commands, then preferences, then contacts.
func (p *peer) shows() string {
	p.Helper()
	var all []string
	show := func(text string, err error) bool {
		if err != nil {
			text = "unreadable"
		}
		all = append(all, text)
		return true
	}
	p.check(p.Commands(p.Context(), false, func(c record.Command, err error) bool { return show(c.Command, err) }))
	p.check(p.Preferences(p.Context(), func(v record.Preference, err error) bool {
		return show(v.Key+"="+strings.Trim(string(v.Value), `"`), err)
	}))
	p.check(p.store.View(p.Context(), func(tx *Tx) error {
		rows, err := tx.contactRows(`NOT removed ORDER BY fp`)
		for _, row := range rows {
			show("@"+row.Contact.Name, nil)
		}
		return err
	}))
	return strings.Join(all, " ")
}

// sealed returns the bytes in each of the device's slots.
func (p *peer) sealed() map[record.Slot][]byte {
	all := map[record.Slot][]byte{}
	p.check(p.store.View(p.Context(), func(tx *Tx) error {
		return tx.each(`SELECT slot, data FROM record`, nil, func(rows *sql.Rows) error {
			var slot, data []byte
			err := rows.Scan(&slot, &data)
			all[record.Slot(slot)] = data
			return err
		})
	}))
	return all
}

func (p *peer) status() (s SyncStatus) {
	p.check(p.store.View(p.Context(), func(tx *Tx) (err error) { s, err = tx.SyncStatus(); return err }))
	return s
}

func (h *hub) same(what string, got, want any) {
	if h.Helper(); fmt.Sprintf("%+v", got) != fmt.Sprintf("%+v", want) {
		h.Fatalf("%s:\n got %+v\nwant %+v", what, got, want)
	}
}
