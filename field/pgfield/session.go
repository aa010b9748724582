package pgfield

import (
	"cmp"
	"context"
	"encoding/binary"
	"errors"
	"fmt"
	"strconv"
	"time"

	"github.com/jackc/pgx/v5/pgconn"
)

// A session runs short transactions with settings of their own, so that neither
// the connection's settings nor a pooler's change what is read.
type session struct {
	conn        *pgconn.PgConn
	lockTimeout time.Duration
	schemas     string // added to the search path, for the operators of the key's types
	rowsLent    int64
}

// A statement is SQL and what to do with each row. The values passed to each are
// valid only during the call.
type statement struct {
	sql     string
	params  [][]byte
	binary  bool    // the parameters are in binary form
	formats []int16 // of the results; nil for text
	each    func(values [][]byte) error
}

func texts(params ...string) [][]byte {
	b := make([][]byte, len(params))
	for i, p := range params {
		b[i] = append([]byte{}, p...)
	}
	return b
}

// begin starts a transaction. With row_security off, a policy that would hide rows is an error.
func (s *session) begin(lockTimeout time.Duration) []statement {
	return []statement{
		{sql: "BEGIN ISOLATION LEVEL READ COMMITTED"},
		{sql: `SELECT set_config('lock_timeout', $1, true), set_config('client_encoding', 'UTF8', true),
			set_config('DateStyle', 'ISO', true), set_config('IntervalStyle', 'postgres', true),
			set_config('extra_float_digits', '3', true), set_config('bytea_output', 'hex', true),
			set_config('row_security', 'off', true), set_config('jit', 'off', true),
			set_config('idle_in_transaction_session_timeout', '60s', true)`,
			params: texts(strconv.FormatInt(lockTimeout.Milliseconds(), 10))},
	}
}

// byKey makes the planner go straight to the rows of a batch, whatever its
// statistics say. Scanning the table for each batch would take quadratic time.
func (s *session) byKey() statement {
	return statement{sql: `SELECT set_config('enable_seqscan', 'off', true), set_config('enable_hashjoin', 'off', true),
		set_config('enable_mergejoin', 'off', true), set_config('enable_bitmapscan', 'off', true),
		set_config('search_path', current_setting('search_path') || $1, true)`, params: texts(s.schemas)}
}

var commit = statement{sql: "COMMIT"}

// send runs statements in one round trip, and returns the rows that the last
// UPDATE changed. After an error no transaction is open.
func (s *session) send(ctx context.Context, statements ...statement) (updated int64, err error) {
	var batch pgconn.Batch
	for _, st := range statements {
		var formats []int16
		if st.binary {
			formats = []int16{1}
		}
		batch.ExecParams(st.sql, st.params, nil, formats, st.formats)
	}
	results := s.conn.ExecBatch(ctx, &batch)
	for i := 0; results.NextResult(); i++ {
		rows := results.ResultReader()
		for rows.NextRow() {
			if each := statements[i].each; each != nil && err == nil {
				s.rowsLent++
				err = each(rows.Values())
			}
		}
		if tag, _ := rows.Close(); tag.Update() {
			updated = tag.RowsAffected()
		}
	}
	if err = cmp.Or(results.Close(), err); err == nil {
		return updated, nil
	}
	s.rollback(ctx)
	if ctx.Err() != nil {
		return 0, context.Cause(ctx)
	}
	if e, ok := errors.AsType[*pgconn.PgError](err); ok {
		// Details quote the failing row, plaintext and all.
		return 0, &pgconn.PgError{Severity: e.Severity, Code: e.Code, Message: e.Message, ConstraintName: e.ConstraintName}
	}
	return 0, err
}

func (s *session) rollback(ctx context.Context) {
	if !s.conn.IsClosed() && s.conn.TxStatus() != 'I' {
		ctx, cancel := context.WithTimeout(context.WithoutCancel(ctx), 5*time.Second)
		defer cancel()
		s.conn.Exec(ctx, "ROLLBACK").Close() // a failure closes the connection, which also rolls back
	}
}

// lockTries is how often a transaction waits for a lock on the table.
const lockTries = 5

// run runs statements as one transaction, again if the table is locked. Between
// tries it stands back, so that whoever queued behind it gets through.
func (s *session) run(ctx context.Context, statements ...statement) error {
	statements = append(append(s.begin(s.lockTimeout), statements...), commit)
	for try := 1; ; try++ {
		lent := s.rowsLent
		_, err := s.send(ctx, statements...)
		if !contended(err) || s.rowsLent != lent { // another try would count rows twice
			return err
		}
		if try == lockTries {
			return fmt.Errorf("the table is %w: gave up after %d waits of %v", ErrLocked, try, s.lockTimeout)
		}
		if err := sleep(ctx, min(s.lockTimeout, time.Second)); err != nil {
			return err
		}
	}
}

// query returns the rows of a small query, with NULL as the empty string.
func (s *session) query(ctx context.Context, sql string, params ...string) (rows [][]string, err error) {
	err = s.run(ctx, statement{sql: sql, params: texts(params...), each: func(values [][]byte) error {
		rows = append(rows, toStrings(values))
		return nil
	}})
	return rows, err
}

func toStrings(values [][]byte) []string {
	s := make([]string, len(values))
	for i, v := range values {
		s[i] = string(v)
	}
	return s
}

func sqlState(err error) string {
	if e, ok := errors.AsType[*pgconn.PgError](err); ok {
		return e.Code
	}
	return ""
}

// contended reports a lock time-out, a deadlock or a row that moved to another
// partition.
func contended(err error) bool {
	code := sqlState(err)
	return code == "55P03" || code == "40P01" || code == "40001"
}

// rejection turns the error of a constraint or trigger into a row's problem, and
// returns nil for any other. It drops the message, which a trigger may have filled
// with the plaintext.
func rejection(err error) error {
	e, ok := errors.AsType[*pgconn.PgError](err)
	switch {
	case !ok:
		return nil
	case e.Code == "23505":
		return fmt.Errorf("%w: another row has the same value in %q", ErrRejected, e.ConstraintName)
	case e.ConstraintName != "":
		return fmt.Errorf("%w: it violates %q", ErrRejected, e.ConstraintName)
	case e.Code[:2] == "22" || e.Code[:2] == "23" || e.Code[:2] == "P0":
		return fmt.Errorf("%w with SQLSTATE %s; the server's log has the message", ErrRejected, e.Code)
	}
	return nil
}

func sleep(ctx context.Context, d time.Duration) error {
	select {
	case <-time.After(d):
		return nil
	case <-ctx.Done():
		return context.Cause(ctx)
	}
}

// array returns the binary form of an array with an element for each row.
func array(oid uint32, rows []*row, element func(*row) []byte) []byte {
	size := 20
	for _, r := range rows {
		size += 4 + len(element(r))
	}
	b := make([]byte, 0, size)
	// Dimensions, whether there may be NULLs, type, length and lower bound.
	for _, n := range [...]uint32{1, 1, oid, uint32(len(rows)), 1} {
		b = binary.BigEndian.AppendUint32(b, n)
	}
	for _, r := range rows {
		if e := element(r); e == nil {
			b = binary.BigEndian.AppendUint32(b, 0xFFFFFFFF)
		} else {
			b = append(binary.BigEndian.AppendUint32(b, uint32(len(e))), e...)
		}
	}
	return b
}
