package store

import (
	"context"
	"database/sql"
)

// A Tx is a transaction. It is valid only inside the function that it is passed to.
type Tx struct {
	store *Store
	ctx   context.Context
	sql   *sql.Tx
	stmts map[string]*sql.Stmt
}

// View runs read on one consistent state of the database. Writers wait until it
// returns, so it must not wait for a person, a pipe or the network.
func (s *Store) View(ctx context.Context, read func(*Tx) error) error {
	return s.transact(ctx, true, read)
}

// Update runs change under the write lock. If change returns nil, all that it did
// is on disk when Update returns; otherwise none of it is.
func (s *Store) Update(ctx context.Context, change func(*Tx) error) error {
	return s.transact(ctx, false, func(tx *Tx) error {
		if err := tx.claim(metaPhrase, s.phrase); err != nil {
			return err
		}
		return change(tx)
	})
}

func (s *Store) transact(ctx context.Context, readOnly bool, f func(*Tx) error) error {
	tx, err := s.db.BeginTx(ctx, &sql.TxOptions{ReadOnly: readOnly})
	if err != nil {
		return explain(err)
	}
	defer tx.Rollback()
	if err := f(&Tx{store: s, ctx: ctx, sql: tx, stmts: map[string]*sql.Stmt{}}); err != nil {
		return explain(err)
	}
	return explain(tx.Commit())
}

// stmt compiles a statement once per transaction.
func (tx *Tx) stmt(query string) (*sql.Stmt, error) {
	if stmt := tx.stmts[query]; stmt != nil {
		return stmt, nil
	}
	stmt, err := tx.sql.PrepareContext(tx.ctx, query)
	if err == nil {
		tx.stmts[query] = stmt
	}
	return stmt, err
}

// exec runs a statement and returns how many rows it changed. Here and below the
// context is left to the transaction: the driver would start a goroutine for it
// on every call.
func (tx *Tx) exec(query string, args ...any) (int64, error) {
	stmt, err := tx.stmt(query)
	if err != nil {
		return 0, err
	}
	result, err := stmt.Exec(args...)
	if err != nil {
		return 0, err
	}
	return result.RowsAffected()
}

// each calls row for every result of a query. row must not run the same query.
func (tx *Tx) each(query string, args []any, row func(*sql.Rows) error) error {
	stmt, err := tx.stmt(query)
	if err != nil {
		return err
	}
	rows, err := stmt.Query(args...)
	if err != nil {
		return err
	}
	defer rows.Close()
	for rows.Next() {
		if err := row(rows); err != nil {
			return err
		}
	}
	return rows.Err()
}

// get scans the one result of a query into dest, and reports whether there was one.
func (tx *Tx) get(query string, args []any, dest ...any) (found bool, err error) {
	err = tx.each(query, args, func(rows *sql.Rows) error {
		found = true
		return rows.Scan(dest...)
	})
	return found, err
}
