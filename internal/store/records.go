package store

import (
	"context"
	"errors"
	"fmt"

	"github.com/sealry/sealry/keyring"
	"github.com/sealry/sealry/record"
)

// record holds one sealed version of each entry. created is set for the commands
// that are not deleted. Nothing here is derived from encrypted text.
//
// outbox names the records that the relay may lack. stamp is the value of a
// counter at the time, so that an edit made during an upload is not taken for sent.
//
// set_aside keeps what arrived in a slot but could not be read.
const recordSchema = `
CREATE TABLE record (
	id      INTEGER PRIMARY KEY,
	slot    BLOB NOT NULL UNIQUE,
	created INTEGER,
	deleted INTEGER NOT NULL,
	data    BLOB NOT NULL
) STRICT;
CREATE INDEX record_created ON record (created, slot) WHERE created IS NOT NULL;
CREATE TABLE outbox (
	record INTEGER PRIMARY KEY,
	stamp  INTEGER NOT NULL
) STRICT;
CREATE TABLE set_aside (
	slot     BLOB PRIMARY KEY,
	reason   TEXT NOT NULL,
	received INTEGER NOT NULL,
	data     BLOB NOT NULL
) STRICT;
CREATE TABLE sync_state (
	stamp     INTEGER NOT NULL,
	after_seq INTEGER NOT NULL,
	commit_no INTEGER NOT NULL,
	token     BLOB NOT NULL CHECK (length(token) = 16)
) STRICT;
INSERT INTO sync_state VALUES (0, 0, 0, zeroblob(16));`

// The sync scope can be imported from another phrase than the keyring's own.
const metaSyncPhrase = "sync-phrase"

// ErrNoEntry means that there is no such command or preference, or no longer.
var ErrNoEntry = errors.New("there is no such entry")

// Records is the part of a Store that syncs, with the keys to read it.
type Records struct {
	store  *Store
	sealer *record.Sealer
	phrase keyring.Fingerprint
}

// Records needs the keyring's sync scope. If the records are of another phrase,
// each of its methods fails with a [*PhraseError].
func (s *Store) Records(keys *keyring.Keyring) (*Records, error) {
	root, err := keys.Root(keyring.Sync, 1)
	if err != nil {
		return nil, err
	}
	device, err := record.ParseUUID(s.device)
	if err != nil {
		return nil, ErrNotStore
	}
	device[6], device[8] = device[6]&0x0f|0x40, device[8]&0x3f|0x80 // a UUID of version 4
	sealer, err := record.New(keys, device, record.Options{Now: s.now})
	if err != nil {
		return nil, err
	}
	return &Records{s, sealer, root.Fingerprint()}, nil
}

// A recordTx is a transaction over the records of the right phrase.
type recordTx struct {
	*Tx
	sealer *record.Sealer
	stamp  int64 // of this transaction's edits; 0 before the first
}

func (r *Records) view(ctx context.Context, read func(*recordTx) error) error {
	return r.store.View(ctx, func(tx *Tx) error {
		if _, err := tx.checkClaim(metaSyncPhrase, r.phrase); err != nil {
			return err
		}
		return read(&recordTx{Tx: tx, sealer: r.sealer})
	})
}

func (r *Records) update(ctx context.Context, change func(*recordTx) error) error {
	return r.store.Update(ctx, func(tx *Tx) error {
		if err := tx.claim(metaSyncPhrase, r.phrase); err != nil {
			return err
		}
		return change(&recordTx{Tx: tx, sealer: r.sealer})
	})
}

// parse checks a record, and that it lies in its own slot.
func parse(sealer *record.Sealer, slot record.Slot, data []byte) (record.Record, error) {
	rec, err := sealer.Parse(data)
	if err == nil && rec.Slot() != slot {
		return record.Record{}, record.ErrDamaged
	}
	return rec, err
}

// A held record is what the device has in a slot.
type held struct {
	record.Record       // zero if the slot is empty or unreadable
	id            int64 // 0 if it is empty
	unreadable    error
}

func (tx *recordTx) load(slot record.Slot) (h held, err error) {
	var data []byte
	found, err := tx.get(`SELECT id, data FROM record WHERE slot = ?`, []any{[]byte(slot)}, &h.id, &data)
	if err != nil || !found {
		return h, err
	}
	if h.Record, err = parse(tx.sealer, slot, data); err != nil {
		h.unreadable = fmt.Errorf("%s: %w", slot, err)
	}
	return h, nil
}

// live fails unless the slot holds an entry that can be opened.
func (h held) live() error {
	if h.unreadable == nil && (h.id == 0 || h.Deleted()) {
		return ErrNoEntry
	}
	return h.unreadable
}

// columns returns the slot, created, deleted and data of a record.
func columns(rec record.Record) []any {
	var created any
	if at := rec.CreatedAt(); !at.IsZero() {
		created = at.UnixMicro()
	}
	return []any{[]byte(rec.Slot()), created, rec.Deleted(), rec.Bytes()}
}

// insert stores rec if its slot is empty, and then returns its row. Otherwise that is 0.
func (tx *recordTx) insert(rec record.Record) (id int64, err error) {
	stmt, err := tx.stmt(`INSERT OR IGNORE INTO record (slot, created, deleted, data) VALUES (?, ?, ?, ?)`)
	if err != nil {
		return 0, err
	}
	result, err := stmt.Exec(columns(rec)...)
	if err != nil {
		return 0, err
	}
	if n, err := result.RowsAffected(); err != nil || n == 0 {
		return 0, err
	}
	return result.LastInsertId()
}

// replace overwrites a row, and with it the old content.
func (tx *recordTx) replace(id int64, rec record.Record) error {
	_, err := tx.exec(`UPDATE record SET created = ?, deleted = ?, data = ? WHERE id = ?`, append(columns(rec)[1:], id)...)
	return err
}

func (tx *recordTx) takeStamp() (err error) {
	if tx.stamp == 0 {
		_, err = tx.get(`UPDATE sync_state SET stamp = stamp + 1 RETURNING stamp`, nil, &tx.stamp)
	}
	return err
}

// queue puts a row in the outbox.
func (tx *recordTx) queue(id int64) error {
	if err := tx.takeStamp(); err != nil {
		return err
	}
	_, err := tx.exec(`INSERT OR REPLACE INTO outbox VALUES (?, ?)`, id, tx.stamp)
	return err
}

// save stores an edit of what the slot held, and queues it.
func (tx *recordTx) save(old held, rec record.Record) (err error) {
	if old.id != 0 {
		err = tx.replace(old.id, rec)
	} else if old.id, err = tx.insert(rec); err == nil && old.id == 0 {
		err = fmt.Errorf("%s exists already", rec.Slot())
	}
	if err == nil && rec.Deleted() {
		err = tx.dropAside(rec.Slot())
	}
	if err != nil {
		return err
	}
	return tx.queue(old.id)
}

// dropAside drops what was set aside for an entry that has been deleted. Only a
// command's deletion is final. Any other is an edit, which a newer version on the
// relay must still hold back, so that row stays without its content.
func (tx *recordTx) dropAside(slot record.Slot) error {
	_, err := tx.exec(`DELETE FROM set_aside WHERE slot = ? AND (? OR reason != 'newer')`, []byte(slot), slot.Kind() == record.KindCommand)
	if err == nil {
		_, err = tx.exec(`UPDATE set_aside SET data = x'' WHERE slot = ?`, []byte(slot))
	}
	return err
}
