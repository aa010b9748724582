package server_test

import (
	"database/sql"
	"errors"
	"fmt"
	"sync"
	"testing"
	"time"

	"github.com/sealry/sealry/internal/pgtest"
	"github.com/sealry/sealry/internal/relay"
	"github.com/sealry/sealry/internal/relay/relaydb"
	"github.com/sealry/sealry/internal/relay/server"
)

var start relay.Position

func TestExchange(t *testing.T) {
	everywhere(t, relaydb.Limits{}, server.Options{}, func(s *site) {
		s.equal("no account yet", s.sync(alice, start, nil).Position, start)
		first := s.sync(alice, start, records("a=1", "b=1"))
		s.equal("own records come back", len(first.Records), 0)
		s.equal("another account", s.held(bob), "")

		second := s.sync(alice, start, records("b=blind", "c=1"))
		s.equal("verdicts", second.Verdicts, []relay.Verdict{relay.Stale, relay.Stored})
		s.equal("page", second.Records, records("a=1", "b=1"))
		s.sync(alice, second.Position, records("b=2"))
		s.equal("held", s.held(alice), "a=1 c=1 b=2")

		later := s.sync(alice, first.Position, nil)
		s.equal("news", later.Records, records("c=1", "b=2"))
		idle := s.sync(alice, later.Position, nil)
		s.equal("idle", []any{idle.State, idle.Position, len(idle.Records)}, []any{relay.CaughtUp, later.Position, 0})
	})
}

func TestPaging(t *testing.T) {
	everywhere(t, relaydb.Limits{}, server.Options{}, func(s *site) {
		at := s.sync(alice, start, numbered("small", relay.MaxBatch, 1)).Position
		at = s.sync(alice, at, numbered("large", 7, relay.MaxRecordSize)).Position
		s.sync(alice, at, numbered("larger", 7, relay.MaxRecordSize))
		var sizes []int
		for reply := (&relay.SyncReply{State: relay.More}); reply.State == relay.More; {
			reply = s.sync(alice, reply.Position, nil)
			sizes = append(sizes, len(reply.Records))
		}
		s.equal("pages", sizes, []int{relay.MaxBatch, 7, 7})
	})
}

func TestReaderMissesNothingAmongWriters(t *testing.T) {
	const writers, each = 8, 12
	everywhere(t, relaydb.Limits{}, server.Options{KeyRate: 1e6, AddressRate: 1e6}, func(s *site) {
		var group sync.WaitGroup
		for w := range writers {
			c := s.client()
			group.Go(func() {
				for i := range each {
					if _, err := c.Sync(s.Context(), alice, &relay.SyncRequest{Records: records(fmt.Sprint(w, "-", i, "=x"))}); err != nil {
						s.Error(err)
					}
				}
			})
		}
		written := make(chan struct{})
		go func() { group.Wait(); close(written) }()
		seen, at := 0, start
		for last := false; !last; {
			select {
			case <-written:
				last = true
			case <-time.After(time.Millisecond):
			}
			reply := s.sync(alice, at, nil)
			seen, at = seen+len(reply.Records), reply.Position
		}
		s.equal("records seen", seen, writers*each)
	})
}

// The first writer is held up after it has taken its sequence number. If the
// second could commit meanwhile, the reader would pass the first for good.
func TestSlowCommitIsNotOvertaken(t *testing.T) {
	s := newSite(t, pgtest.DSN(t), 2, relaydb.Limits{}, server.Options{})
	at := s.sync(alice, start, records("a=1")).Position
	conn := pgtest.Connect(t, s.name)
	pgtest.Exec(t, conn, `CREATE FUNCTION stall() RETURNS trigger LANGUAGE plpgsql AS 'BEGIN PERFORM pg_advisory_xact_lock(7); RETURN NEW; END';
		CREATE TRIGGER stall AFTER INSERT ON relay_record FOR EACH ROW WHEN (NEW.slot = 'slow') EXECUTE FUNCTION stall();
		SELECT pg_advisory_lock(7)`)
	var group sync.WaitGroup
	var read *relay.SyncReply
	for i, offered := range [][]relay.Record{records("slow=1"), records("fast=1"), nil} {
		c := s.client()
		group.Go(func() {
			reply, err := c.Sync(s.Context(), alice, &relay.SyncRequest{Position: at, Records: offered})
			if err != nil {
				t.Error(err)
			} else if offered == nil {
				read = reply
			}
		})
		for deadline := time.Now().Add(20 * time.Second); pgtest.Value[int](t, conn, `SELECT count(*) FROM pg_locks WHERE NOT granted`) <= i; {
			if time.Sleep(5 * time.Millisecond); time.Now().After(deadline) {
				t.Fatalf("request %d did not wait for the slow one", i+1)
			}
		}
	}
	pgtest.Exec(t, conn, `SELECT pg_advisory_unlock(7)`)
	group.Wait()
	s.equal("read", append(read.Records, s.sync(alice, read.Position, nil).Records...), records("slow=1", "fast=1"))
}

