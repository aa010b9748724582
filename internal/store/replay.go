package store

import (
	"database/sql"
	"math"

	"github.com/sealry/sealry/dmesh"
)

// since is the later of ts and the real time of acceptance, both in milliseconds.
// So an entry outlasts its message whatever clock judged that, and the newest ts
// pruned is always well in the past.
const replaySchema = `
CREATE TABLE replay (
	sender BLOB NOT NULL,
	nonce  BLOB NOT NULL,
	ts     INTEGER NOT NULL,
	since  INTEGER NOT NULL,
	PRIMARY KEY (sender, nonce)
) STRICT, WITHOUT ROWID;
CREATE INDEX replay_since ON replay (since);`

// metaForgotten holds the newest ts among the entries pruned.
const metaForgotten = "replay-forgotten"

// pruneBatch bounds the work that one message does for those before it.
const pruneBatch = 64

func (tx *Tx) checkReplay(m *dmesh.Message) error {
	fp, nonce := m.Sender().Fingerprint(), m.Nonce()
	var one int
	if seen, err := tx.get(`SELECT 1 FROM replay WHERE sender = ? AND nonce = ?`, []any{fp[:], nonce[:]}, &one); err != nil {
		return err
	} else if seen {
		return dmesh.ErrReplay
	}
	var forgotten int64
	pruned, err := tx.meta(metaForgotten, &forgotten)
	if err == nil && pruned && m.Time().UnixMilli() <= forgotten {
		return dmesh.ErrForgotten
	}
	return err
}

func (tx *Tx) remember(m *dmesh.Message) error {
	if err := tx.checkReplay(m); err != nil {
		return err
	}
	fp, nonce, ts := m.Sender().Fingerprint(), m.Nonce(), m.Time().UnixMilli()
	if _, err := tx.exec(`INSERT INTO replay VALUES (?, ?, ?, ?)`, fp[:], nonce[:], ts, max(ts, tx.store.now().UnixMilli())); err != nil {
		return err
	}
	return tx.pruneReplay()
}

func (tx *Tx) pruneReplay() error {
	cutoff := tx.store.now().Add(-dmesh.ReplayRetention).UnixMilli()
	newest, pruned := int64(math.MinInt64), false
	err := tx.each(`DELETE FROM replay WHERE (sender, nonce) IN
		(SELECT sender, nonce FROM replay WHERE since < ? ORDER BY since LIMIT ?) RETURNING ts`,
		[]any{cutoff, pruneBatch}, func(rows *sql.Rows) error {
			var ts int64
			err := rows.Scan(&ts)
			newest, pruned = max(newest, ts), true
			return err
		})
	if err != nil || !pruned {
		return err
	}
	forgotten := newest
	if _, err := tx.meta(metaForgotten, &forgotten); err != nil {
		return err
	}
	return tx.setMeta(metaForgotten, max(forgotten, newest))
}
