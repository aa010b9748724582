package relaydb

import (
	"context"
	"crypto/rand"
	"database/sql"
	"errors"

	"github.com/sealry/sealry/internal/relay"
)

// purgeRecords is how many records one transaction deletes, so that a large account
// holds up no other request for long.
const purgeRecords = 2000

// DeleteAccount removes the signer's account, if there is one, and all that it
// holds. The account loses its key at once, to a random one of another length. If
// the rest outlasts ctx, or the relay, [DB.Sweep] finishes it.
func (db *DB) DeleteAccount(ctx context.Context, proof *relay.Proof) error {
	var a account
	err := db.once(ctx, proof, func(tx *txn) (err error) {
		if a, err = db.lockAccount(tx, proof.Key); err != nil || a.id == 0 {
			return err
		}
		return tx.exec(`UPDATE relay_account SET key = $2 WHERE id = $1`, a.id, []byte(rand.Text()[:16]))
	})
	if err != nil || a.id == 0 {
		return err
	}
	return db.purge(ctx)
}

// purge empties and removes the accounts that have lost their keys, while ctx lasts.
func (db *DB) purge(ctx context.Context) error {
	for {
		err := db.transact(ctx, func(tx *txn) error {
			var id, last int64
			if err := tx.row(`SELECT id FROM relay_account WHERE length(key) != 32 ORDER BY id LIMIT 1` + db.engine.forUpdate()).Scan(&id); err != nil {
				return err
			}
			tx.dropped = true
			err := tx.row(`SELECT seq FROM relay_record WHERE account = $1 ORDER BY seq LIMIT 1 OFFSET $2`, id, purgeRecords).Scan(&last)
			if err == nil {
				return tx.exec(`DELETE FROM relay_record WHERE account = $1 AND seq < $2`, id, last)
			} else if !errors.Is(err, sql.ErrNoRows) {
				return err
			}
			for _, from := range []string{`relay_record WHERE account`, `relay_commit WHERE account`, `relay_account WHERE id`} {
				if err := tx.exec(`DELETE FROM `+from+` = $1`, id); err != nil {
					return err
				}
			}
			return nil
		})
		if errors.Is(err, sql.ErrNoRows) || ctx.Err() != nil {
			return nil
		} else if err != nil {
			return err
		}
	}
}
