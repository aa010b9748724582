package relaydb

import (
	"context"
	"database/sql"
	"time"

	"github.com/sealry/sealry/internal/relay"
	"github.com/sealry/sealry/internal/typed"
)

// mailRowCost is charged to the relay's total for each message, beyond its body,
// so that tiny messages cannot fill the disk with rows.
const mailRowCost = 256

// oldestMail returns the time of arrival before which mail has expired.
func (db *DB) oldestMail() int64 { return db.now().Add(-db.limits.MailTTL).Unix() }

// SendMail puts a message, whose digest is the proof's, in a mailbox.
func (db *DB) SendMail(ctx context.Context, proof *relay.Proof, to relay.Key, body []byte) error {
	return db.once(ctx, proof, func(tx *txn) error {
		// The lock also makes sequence numbers commit in order.
		seq, total, err := db.lockMeta(tx)
		if err != nil {
			return err
		}
		var messages, used, copies int64
		err = tx.row(`SELECT count(*), CAST(coalesce(sum(size), 0) AS BIGINT), count(*) FILTER (WHERE id = $2) FROM relay_mail WHERE mailbox = $1`,
			to[:], proof.Digest[:]).Scan(&messages, &used, &copies)
		size := int64(len(body))
		switch l := db.limits; {
		case err != nil:
			return err
		case copies > 0:
			return tx.exec(`UPDATE relay_mail SET received = $3 WHERE mailbox = $1 AND id = $2`, to[:], proof.Digest[:], db.now().Unix())
		case messages >= l.Messages || used+size > l.MailboxBytes:
			return relay.Refuse(relay.CodeMailboxFull, "the mailbox is full: it holds %d messages or %s", l.Messages, typed.Size(l.MailboxBytes))
		case total+size+mailRowCost > l.MailBytes:
			return relay.Refuse(relay.CodeMailboxFull, "the relay's %s for mail are full", typed.Size(l.MailBytes))
		}
		if err := tx.exec(`INSERT INTO relay_mail VALUES ($1, $2, $3, $4, $5, $6)`, seq+1, to[:], proof.Digest[:], db.now().Unix(), size, body); err != nil {
			return err
		}
		return tx.exec(`UPDATE relay_meta SET mail_seq = $1, mail_bytes = $2`, seq+1, total+size+mailRowCost)
	})
}

// FetchMail returns the next page of the signer's mailbox.
func (db *DB) FetchMail(ctx context.Context, proof *relay.Proof, after int64) (page []relay.Mail, err error) {
	const query = `SELECT seq, received, body FROM relay_mail WHERE seq IN (
		SELECT seq FROM (
			SELECT seq, sum(size + $4) OVER (ORDER BY seq) AS bytes, row_number() OVER (ORDER BY seq) AS n
			FROM relay_mail WHERE mailbox = $1 AND seq > $2 AND received >= $3
		) AS waiting WHERE n = 1 OR n <= $5 AND bytes <= $6
	) ORDER BY seq`
	args := []any{proof.Key[:], after, db.oldestMail(), relay.MailOverhead, relay.MaxBatch, relay.BatchBytes}
	err = db.once(ctx, proof, func(tx *txn) error {
		return tx.each(query, args, func(rows *sql.Rows) (bool, error) {
			var m relay.Mail
			var received int64
			err := rows.Scan(&m.Seq, &received, &m.Body)
			m.Received = time.Unix(received, 0)
			page = append(page, m)
			return true, err
		})
	})
	return page, err
}

// DeleteMail removes those of ids that are in the signer's mailbox.
func (db *DB) DeleteMail(ctx context.Context, proof *relay.Proof, ids []relay.MailID) error {
	return db.once(ctx, proof, func(tx *txn) error {
		// Looking first bounds the work by the mailbox, whatever the request names.
		waiting := map[string]bool{}
		err := tx.each(`SELECT id FROM relay_mail WHERE mailbox = $1`, []any{proof.Key[:]}, func(rows *sql.Rows) (bool, error) {
			var id []byte
			err := rows.Scan(&id)
			waiting[string(id)] = true
			return true, err
		})
		for _, id := range ids {
			if err == nil && waiting[string(id[:])] {
				delete(waiting, string(id[:]))
				err = db.dropMail(tx, `mailbox = $1 AND id = $2`, proof.Key[:], id[:])
			}
		}
		return err
	})
}

// dropMail deletes the messages that satisfy an SQL condition.
func (db *DB) dropMail(tx *txn, where string, args ...any) error {
	if _, _, err := db.lockMeta(tx); err != nil {
		return err
	}
	var freed int64
	err := tx.each(`DELETE FROM relay_mail WHERE `+where+` RETURNING size`, args, func(rows *sql.Rows) (bool, error) {
		var size int64
		err := rows.Scan(&size)
		freed += size + mailRowCost
		return true, err
	})
	if err != nil || freed == 0 {
		return err
	}
	tx.dropped = true
	return tx.exec(`UPDATE relay_meta SET mail_bytes = mail_bytes - $1`, freed)
}
