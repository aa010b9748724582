package pgfield_test

import (
	"errors"
	"fmt"
	"reflect"
	"strings"
	"testing"

	"github.com/jackc/pgx/v5"

	"github.com/sealry/sealry/field"
	"github.com/sealry/sealry/field/pgfield"
	"github.com/sealry/sealry/internal/pgtest"
	"github.com/sealry/sealry/internal/testenv"
	"github.com/sealry/sealry/keyring"
)

func TestMain(m *testing.M) { testenv.Main(m) }

func must[T any](v T, err error) T {
	if err != nil {
		panic(err)
	}
	return v
}

// A db is a database, and the column of it that a test migrates.
type db struct {
	*testing.T
	dsn           string
	conn          *pgx.Conn
	keys          *keyring.Keyring
	table, column string
}

func newDB(t *testing.T, sql string) *db {
	d := &db{T: t, dsn: pgtest.DSN(t), keys: testenv.Keyring(t, testenv.Phrase), table: "users", column: "email"}
	d.conn = pgtest.Connect(t, d.dsn)
	d.exec(sql)
	return d
}

// users makes a table in which every tenth email is NULL.
func users(t *testing.T, rows int) *db {
	return newDB(t, fmt.Sprintf(`CREATE TABLE users (id int PRIMARY KEY, email text, email_sealed bytea, email_index bytea, visits int DEFAULT 0);
		INSERT INTO users SELECT i, CASE WHEN i %% 10 > 0 THEN 'User' || i || '@example.com' END FROM generate_series(1, %d) i`, rows))
}

func (d *db) exec(sql string, args ...any) { d.Helper(); pgtest.Exec(d, d.conn, sql, args...) }

func (d *db) want(want any, sql string, args ...any) {
	d.Helper()
	if got := pgtest.Value[any](d, d.conn, sql, args...); fmt.Sprint(got) != fmt.Sprint(want) {
		d.Errorf("%s: got %v, want %v", sql, got, want)
	}
}

// unchanged returns a check that no row has been written since.
func (d *db) unchanged() func() {
	const sql = "SELECT md5(string_agg(xmin || u::text, '' ORDER BY u::text)) FROM users u"
	before := pgtest.Value[string](d, d.conn, sql)
	return func() { d.Helper(); d.want(before, sql) }
}

func (d *db) migration(opts pgfield.Options) *pgfield.Migration {
	return must(pgfield.New(d.keys, d.table, d.column, opts))
}

func (d *db) report(r *pgfield.Report, err error, written int64, problems map[string]error) *pgfield.Report {
	d.Helper()
	if err != nil {
		d.Fatal(err)
	}
	if r.Written != written {
		d.Errorf("wrote %d rows, want %d", r.Written, written)
	}
	d.problems(r.Problems, problems)
	return r
}

func (d *db) problems(got []pgfield.Problem, want map[string]error) {
	d.Helper()
	if len(got) != len(want) {
		d.Errorf("problems: got %v, want %v", got, want)
	}
	for _, p := range got {
		if cause := want[strings.Join(p.Key, ",")]; cause == nil || !errors.Is(p.Err, cause) && !strings.Contains(p.Err.Error(), cause.Error()) {
			d.Errorf("%v; want %v", p, cause)
		}
	}
}

func (d *db) backfill(opts pgfield.Options, written int64, problems map[string]error) *pgfield.Report {
	d.Helper()
	r, err := d.migration(opts).Backfill(d.Context(), d.conn)
	return d.report(r, err, written, problems)
}

func (d *db) rotate(opts pgfield.Options, written int64, problems map[string]error) *pgfield.Report {
	d.Helper()
	r, err := d.migration(opts).Rotate(d.Context(), d.conn)
	return d.report(r, err, written, problems)
}

func (d *db) verify(opts pgfield.Options, verified bool, problems map[string]error) *pgfield.Status {
	d.Helper()
	s, err := d.migration(opts).Verify(d.Context(), d.conn)
	if err != nil {
		d.Fatal(err)
	}
	if s.Verified != verified || s.SafeToDrop != (verified && s.PlaintextColumn != "") {
		d.Errorf("verified: %+v", s)
	}
	d.problems(s.Problems, problems)
	return s
}

// finds checks that an application finds and reads a value that the backfill sealed.
func finds[T any](d *db, label string, want T, opts field.IndexOptions, sql string) {
	d.Helper()
	var got T
	var id any
	column, index := must(field.NewColumn[T](d.keys, label, field.Options{})), must(field.NewIndex(d.keys, label, opts))
	err := d.conn.QueryRow(d.Context(), sql, index.Lookup(want)).Scan(&id, column.Into(&got, field.Row{&id}))
	if err != nil || !reflect.DeepEqual(got, want) {
		d.Errorf("looking up %#v: got %#v, %v", want, got, err)
	}
}

const byEmail = "SELECT id, email_sealed FROM users WHERE email_index = ANY($1)"

var (
	emailIndex = field.IndexOptions{Normalize: []field.Normalizer{field.Email}}
	emails     = pgfield.Options{Index: emailIndex}
)

// with returns the options for emails, changed by f.
func with(f func(*pgfield.Options)) pgfield.Options {
	opts := emails
	f(&opts)
	return opts
}
