package relaydb

import (
	"bytes"
	"context"
	"crypto/rand"
	"database/sql"
	"errors"

	"github.com/sealry/sealry/internal/relay"
)

type account struct {
	id      int64 // 0 if there is none
	seq     int64 // the last sequence number given out
	commits int64
	token   [16]byte // of the last commit
	records int64
	bytes   int64
}

// lockAccount holds the account's row until the commit. Sequence numbers are given
// out under this lock, so they become visible in order and no reader passes one
// that has yet to commit.
func (db *DB) lockAccount(tx *txn, key relay.Key) (a account, err error) {
	var token []byte
	err = tx.row(`SELECT id, seq, commits, token, records, bytes FROM relay_account WHERE key = $1`+db.engine.forUpdate(), key[:]).
		Scan(&a.id, &a.seq, &a.commits, &token, &a.records, &a.bytes)
	if errors.Is(err, sql.ErrNoRows) {
		err = nil
	}
	copy(a.token[:], token)
	return a, err
}

func (db *DB) openAccount(tx *txn, key relay.Key) (account, error) {
	if _, _, err := db.lockMeta(tx); err != nil {
		return account{}, err
	}
	a, err := db.lockAccount(tx, key) // another device may have opened it meanwhile
	if err != nil || a.id != 0 {
		return a, err
	}
	var open int64
	if err := tx.row(`SELECT count(*) FROM relay_account`).Scan(&open); err != nil {
		return a, err
	}
	if open >= db.limits.Accounts {
		return a, relay.Refuse(relay.CodeAccountLimit, "the relay opens no more accounts: its limit is %d", db.limits.Accounts)
	}
	err = tx.row(`INSERT INTO relay_account (key, seq, commits, token, records, bytes) VALUES ($1, 0, 0, $2, 0, 0) RETURNING id`, key[:], a.token[:]).Scan(&a.id)
	return a, err
}

// knows reports whether p lies in the account's history.
func (a *account) knows(tx *txn, p relay.Position) (bool, error) {
	switch {
	case p.Commit == 0:
		return p == relay.Position{}, nil
	case p.Commit > a.commits || p.After > a.seq:
		return false, nil
	case p.Commit == a.commits:
		return p.Token == a.token, nil
	}
	var token []byte
	err := tx.row(`SELECT token FROM relay_commit WHERE account = $1 AND number = $2`, a.id, p.Commit).Scan(&token)
	if errors.Is(err, sql.ErrNoRows) {
		return false, nil
	}
	return bytes.Equal(token, p.Token[:]), err
}

// Sync reads a page of the signer's account and stores the records offered, in
// one transaction.
func (db *DB) Sync(ctx context.Context, proof *relay.Proof, q *relay.SyncRequest) (*relay.SyncReply, error) {
	reply := &relay.SyncReply{}
	err := db.once(ctx, proof, func(tx *txn) error {
		a, err := db.lockAccount(tx, proof.Key)
		if err == nil && a.id == 0 && len(q.Records) > 0 && q.Position == (relay.Position{}) {
			a, err = db.openAccount(tx, proof.Key)
		}
		if err != nil {
			return err
		}
		if known, err := a.knows(tx, q.Position); err != nil || !known {
			reply.State = relay.Reset
			return err
		}
		if q.Position.After < a.seq {
			if err := db.readPage(tx, a.id, q.Position.After, reply); err != nil {
				return err
			}
		}
		if len(q.Records) > 0 {
			if reply.Verdicts, err = db.write(tx, &a, q); err != nil {
				return err
			}
		}
		if reply.State == relay.CaughtUp {
			reply.Position.After = a.seq // past its own writes too
		}
		reply.Position.Commit, reply.Position.Token, reply.Head = a.commits, a.token, a.seq
		return nil
	})
	if err != nil {
		return nil, err
	}
	return reply, nil
}

func (db *DB) readPage(tx *txn, account, after int64, reply *relay.SyncReply) error {
	room := relay.BatchBytes
	return tx.each(db.engine.page(), []any{account, after}, func(rows *sql.Rows) (bool, error) {
		var seq int64
		var r relay.Record
		if err := rows.Scan(&seq, &r.Slot, &r.Data); err != nil {
			return false, err
		}
		if room -= r.WireSize(); len(reply.Records) > 0 && (room < 0 || len(reply.Records) == relay.MaxBatch) {
			reply.State = relay.More
			return false, nil
		}
		reply.Records, reply.Position.After = append(reply.Records, r), seq
		return true, nil
	})
}

// write stores each record whose slot the device has seen in its present state,
// and that fits. A record that takes no more room than before always fits.
func (db *DB) write(tx *txn, a *account, q *relay.SyncRequest) ([]relay.Verdict, error) {
	type held struct{ seq, size int64 }
	slots := make([][]byte, len(q.Records))
	for i, r := range q.Records {
		slots[i] = r.Slot
	}
	present := map[string]held{}
	err := db.engine.lookup(tx, a.id, slots, func(slot []byte, seq, size int64) { present[string(slot)] = held{seq, size} })
	if err != nil {
		return nil, err
	}
	verdicts := make([]relay.Verdict, len(q.Records))
	accepted := make([]relay.Record, 0, len(q.Records))
	for i, r := range q.Records {
		old, replaces := present[string(r.Slot)]
		growth := int64(len(r.Data)) - old.size
		if !replaces {
			growth += int64(len(r.Slot))
		}
		switch {
		case old.seq > q.Position.After:
			verdicts[i] = relay.Stale
		case growth > 0 && a.bytes+growth > db.limits.Storage, !replaces && a.records >= db.limits.Records:
			verdicts[i] = relay.NoRoom
		default:
			accepted, a.bytes = append(accepted, r), a.bytes+growth
			if replaces {
				tx.dropped = true
			} else {
				a.records++
			}
		}
	}
	if len(accepted) == 0 {
		return verdicts, nil
	}
	if err := db.engine.put(tx, a.id, a.seq, accepted); err != nil {
		return nil, err
	}
	a.seq += int64(len(accepted))
	return verdicts, db.commit(tx, a)
}

// commit gives the account's history its next token.
func (db *DB) commit(tx *txn, a *account) error {
	a.commits++
	rand.Read(a.token[:])
	if err := tx.exec(`INSERT INTO relay_commit VALUES ($1, $2, $3)`, a.id, a.commits, a.token[:]); err != nil {
		return err
	}
	if forgotten := a.commits - db.limits.Commits; forgotten > 0 {
		if err := tx.exec(`DELETE FROM relay_commit WHERE account = $1 AND number <= $2`, a.id, forgotten); err != nil {
			return err
		}
	}
	return tx.exec(`UPDATE relay_account SET seq = $2, commits = $3, token = $4, records = $5, bytes = $6 WHERE id = $1`,
		a.id, a.seq, a.commits, a.token[:], a.records, a.bytes)
}