func TestUnknownPositions(t *testing.T) {
	everywhere(t, relaydb.Limits{Commits: 2}, server.Options{}, func(s *site) {
		first := s.sync(alice, start, records("a=1")).Position
		second := s.sync(alice, first, records("b=1")).Position
		s.equal("a remembered commit", s.sync(alice, first, nil).State, relay.CaughtUp)
		third := s.sync(alice, second, records("c=1")).Position
		for name, at := range map[string]relay.Position{
			"forgotten":       first,
			"another history": {After: second.After, Commit: second.Commit, Token: first.Token},
			"another head":    {After: third.After, Commit: third.Commit, Token: first.Token},
			"future commit":   {After: third.After, Commit: third.Commit + 1, Token: third.Token},
			"future record":   {After: third.After + 1, Commit: third.Commit, Token: third.Token},
			"no commit":       {After: 1},
		} {
			s.equal(name, s.sync(alice, at, records("a=2")).State, relay.Reset)
		}
		s.equal("another account", s.sync(bob, third, records("a=2")).State, relay.Reset)
		s.equal("held", s.held(alice)+s.held(bob), "a=1 b=1 c=1")
	})
}

func TestDeleteAccount(t *testing.T) {
	everywhere(t, relaydb.Limits{Accounts: 2}, server.Options{}, func(s *site) {
		at := s.sync(alice, start, records("a=1")).Position
		s.sync(bob, start, records("b=1"))
		s.expect(s.signed(carol, relay.RouteSync, carol.Key, offer(records("c=1"))), 403, "account_limit")
		s.expect(s.signed(bob, relay.RouteDeleteAccount, alice.Key, nil), 403, "wrong_key")
		for range 2 {
			s.equal("deleting", s.client().DeleteAccount(s.Context(), alice), nil)
		}
		s.equal("old position", s.sync(alice, at, nil).State, relay.Reset)
		s.sync(carol, start, records("c=1"))
		s.equal("held", s.held(alice)+s.held(bob)+s.held(carol), "b=1c=1")
	})
}

func TestDeletedAccountLeavesNoRows(t *testing.T) {
	everywhere(t, relaydb.Limits{}, server.Options{}, func(s *site) {
		db, err := sql.Open(map[bool]string{true: "pgx", false: "sqlite"}[relaydb.IsPostgres(s.name)], s.name)
		s.equal("opening", err, nil)
		defer db.Close()
		db.SetMaxOpenConns(1)
		db.Exec(`PRAGMA busy_timeout = 10000`) // which PostgreSQL refuses
		rows := func() (n int) {
			const query = `SELECT (SELECT count(*) FROM relay_record) + (SELECT count(*) FROM relay_commit) + (SELECT count(*) FROM relay_account)`
			s.equal("counting", db.QueryRow(query).Scan(&n), nil)
			return n
		}
		s.sync(alice, start, numbered("r", 2001, 1))
		s.sync(bob, start, records("b=1"))
		s.equal("deleting", s.client().DeleteAccount(s.Context(), alice), nil)
		s.equal("rows of the other account", rows(), 3)

		_, err = db.Exec(`UPDATE relay_account SET key = $1`, []byte("cut short"))
		s.equal("a deletion that was cut short", errors.Join(err, s.next().DB.Sweep(s.Context())), nil)
		s.equal("rows", rows(), 0)
	})
}

func TestRequestLimits(t *testing.T) {
	everywhere(t, relaydb.Limits{}, server.Options{}, func(s *site) {
		post := func(body []byte, status int, text string) {
			s.Helper()
			s.expect(s.signed(alice, relay.RouteSync, alice.Key, body), status, text)
		}
		full := numbered("r", 8, relay.MaxRecordSize)
		full[7].Data = full[7].Data[len(offer(full))-relay.MaxBody:]
		post(offer(full), 200, "")
		full[7].Data = append(full[7].Data, 'x')
		post(offer(full), 413, "2 MiB")
		post(offer(numbered("r", 1, relay.MaxRecordSize+1)), 413, "too_large")
		post(offer(numbered("r", relay.MaxBatch+1, 1)), 413, "too_large")
		post(offer([]relay.Record{{Slot: make([]byte, relay.MaxSlotSize), Data: []byte{1}}}), 200, "")
		post(offer([]relay.Record{{Slot: make([]byte, relay.MaxSlotSize+1), Data: []byte{1}}}), 413, "too_large")
		post(offer(records("a=1", "a=2")), 400, "malformed")
		post(offer(records("a=")), 400, "malformed")
		post([]byte("junk"), 400, "malformed")
	})
}

func TestQuota(t *testing.T) {
	everywhere(t, relaydb.Limits{Records: 3, Storage: 12}, server.Options{}, func(s *site) {
		const ok, full = relay.Stored, relay.NoRoom
		reply := s.sync(alice, start, records("a=1234567", "big=12", "b=1", "c=1"))
		s.equal("storage", reply.Verdicts, []relay.Verdict{ok, full, ok, ok})
		reply = s.sync(alice, reply.Position, records("b=12", "a=1", "d=1", "c=1234567"))
		s.equal("shrinking, then records", reply.Verdicts, []relay.Verdict{full, ok, full, ok})
		s.expect(s.signed(alice, relay.RouteSync, alice.Key, offer(records("d=1"))), 413, "1234567")
		s.equal("held", s.held(alice), "b=1 a=1 c=1234567")
	})
}
