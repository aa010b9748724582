package relaydb

import (
	"context"
	"database/sql"
	"errors"
	"fmt"
	"io/fs"
	"net/url"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"sync/atomic"

	_ "modernc.org/sqlite" // the driver

	"github.com/sealry/sealry/internal/relay"
)

// applicationID marks the file as a relay's in SQLite's header: "SlyR".
const applicationID = 0x536c7952

// rowsPerStatement spreads the cost of a call into SQLite over many records.
const rowsPerStatement = 100

type sqliteEngine struct {
	db    *sql.DB
	turn  queue
	stale atomic.Bool // the log may hold deleted content
}

func (db *DB) openSQLite(ctx context.Context, name string) error {
	path, err := filepath.Abs(name)
	if err != nil {
		return err
	}
	if err := os.MkdirAll(filepath.Dir(path), 0o700); err != nil {
		return err
	}
	// SQLite gives its log the mode of the file.
	if f, err := os.OpenFile(path, os.O_WRONLY|os.O_CREATE|os.O_EXCL, 0o600); err == nil {
		f.Close()
	} else if !errors.Is(err, fs.ErrExist) {
		return err
	}
	query := url.Values{
		"mode":    {"rw"},
		"_txlock": {"immediate"},
		"_pragma": {"busy_timeout(10000)", "synchronous(FULL)", "fullfsync(ON)", "secure_delete(ON)", "cache_size(-32768)", "temp_store(MEMORY)", "trusted_schema(OFF)"},
	}
	dsn := url.URL{Scheme: "file", Path: "/" + strings.TrimPrefix(filepath.ToSlash(path), "/"), RawQuery: query.Encode()}
	if db.sql, err = sql.Open("sqlite", dsn.String()); err != nil {
		return err
	}
	db.sql.SetMaxOpenConns(1)
	e := &sqliteEngine{db: db.sql, turn: make(queue, 1)}
	e.stale.Store(true) // after a crash
	db.engine = e

	err = db.transact(ctx, func(tx *txn) error {
		var id, objects int
		if err := tx.row(`SELECT application_id, (SELECT count(*) FROM sqlite_schema) FROM pragma_application_id`).Scan(&id, &objects); err != nil {
			return err
		}
		if id == 0 && objects == 0 {
			if err := tx.exec(fmt.Sprint(`PRAGMA application_id = `, applicationID)); err != nil {
				return err
			}
		} else if id != applicationID {
			return ErrNotRelay
		}
		return db.prepare(tx, objects > 0, strings.NewReplacer(
			"{serial}", "INTEGER PRIMARY KEY", "{int}", "INTEGER", "{bytes}", "BLOB", "{keyed}", " WITHOUT ROWID"))
	})
	if err == nil { // only now, so that a file which is refused stays as it was
		_, err = db.sql.ExecContext(ctx, `PRAGMA journal_mode = WAL`)
	}
	if err != nil {
		return fmt.Errorf("%s: %w", name, err)
	}
	return nil
}

func (e *sqliteEngine) begin(ctx context.Context) (*sql.Tx, func(), error) {
	return beginInTurn(ctx, e.db, e.turn, nil)
}

func (e *sqliteEngine) noteDropped() { e.stale.Store(true) }

func (*sqliteEngine) forUpdate() string { return "" }

func (*sqliteEngine) page() string {
	return `SELECT seq, slot, data FROM relay_record WHERE account = $1 AND seq > $2 ORDER BY seq`
}

// inChunks calls run for each chunk of items, with a statement that has one
// group of placeholders for each item of the chunk.
func inChunks[T any](tx *txn, items []T, before, group, after string, run func(*sql.Stmt, []T) error) error {
	var stmt *sql.Stmt // closed with the transaction
	for chunk := range slices.Chunk(items, rowsPerStatement) {
		if stmt == nil || len(chunk) < rowsPerStatement {
			var err error
			if stmt, err = tx.sql.PrepareContext(tx.ctx, before+strings.Repeat(","+group, len(chunk))[1:]+after); err != nil {
				return err
			}
		}
		if err := run(stmt, chunk); err != nil {
			return err
		}
	}
	return nil
}

func (*sqliteEngine) lookup(tx *txn, account int64, slots [][]byte, found func([]byte, int64, int64)) error {
	var args []any
	const query = `SELECT slot, seq, length(data) FROM relay_record WHERE account = ? AND slot IN (`
	return inChunks(tx, slots, query, "?", ")", func(stmt *sql.Stmt, chunk [][]byte) error {
		args = append(args[:0], account)
		for _, slot := range chunk {
			args = append(args, slot)
		}
		rows, err := stmt.Query(args...)
		if err != nil {
			return err
		}
		return scanHeld(rows, found)
	})
}

func scanHeld(rows *sql.Rows, found func([]byte, int64, int64)) error {
	defer rows.Close()
	for rows.Next() {
		var slot []byte
		var seq, size int64
		if err := rows.Scan(&slot, &seq, &size); err != nil {
			return err
		}
		found(slot, seq, size)
	}
	return rows.Err()
}

// upsert ends an INSERT into relay_record.
const upsert = ` ON CONFLICT (account, slot) DO UPDATE SET seq = excluded.seq, data = excluded.data`

func (*sqliteEngine) put(tx *txn, account, seq int64, records []relay.Record) error {
	var args []any
	// OR FAIL spares a journal for each statement; any failure ends the transaction.
	return inChunks(tx, records, `INSERT OR FAIL INTO relay_record VALUES `, "(?,?,?,?)", upsert, func(stmt *sql.Stmt, chunk []relay.Record) error {
		args = args[:0]
		for _, r := range chunk {
			seq++
			args = append(args, account, seq, r.Slot, r.Data)
		}
		_, err := stmt.Exec(args...)
		return err
	})
}

func (e *sqliteEngine) scrub(ctx context.Context) error {
	if !e.stale.Load() {
		return nil
	}
	end, err := e.turn.wait(ctx)
	if err != nil {
		return err
	}
	defer end()
	// A backup may be reading. Waiting for it here would hold up every request.
	if _, err := e.db.ExecContext(ctx, `PRAGMA busy_timeout = 0`); err != nil {
		return err
	}
	var busy, frames, copied int
	if err = e.db.QueryRow(`PRAGMA wal_checkpoint(TRUNCATE)`).Scan(&busy, &frames, &copied); err == nil && busy == 0 {
		e.stale.Store(false)
	}
	_, resetErr := e.db.Exec(`PRAGMA busy_timeout = 10000`)
	return errors.Join(err, resetErr)
}
