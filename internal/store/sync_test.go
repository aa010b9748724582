package store

import (
	"bytes"
	"context"
	"errors"
	"fmt"
	"strings"
	"testing"
	"time"

	"github.com/sealry/sealry/internal/relay"
	"github.com/sealry/sealry/internal/relay/relaydb"
	"github.com/sealry/sealry/internal/testenv"
	"github.com/sealry/sealry/record"
)

func TestIdleSyncIsOneRequestAndNoWrite(t *testing.T) {
	h := newHub(t, relaydb.Limits{})
	a := h.peer()
	a.add("one")
	a.putContact(contactOf(1, "bob"))
	h.same("first sync", []any{a.sync(), h.requests}, []any{SyncReport{Sent: 2}, 1})
	before := testenv.ReadFile(t, a.store.Path())
	h.same("idle sync", []any{a.sync(), h.requests}, []any{SyncReport{}, 2})
	h.same("file unchanged", bytes.Equal(before, testenv.ReadFile(t, a.store.Path())), true)
}

func (p *peer) addLarge(n int) {
	for i := range n {
		p.add(fmt.Sprint(i, strings.Repeat("x", record.MaxSize-1000)))
	}
}

func TestInterruptedSyncResumes(t *testing.T) {
	h := newHub(t, relaydb.Limits{})
	a, b := h.peer(), h.peer()
	a.addLarge(20)
	for _, p := range []*peer{a, b} {
		var done, total int64
		first := h.requests
		report, err := p.Sync(t.Context(), func(ctx context.Context, q *relay.SyncRequest) (*relay.SyncReply, error) {
			if h.requests > first {
				return nil, errNetwork
			}
			return h.exchange(ctx, q)
		}, SyncOptions{Progress: func(d, t int64) { done, total = d, t }})
		h.same("cut off", []any{err, report.Sent + report.Received, done, total}, []any{errNetwork, 8, 8, 20})
		report = p.sync()
		h.same("resumed", []int{report.Sent + report.Received, h.requests - first}, []int{12, 3})
	}
	h.same("equal", a.shows() == b.shows(), true)
}

func TestPositionCommitsWithTheRecords(t *testing.T) {
	h := newHub(t, relaydb.Limits{})
	a, b := h.peer(), h.peer()
	a.add("one")
	a.set("k", "v")
	a.sync()
	for _, fault := range []string{`INSERT ON record WHEN NEW.created IS NULL`, `UPDATE OF after_seq ON sync_state`} {
		_, err := b.store.db.Exec(`CREATE TRIGGER fault BEFORE ` + fault + ` BEGIN SELECT RAISE(ABORT, 'disk full'); END`)
		h.check(err)
		_, err = b.Sync(t.Context(), h.exchange, SyncOptions{})
		h.same(fault, []any{err != nil, b.shows()}, []any{true, ""})
		_, err = b.store.db.Exec(`DROP TRIGGER fault`)
		h.check(err)
	}
	h.same("afterwards", []any{b.sync(), b.shows()}, []any{SyncReport{Received: 2}, "one k=v"})
}

// The restored relay has counted past the first device's position by the time that it returns.
func TestRestoredRelayIsFilledAgain(t *testing.T) {
	h := newHub(t, relaydb.Limits{})
	a, b, c := h.peer(), h.peer(), h.peer()
	doomed := a.add("doomed")
	a.add("kept")
	a.sync()
	b.sync()
	backup := h.backup()
	h.check(a.RemoveCommands(t.Context(), doomed))
	a.sync()
	h.restore(backup)
	for _, key := range []string{"x", "y"} {
		b.set(key, "1")
		h.same("a device that lost nothing", b.sync(), SyncReport{Sent: 1})
	}
	h.same("restored", a.sync(), SyncReport{Reset: true, Sent: 1, Received: 2})
	h.restore(nil)
	h.same("wiped", a.sync(), SyncReport{Reset: true, Sent: 4})
	h.same("the second device", b.sync(), SyncReport{Reset: true, Received: 1})
	c.sync()
	h.same("shown", []string{a.shows(), b.shows()}, []string{"kept x=1 y=1", c.shows()})
}

