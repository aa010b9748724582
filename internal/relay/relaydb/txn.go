package relaydb

import (
	"context"
	"database/sql"

	"github.com/sealry/sealry/internal/relay"
)

// A txn is a transaction and its context.
type txn struct {
	ctx     context.Context
	sql     *sql.Tx
	dropped bool // content has been deleted or replaced
}

func (tx *txn) exec(query string, args ...any) error {
	_, err := tx.sql.ExecContext(tx.ctx, query, args...)
	return err
}

func (tx *txn) row(query string, args ...any) *sql.Row {
	return tx.sql.QueryRowContext(tx.ctx, query, args...)
}

// each calls row for the results of a query, until it returns false.
func (tx *txn) each(query string, args []any, row func(*sql.Rows) (bool, error)) error {
	rows, err := tx.sql.QueryContext(tx.ctx, query, args...)
	if err != nil {
		return err
	}
	defer rows.Close()
	for rows.Next() {
		if more, err := row(rows); err != nil {
			return err
		} else if !more {
			return rows.Close()
		}
	}
	return rows.Err()
}

// A queue hands out connections first come, first served. database/sql picks a
// waiter at random, which leaves a few waiting very long.
type queue chan struct{}

func (q queue) wait(ctx context.Context) (end func(), err error) {
	select {
	case q <- struct{}{}:
		return func() { <-q }, nil
	case <-ctx.Done():
		return nil, ctx.Err()
	}
}

func beginInTurn(ctx context.Context, db *sql.DB, q queue, opts *sql.TxOptions) (*sql.Tx, func(), error) {
	end, err := q.wait(ctx)
	if err != nil {
		return nil, nil, err
	}
	tx, err := db.BeginTx(ctx, opts)
	if err != nil {
		end()
	}
	return tx, end, err
}

func (db *DB) transact(ctx context.Context, f func(*txn) error) error {
	begun, end, err := db.engine.begin(ctx)
	if err != nil {
		return err
	}
	defer end()
	defer begun.Rollback()
	tx := &txn{ctx: ctx, sql: begun}
	if err := f(tx); err != nil {
		return err
	}
	if tx.dropped {
		db.engine.noteDropped()
	}
	return begun.Commit()
}

// once runs f unless the proof has been used. f may refuse with a [*relay.Error]
// before it changes anything; the proof is then used up all the same.
func (db *DB) once(ctx context.Context, proof *relay.Proof, f func(*txn) error) error {
	var refusal error
	err := db.transact(ctx, func(tx *txn) error {
		result, err := tx.sql.ExecContext(ctx, `INSERT INTO relay_nonce VALUES ($1, $2) ON CONFLICT DO NOTHING`, proof.Time, proof.Nonce[:])
		if err != nil {
			return err
		}
		if n, err := result.RowsAffected(); err != nil {
			return err
		} else if n == 0 {
			return relay.Refuse(relay.CodeReplay, "this request has been made before")
		}
		if err = f(tx); relay.CodeOf(err) != "" {
			refusal, err = err, nil
		}
		return err
	})
	if err != nil {
		return err
	}
	return refusal
}

// lockMeta makes other transactions that open an account or change mail wait.
func (db *DB) lockMeta(tx *txn) (mailSeq, mailBytes int64, err error) {
	err = tx.row(`SELECT mail_seq, mail_bytes FROM relay_meta`+db.engine.forUpdate()).Scan(&mailSeq, &mailBytes)
	return mailSeq, mailBytes, err
}
