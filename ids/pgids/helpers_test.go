package pgids_test

import (
	"errors"
	"fmt"
	"net/url"
	"os/exec"
	"strings"
	"sync/atomic"
	"testing"

	"github.com/jackc/pgx/v5"

	"github.com/sealry/sealry/ids"
	"github.com/sealry/sealry/ids/pgids"
	"github.com/sealry/sealry/internal/pgtest"
	"github.com/sealry/sealry/internal/testenv"
	"github.com/sealry/sealry/keyring"
)

func TestMain(m *testing.M) { testenv.Main(m) }

const createPosts = `CREATE TABLE posts (id bigint PRIMARY KEY, seq bigserial UNIQUE, title text)`

var posts = pgids.Column{Table: "posts"}

// A database is seen as a managed one is: through an owner who is no superuser.
type database struct {
	*testing.T
	conn      *pgx.Conn
	dsn, role string
	superuser string // its DSN
	keys      *keyring.Keyring
}

var roles atomic.Int64

func newDatabase(t *testing.T, setup ...string) *database {
	t.Helper()
	dsn := pgtest.DSN(t)
	d := (&database{T: t, superuser: dsn, keys: testenv.Scoped(t, testenv.Keyring(t, testenv.Phrase), "id", "id:2")}).newRole()
	pgtest.Exec(t, pgtest.Connect(t, dsn), fmt.Sprintf("ALTER DATABASE %s OWNER TO %s", d.conn.Config().Database, d.role))
	d.exec(setup...)
	return d
}

// newRole returns the same database as a role with no rights sees it.
func (d *database) newRole() *database {
	other := *d
	other.role = fmt.Sprint("role", roles.Add(1))
	admin := pgtest.Connect(d, d.superuser)
	defer admin.Close(d.Context())
	pgtest.Exec(d, admin, "CREATE ROLE "+other.role+" LOGIN PASSWORD 'test'")
	u, _ := url.Parse(d.superuser)
	u.User = url.UserPassword(other.role, "test")
	other.dsn = u.String()
	other.conn = pgtest.Connect(d, other.dsn)
	return &other
}

func (d *database) exec(statements ...string) {
	d.Helper()
	for _, sql := range statements {
		pgtest.Exec(d, d.conn, sql)
	}
}

func (d *database) fails(sql, want string) {
	d.Helper()
	if _, err := d.conn.Exec(d.Context(), sql); err == nil || !strings.Contains(err.Error(), want) {
		d.Fatalf("%.200s: got %v, want %q", sql, err, want)
	}
}

func (d *database) number(sql string, args ...any) int64 {
	d.Helper()
	return pgtest.Value[int64](d, d.conn, sql, args...)
}

func (d *database) text(sql string) string {
	d.Helper()
	return pgtest.Value[string](d, d.conn, sql)
}

func (d *database) expect(sql string, want int64) {
	d.Helper()
	if got := d.number(sql); got != want {
		d.Fatalf("%s: got %d, want %d", sql, got, want)
	}
}

func (d *database) install(col pgids.Column, opts pgids.Options) *ids.Codec {
	d.Helper()
	codec, err := pgids.Install(d.Context(), d.conn, d.keys, col, opts)
	if err != nil {
		d.Fatal(err)
	}
	return codec
}

func (d *database) uninstall(col pgids.Column) {
	d.Helper()
	if removed, err := pgids.Uninstall(d.Context(), d.conn, col); err != nil || !removed {
		d.Fatal(removed, err)
	}
}

// refuses checks an install's error, and that it changed nothing.
func (d *database) refuses(col pgids.Column, opts pgids.Options, want string) error {
	d.Helper()
	before := d.catalog()
	_, err := pgids.Install(d.Context(), d.conn, d.keys, col, opts)
	if err == nil || !strings.Contains(err.Error(), want) {
		d.Fatalf("%+v: got %v, want %q", opts, err, want)
	}
	if d.catalog() != before {
		d.Fatal("a refused install changed the database")
	}
	return err
}

func (d *database) conflicts(col pgids.Column, opts pgids.Options, want string) {
	d.Helper()
	if err := d.refuses(col, opts, want); !errors.Is(err, pgids.ErrConflict) {
		d.Fatalf("%v is no ErrConflict", err)
	}
}

// catalog changes whenever a function, trigger, table or comment is written.
func (d *database) catalog() string {
	return d.text(`SELECT concat(
		(SELECT array_agg((oid, xmin) ORDER BY oid) FROM pg_proc WHERE oid >= 16384),
		(SELECT array_agg((oid, xmin) ORDER BY oid) FROM pg_trigger),
		(SELECT array_agg((oid, xmin) ORDER BY oid) FROM pg_class WHERE oid >= 16384),
		(SELECT array_agg((objoid, xmin) ORDER BY objoid) FROM pg_description WHERE objoid >= 16384))`)
}

func (d *database) check(col pgids.Column) *pgids.Status {
	d.Helper()
	s, err := pgids.Verify(d.Context(), d.conn, d.keys, col, pgids.VerifyOptions{})
	if err != nil {
		d.Fatal(err)
	}
	return s
}

// sound checks that there are so many rows, each with the ID that Go gives.
func (d *database) sound(col pgids.Column, rows int64) {
	d.Helper()
	if s := d.check(col); s.Rows != rows || s.Missing != 0 || s.Disagree != 0 || !s.Enabled || s.Renamed || s.PublicExecute {
		d.Fatalf("want %d sound rows: %+v", rows, s)
	}
}

func (d *database) run(stdin, program string, args ...string) string {
	d.Helper()
	cmd := exec.Command(pgtest.Program(d, program), append(args, "-d", d.dsn)...)
	var stderr strings.Builder
	cmd.Stdin, cmd.Stderr = strings.NewReader(stdin), &stderr
	out, err := cmd.Output()
	if err != nil {
		d.Fatalf("%s: %v\n%s", program, err, &stderr)
	}
	return string(out)
}

func (d *database) psql(script string) {
	d.Helper()
	d.run(script, "psql", "-X", "-q", "-v", "ON_ERROR_STOP=1")
}

func (d *database) migrate(col pgids.Column, opts pgids.Options) {
	d.Helper()
	up, err := pgids.UpSQL(d.keys, col, opts)
	if err != nil {
		d.Fatal(err)
	}
	d.psql(up)
}

func eachScheme(t *testing.T, test func(*testing.T, pgids.Options)) {
	t.Parallel()
	for _, scheme := range []ids.Scheme{ids.FF1, ids.Feistel} {
		t.Run(string(scheme), func(t *testing.T) { test(t, pgids.Options{Scheme: scheme}) })
	}
}