func TestBadRecordsAreSetAside(t *testing.T) {
	h := newHub(t, relaydb.Limits{})
	a, b := h.peer(), h.peer()
	for _, key := range []string{"damaged", "newer", "moved", "old", "whole"} {
		a.set(key, "1")
	}
	a.sync()
	held, _ := h.held()
	a.set("old", "2")
	a.sync()
	slot := record.PreferenceSlot
	held[slot("damaged")][50] ^= 1
	held[slot("newer")][0] = 2
	held[slot("moved")] = held[slot("whole")]
	for _, key := range []string{"damaged", "newer", "moved", "old"} {
		h.plant(slot(key), held[slot(key)])
	}

	h.same("a new device", []any{b.sync(), b.shows()}, []any{SyncReport{Received: 2, SetAside: 3}, "old=1 whole=1"})
	h.same("a device with copies", a.sync(), SyncReport{Sent: 3, Repaired: 2, SetAside: 1})
	h.same("nothing local is lost", a.shows(), "damaged=1 moved=1 newer=1 old=2 whole=1")
	h.same("repaired", []any{b.sync(), b.shows()}, []any{SyncReport{Received: 3}, "damaged=1 moved=1 old=2 whole=1"})
	h.same("still aside", b.status().Aside, []Aside{{`preference "newer"`, AsideNewer, b.clock.UTC()}})

	a.set("newer", "2")
	a.set("whole", "2")
	h.same("an edit of the newer one", a.sync(), SyncReport{Sent: 1, HeldBack: 1})
	now, _ := h.held()
	h.same("it is left as it was", now[slot("newer")], held[slot("newer")])
}

func TestRemovalLeavesANewerVersionAlone(t *testing.T) {
	h := newHub(t, relaydb.Limits{})
	a := h.peer()
	id := a.add("one")
	a.set("k", "1")
	a.putContact(contactOf(1, "bob"))
	a.sync()
	const newer = "\x02 of a later release"
	for slot := range a.sealed() {
		h.plant(slot, []byte(newer))
	}
	h.same("received", a.sync(), SyncReport{SetAside: 3})
	h.check(errors.Join(a.RemoveCommands(t.Context(), id), a.RemovePreference(t.Context(), "k")))
	a.removeContact(1)
	h.same("removed", a.sync(), SyncReport{Sent: 1, HeldBack: 2})
	h.same("kept on the device", bytes.Contains(testenv.ReadFile(t, a.store.path), []byte(newer)), false)
	a.set("k", "2")
	h.same("set again", a.sync(), SyncReport{HeldBack: 2})
	held, _ := h.held()
	for slot, data := range held {
		h.same(slot.String(), string(data) == newer, slot.Kind() != record.KindCommand)
	}
}

func TestLocalDamageDoesNotSpread(t *testing.T) {
	h := newHub(t, relaydb.Limits{})
	a := h.peer()
	a.add("synced")
	a.sync()
	unsynced := a.add("unsynced")
	_, err := a.store.db.Exec(`UPDATE record SET data = x'0100'`)
	h.check(err)
	a.add("whole")
	h.same("sync", []any{a.sync(), a.shows()}, []any{SyncReport{Sent: 1, SetAside: 1}, "unreadable unreadable whole"})
	h.check(a.RemoveCommands(t.Context(), unsynced))
	report, err := a.Sync(t.Context(), h.exchange, SyncOptions{Full: true})
	h.same("full sync", []any{report, err, a.shows()}, []any{SyncReport{Sent: 1, Received: 1}, nil, "synced whole"})
}

func TestFullAccountStillReadsAndDeletes(t *testing.T) {
	h := newHub(t, relaydb.Limits{Storage: 2 * record.MaxSize})
	a, b := h.peer(), h.peer()
	first := a.add(strings.Repeat("x", record.MaxSize-1000))
	a.addLarge(11)
	a.set("k", "v")
	h.same("full", a.sync(), SyncReport{Sent: 3, NoRoom: 10})
	h.same("reading", b.sync(), SyncReport{Received: 3})
	h.check(b.RemoveCommands(t.Context(), first))
	b.addLarge(2)
	h.same("deleting", b.sync(), SyncReport{Sent: 2, NoRoom: 1})
	h.same("reading while full", a.sync(), SyncReport{Received: 2, NoRoom: 10})
}

func TestProxyWithASmallerLimit(t *testing.T) {
	h := newHub(t, relaydb.Limits{})
	a := h.peer()
	for i := range 20 {
		if a.add(strings.Repeat("x", 20_000)); i == 9 {
			a.addLarge(1)
		}
	}
	report, err := a.Sync(t.Context(), func(ctx context.Context, q *relay.SyncRequest) (*relay.SyncReply, error) {
		if len(q.Bytes()) > 100_000 {
			return nil, &relay.Error{Status: 413}
		}
		return h.exchange(ctx, q)
	}, SyncOptions{})
	h.same("sync", []any{report, err, a.status().Unsent}, []any{SyncReport{Sent: 20, TooLarge: 1}, nil, 1})
}

func TestFaultyRelayCannotKeepASyncGoing(t *testing.T) {
	h := newHub(t, relaydb.Limits{})
	a := h.peer()
	a.add("one")
	for _, state := range []relay.State{relay.Reset, relay.CaughtUp} {
		_, err := a.Sync(t.Context(), func(_ context.Context, q *relay.SyncRequest) (*relay.SyncReply, error) {
			return &relay.SyncReply{State: state, Verdicts: []relay.Verdict{relay.Stale}[:len(q.Records)]}, nil
		}, SyncOptions{})
		h.same("error", []any{err, a.status().Unsent}, []any{ErrUnsettled, 1})
	}
}

func TestDeletionLeavesNothingOnDisk(t *testing.T) {
	h := newHub(t, relaydb.Limits{})
	a, b := h.peer(), h.peer()
	const secret = "planted secret text"
	ids := []record.UUID{a.add(secret), a.add(strings.Repeat(secret, 2000))}
	a.set("k", secret)
	a.putContact(contactOf(1, "bob"))
	a.sync()
	b.sync()
	sealed := a.sealed()
	traces := func(path string) (n int) {
		file := testenv.ReadFile(t, path)
		if path == h.path {
			file = append(file, testenv.ReadFile(t, path+"-wal")...)
		}
		testenv.NoSecret(t, path, string(file), []byte(secret))
		for _, data := range sealed {
			if bytes.Contains(file, data[len(data)-60:][:16]) || bytes.Contains(file, data[len(data)/2+20:][:16]) {
				n++
			}
		}
		return n
	}
	h.same("before", []int{traces(a.store.path), traces(h.path), traces(b.store.path)}, []int{4, 4, 4})
	h.check(errors.Join(a.RemoveCommands(t.Context(), ids...), a.RemovePreference(t.Context(), "k")))
	a.removeContact(1)
	h.same("here, before a sync", traces(a.store.path), 0)
	a.sync()
	b.sync()
	h.check(h.db.Scrub(t.Context()))
	h.same("after", []any{traces(h.path), traces(b.store.path), b.shows()}, []any{0, 0, ""})
}

func TestContactsMergeWhole(t *testing.T) {
	h := newHub(t, relaydb.Limits{})
	a, b := h.peer(), h.peer()
	bob := contactOf(1, "bob")
	a.putContact(bob)
	a.sync()
	b.sync()
	verified := bob
	verified.Verified, bob.BoxKey = true, [32]byte{9}
	a.putContact(verified)
	b.clock = b.clock.Add(time.Hour)
	b.putContact(bob)
	b.sync()
	h.same("report", a.sync(), SyncReport{Received: 1, Rekeyed: []string{"bob"}})
	mustUpdate(t, a.store, func(tx *Tx) error {
		row, _, err := tx.ContactRow(bob.Fingerprint())
		h.same("the new key is not verified", row.Contact, bob)
		return err
	})
}

func TestAnotherPhraseIsRefused(t *testing.T) {
	h := newHub(t, relaydb.Limits{})
	a := h.peer()
	a.add("one")
	other, err := a.store.Records(testenv.Keyring(t, testenv.OtherPhrase))
	h.check(err)
	_, syncErr := other.Sync(t.Context(), h.exchange, SyncOptions{})
	_, readErr := other.Preference(t.Context(), "k")
	for _, err := range []error{syncErr, readErr, other.SetPreference(t.Context(), "k", []byte("1"))} {
		_, ok := errors.AsType[*PhraseError](err)
		h.same(fmt.Sprint(err), ok, true)
	}
	h.same("untouched", []any{h.requests, a.shows()}, []any{0, "one"})
}

func TestImportOnTwoDevices(t *testing.T) {
	h := newHub(t, relaydb.Limits{})
	a, b := h.peer(), h.peer()
	load := func(p *peer, commands string) []int {
		im := p.Import()
		for command := range strings.FieldsSeq(commands) {
			h.check(im.Add(t.Context(), record.Command{Command: command}))
		}
		h.check(im.Flush(t.Context()))
		p.clock = p.clock.Add(time.Hour)
		return []int{im.Added, im.Updated, im.Known}
	}
	h.same("first", load(a, "ls cd ls make"), []int{4, 0, 0})
	h.check(a.EditCommand(t.Context(), a.sealer.ImportID("cd", time.Time{}, 0), func(c *record.Command) { c.Command = "edited" }))
	h.check(a.RemoveCommands(t.Context(), a.sealer.ImportID("make", time.Time{}, 0)))
	h.same("grown", load(a, "ls cd ls make ls"), []int{1, 0, 4})
	h.same("order", a.shows(), "ls edited ls ls")
	b.clock = a.clock
	load(b, "cd make")
	b.sync()
	a.sync()
	b.sync()
	h.same("merged", b.shows(), "ls edited ls ls")
}

func TestListingPages(t *testing.T) {
	h := newHub(t, relaydb.Limits{})
	a := h.peer()
	const n = 2*pageRows + 1
	im := a.Import()
	for i := range n {
		h.check(im.Add(t.Context(), record.Command{ID: record.UUID{byte(i >> 8), byte(i), 1}, Command: fmt.Sprint(i), CreatedAt: time.Unix(0, 0)}))
	}
	h.check(im.Flush(t.Context()))
	for newestFirst, want := range map[bool]int{false: 0, true: n - 1} {
		seen := 0
		h.check(a.Commands(t.Context(), newestFirst, func(c record.Command, err error) bool {
			h.same("next", c.Command, max(want-seen, seen-want))
			seen++
			return true
		}))
		h.same("seen", seen, n)
	}
}
