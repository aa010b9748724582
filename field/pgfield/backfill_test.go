package pgfield_test

import (
	"encoding/json"
	"errors"
	"fmt"
	"math"
	"reflect"
	"strings"
	"testing"
	"time"

	"github.com/sealry/sealry/field"
	"github.com/sealry/sealry/field/pgfield"
	"github.com/sealry/sealry/internal/pgtest"
	"github.com/sealry/sealry/internal/testenv"
)

func TestBackfill(t *testing.T) {
	d := users(t, 100)
	d.exec("UPDATE users SET email = '' WHERE id = 1; UPDATE users SET email_index = 'stale' WHERE id = 10")
	unchanged := d.unchanged()
	d.backfill(with(func(o *pgfield.Options) { o.DryRun = true }), 91, nil)
	unchanged()
	d.want(0, "SELECT count(*) FROM pg_trigger")
	d.verify(emails, false, map[string]error{"10": pgfield.ErrWrongIndex})

	var batches []int64
	r := d.backfill(with(func(o *pgfield.Options) {
		o.BatchSize, o.Progress = 30, func(done, _ int64) { batches = append(batches, done) }
	}), 91, nil)
	if !r.Trigger || r.Pending != 0 || fmt.Sprint(batches) != "[16 46 76 100]" {
		t.Errorf("%+v in batches %v", r, batches)
	}
	d.want(10, "SELECT count(*) FROM users WHERE email_sealed IS NULL AND email_index IS NULL")
	finds(d, "users.email", "User7@example.com", emailIndex, byEmail)
	finds(d, "users.email", "", emailIndex, byEmail)
	d.verify(emails, true, nil)

	unchanged = d.unchanged()
	d.backfill(emails, 0, nil)
	unchanged()
	d.want("0 on", "SELECT current_setting('lock_timeout') || ' ' || current_setting('enable_seqscan')")

	d.exec("UPDATE users SET email_index = NULL WHERE id = 2; UPDATE users SET email_sealed = NULL WHERE id = 3; UPDATE users SET email_sealed = 'x' WHERE id = 4")
	s := must(must(pgfield.New(nil, "users", "email", pgfield.Options{})).Status(t.Context(), d.conn))
	if got := fmt.Sprint(s.Rows, s.Null, s.Pending, s.Sealed, s.Malformed, s.Unindexed, s.Generations[0].Rows, s.Verified, s.SafeToDrop); got != "100 10 1 88 1 1 88 false false" {
		t.Errorf("status: %s", got)
	}
	d.backfill(emails, 2, map[string]error{"4": field.ErrTooShort})
}

func TestPrimaryKeys(t *testing.T) {
	for name, tc := range map[string]struct{ columns, key, values, after string }{
		"negative":    {"a bigint", "a", "i - 25", ""},
		"uuid":        {"a uuid", "a", "md5(i::text)::uuid", ""},
		"text":        {`a text COLLATE "und-x-icu"`, "a", `CASE WHEN i = 16 THEN '' ELSE (ARRAY['é', 'Z', '''\', '{NULL,"'])[i % 4 + 1] || i END`, ""},
		"char":        {"a char(8)", "a", "i", ""},
		"bytea":       {"a bytea", "a", "int4send(i)", ""},
		"citext":      {"a hidden.citext", "a", "(ARRAY['a', 'B', 'c'])[i % 3 + 1] || i", ""},
		"compound":    {"a int, b text", "b, a", "i / 7, 'k' || i % 7", ""},
		"partitioned": {"a int", "a", "i", "PARTITION BY HASH (a); CREATE TABLE p0 PARTITION OF users FOR VALUES WITH (MODULUS 2, REMAINDER 0); CREATE TABLE p1 PARTITION OF users FOR VALUES WITH (MODULUS 2, REMAINDER 1)"},
	} {
		t.Run(name, func(t *testing.T) {
			d := newDB(t, fmt.Sprintf(`CREATE SCHEMA hidden; CREATE EXTENSION citext SCHEMA hidden;
				CREATE TABLE users (email text, %s, PRIMARY KEY (%s)) %s;
				INSERT INTO users SELECT 'mail' || i, %s FROM generate_series(1, 50) i`, tc.columns, tc.key, tc.after, tc.values))
			d.backfill(with(func(o *pgfield.Options) { o.AddColumns, o.BatchSize = true, 1 }), 50, nil)
			d.verify(emails, true, nil)
			c := must(field.NewColumn[string](d.keys, "users.email", field.Options{}))
			for rows := must(d.conn.Query(t.Context(), "SELECT email, email_sealed, "+tc.key+" FROM users")); rows.Next(); {
				values := must(rows.Values())
				if got, err := c.Open(values[1], values[2:]); got != values[0] {
					t.Errorf("row %v: %v", values[2:], err)
				}
			}
			d.exec("UPDATE users SET email = 'new' WHERE email = 'mail3'")
			d.backfill(emails, 1, nil)
		})
	}
}

func TestColumnTypes(t *testing.T) {
	d := newDB(t, `CREATE DOMAIN short AS varchar(9); CREATE TYPE mood AS ENUM ('ok');
		SET DateStyle = 'German'; SET TimeZone = 'Asia/Kolkata'; SET extra_float_digits = -3; SET bytea_output = 'escape'`)
	d.column = "v"
	n := 0
	table := func(kind, value string) (label string, opts field.IndexOptions, sql string) {
		n++
		d.table = fmt.Sprint("t", n)
		d.exec(fmt.Sprintf("CREATE TABLE %s (id int PRIMARY KEY, v %s, v_sealed text, v_index char(32)); INSERT INTO %[1]s VALUES (1, %[3]s)", d.table, kind, value))
		d.backfill(pgfield.Options{}, 1, nil)
		d.verify(pgfield.Options{}, true, nil)
		d.exec("UPDATE " + d.table + " SET v = v")
		return d.table + ".v", field.IndexOptions{Text: true}, "SELECT id, v_sealed FROM " + d.table + " WHERE v_index = ANY($1)"
	}
	check := func(kind, value string, want any) {
		t.Helper()
		label, opts, sql := table(kind, value)
		switch want := want.(type) {
		case string:
			finds(d, label, want, opts, sql)
		case []byte:
			finds(d, label, want, opts, sql)
		case int:
			finds(d, label, want, opts, sql)
		case float32:
			finds(d, label, want, opts, sql)
		case float64:
			finds(d, label, want, opts, sql)
		case bool:
			finds(d, label, want, opts, sql)
		case time.Time:
			finds(d, label, want, opts, sql)
		case []string:
			finds(d, label, want, opts, sql)
		default:
			t.Fatalf("no case for %T", want)
		}
	}
	check("short", "'né'", "né")
	check("char(5)", "'ab'", "ab")
	check("mood", "'ok'", "ok")
	check("bytea", `'\x00ff5c'`, []byte{0, 255, '\\'})
	check("bytea", "''", []byte{})
	check("bigint", "-9007199254740993", -9007199254740993)
	check("numeric(6,2)", "12.5", "12.50")
	check("real", "0.1", float32(0.1))
	check("float8", "1.0000000000000002e30", 1.0000000000000002e30)
	check("float8", "'-Infinity'", math.Inf(-1))
	check("bool", "true", true)
	check("date", "'1969-02-28'", time.Date(1969, 2, 28, 0, 0, 0, 0, time.UTC))
	check("date", "'1969-02-28'", "1969-02-28")
	check("timestamptz", "'1999-01-02 03:04:05.06+01'", time.Date(1999, 1, 2, 2, 4, 5, 6e7, time.UTC))
	check("timestamp", "'2030-01-02 03:04:05'", time.Date(2030, 1, 2, 3, 4, 5, 0, time.UTC))
	check("inet", "'192.0.2.1'", "192.0.2.1")
	check("json", `'{"b":1,  "a":2}'`, `{"b":1,  "a":2}`)
	check("text[]", `'{a,"b c"}'`, []string{"a", "b c"})

	d.exec("CREATE TABLE late (id int PRIMARY KEY, v timestamptz, v_sealed bytea); INSERT INTO late VALUES (1, 'infinity')")
	d.table = "late"
	d.backfill(pgfield.Options{}, 0, map[string]error{"1": errors.New("infinite")})
}

// The server respells what the application writes to the plaintext column.
func TestVerifyComparesValues(t *testing.T) {
	d := newDB(t, "SELECT 1")
	c := must(field.NewColumn[string](d.keys, "users.email", field.Options{}))
	for _, tc := range []struct {
		kind, plain, sealed string
		same                bool
	}{
		{"jsonb", `{"b":[1e2],"a":null}`, `{"b":[1e2],"a":null}`, true},
		{"jsonb", `[9007199254740993]`, `[9007199254740992]`, false},
		{"jsonb", `{"a":null}`, `{"b":null}`, false},
		{"jsonb", `"1"`, `[1]`, false},
		{"numeric(9,3)", "-0.5", "-0.5", true},
		{"numeric", "50", "5", false},
		{"numeric", "5", "-5", false},
		{"numeric", "0", "", false},
		{"timestamptz", "2030-01-02T03:04:05.123456789Z", "2030-01-02T03:04:05.123456789Z", true},
		{"timestamptz", "2030-01-02T03:04:05.000001Z", "2030-01-02T03:04:05Z", false},
		{"text", "1.0", "1", false},
	} {
		d.exec("DROP TABLE IF EXISTS users; CREATE TABLE users (id int PRIMARY KEY, email " + tc.kind + ", email_sealed bytea)")
		d.exec("INSERT INTO users VALUES (1, $1::text::"+tc.kind+", $2)", tc.plain, c.Value(tc.sealed, field.Row{1}))
		if s := must(d.migration(pgfield.Options{}).Verify(t.Context(), d.conn)); s.Verified != tc.same {
			t.Errorf("%+v: %v", tc, s.Problems)
		}
	}
}

func TestNames(t *testing.T) {
	d := newDB(t, `CREATE SCHEMA "My ""Shop""";
		CREATE TABLE "My ""Shop"""."It's $$ a.b %s\" ("Row Id" int PRIMARY KEY, "E-Mail ""$$'\" text);
		INSERT INTO "My ""Shop"""."It's $$ a.b %s\" VALUES (1, 'a');
		CREATE TABLE "Users" (id int PRIMARY KEY, email text); CREATE TABLE users (id int PRIMARY KEY, email text); CREATE TABLE plain (id int PRIMARY KEY, email text)`)
	const table = `"My ""Shop"""."It's $$ a.b %s\"`
	opts := with(func(o *pgfield.Options) { o.AddColumns = true })
	d.table, d.column = table, `E-Mail "$$'\`
	if r := d.backfill(opts, 1, nil); r.Label != `It's $$ a.b %s\.E-Mail "$$'\` {
		t.Errorf("the label is %s", r.Label)
	}
	d.exec(`UPDATE ` + table + ` SET "E-Mail ""$$'\" = 'b'`)
	d.table, d.column, opts.Schema = `It's $$ a.b %s\`, `"E-Mail ""$$'\"`, `My "Shop"`
	d.backfill(opts, 1, nil)
	d.verify(opts, true, nil)
	if !must(d.migration(opts).RemoveTrigger(t.Context(), d.conn)) {
		t.Error("found no trigger")
	}
	for name, want := range map[string]string{"Users": "Users.email", "users": "users.email", "public.Users": "Users.email", "Public.PLAIN": "plain.email"} {
		d.table, d.column = name, "Email"
		if r := d.backfill(pgfield.Options{AddColumns: true, DryRun: true}, 0, nil); r.Label != want {
			t.Errorf("%s has the label %s", name, r.Label)
		}
	}
}

func TestOtherEncoding(t *testing.T) {
	d := newDB(t, "CREATE DATABASE latin TEMPLATE template0 ENCODING 'LATIN1' LOCALE 'C'")
	defer d.exec("DROP DATABASE latin WITH (FORCE)")
	l := &db{T: t, keys: d.keys, table: "users", column: "email", conn: pgtest.Connect(t, pgtest.Cluster(t).DSN("latin"))}
	l.exec("CREATE TABLE users (id text PRIMARY KEY, email text); INSERT INTO users VALUES (chr(252), 'jos' || chr(233))")
	l.backfill(with(func(o *pgfield.Options) { o.AddColumns = true }), 1, nil)
	l.exec("SET client_encoding = 'UTF8'")
	finds(l, "users.email", "josé", emailIndex, byEmail)
}

func TestRefusedBeforeAnyWrite(t *testing.T) {
	d := newDB(t, "CREATE ROLE limited")
	for _, tc := range []struct {
		change, want string
		opts         pgfield.Options
	}{
		{change: "DROP email_sealed", want: `ADD COLUMN "email_sealed" bytea`},
		{change: "DROP email_index", want: "no column for the index", opts: emails},
		{change: "DROP email", want: `no column "email"`},
		{change: "DROP CONSTRAINT users_pkey", want: "no primary key"},
		{change: "ALTER email_sealed TYPE int USING 0", want: "has the type integer"},
		{change: "ALTER email_sealed TYPE char(200)", want: "has the type character(200)"},
		{change: "ALTER email_sealed TYPE varchar(99)", want: "needs 100 characters"},
		{change: "ALTER email_index TYPE varchar(31)", want: "has 32 characters"},
		{change: "ALTER email_index TYPE char(33)", want: "has 32 characters"},
		{change: "ALTER email TYPE money USING 0", want: "no stable plaintext"},
		{change: "ALTER email TYPE timestamptz(3)[] USING NULL", want: "no stable plaintext"},
		{change: "ALTER email_index TYPE bytea USING '', ALTER email_index SET NOT NULL", want: "NOT NULL"},
		{change: "DROP email_index, ADD email_index text GENERATED ALWAYS AS ('') STORED", want: "generated"},
		{change: "ALTER id TYPE float8", want: "unsuitable row key"},
		{change: "ADD x int; CREATE TABLE child () INHERITS (users)", want: "inherit"},
		{change: "ENABLE ROW LEVEL SECURITY; GRANT ALL ON users TO limited; SET ROLE limited", want: "row-level security"},
		{change: "ADD x int; BEGIN", want: "in a transaction"},
		{want: "a column of its own", opts: pgfield.Options{SealedColumn: "email"}},
		{want: "cannot be written", opts: pgfield.Options{IndexColumn: "email"}},
		{want: "a column each", opts: pgfield.Options{IndexColumn: "email_sealed"}},
		{want: "identifies the row", opts: pgfield.Options{RowKey: []string{"email"}}},
		{want: `no table "users" in`, opts: pgfield.Options{Schema: "other"}},
	} {
		d.exec(`DROP TABLE IF EXISTS users CASCADE; CREATE TABLE users (id int PRIMARY KEY, email text, email_sealed bytea, email_index bytea);
			INSERT INTO users SELECT i, repeat('é', i / 3) FROM generate_series(1, 42) i`)
		if tc.change != "" {
			d.exec("ALTER TABLE users " + tc.change)
		}
		if r, err := d.migration(tc.opts).Backfill(t.Context(), d.conn); r != nil || err == nil || !strings.Contains(err.Error(), tc.want) {
			t.Errorf("%s: got %v, want %s", tc.change, err, tc.want)
		}
		d.exec("COMMIT; RESET ROLE")
		d.want(0, "SELECT count(*) FROM pg_trigger")
	}
	d.exec("ALTER TABLE users ALTER email_sealed TYPE varchar(100), ALTER email_index TYPE varchar(32)")
	d.backfill(pgfield.Options{}, 42, nil)

	for _, opts := range []pgfield.Options{{BatchSize: -1}, {BatchSize: pgfield.MaxBatchSize + 1}, {Rate: -1}, {LockTimeout: 1}, {NoRow: true, RowKey: []string{"id"}}} {
		if _, err := pgfield.New(d.keys, "users", "email", opts); err == nil {
			t.Errorf("%+v: no error", opts)
		}
	}
	d.backfill(pgfield.Options{BatchSize: pgfield.MaxBatchSize}, 0, nil)
}

func TestRowsLeftAlone(t *testing.T) {
	const planted = "hunter2-planted@example.com"
	d := users(t, 40)
	ours := must(field.NewCipher(d.keys, "users.email", field.Options{}))
	theirs := must(field.NewCipher(testenv.Keyring(t, testenv.OtherPhrase), "users.email", field.Options{}))
	seal := func(id int, c *field.Cipher, value string, row int) {
		d.exec("UPDATE users SET email_sealed = $1 WHERE id = $2", must(c.Seal([]byte(value), field.Row{row})), id)
	}
	seal(1, theirs, "User1@example.com", 1)
	seal(2, ours, "User2@example.com", 3)
	seal(3, ours, planted, 3)
	seal(10, ours, planted, 10)
	d.exec("UPDATE users SET email = $1 WHERE id = 4", must(theirs.SealText(nil, nil)))
	d.exec("UPDATE users SET email = $1 WHERE id = 5", must(ours.SealText(nil, nil)))
	d.exec(`UPDATE users SET email = 'USER21@example.com' WHERE id = 27; CREATE UNIQUE INDEX one_email ON users (email_index);
		UPDATE users SET email = '` + planted + `' || id WHERE id IN (31, 33);
		ALTER TABLE users ADD CONSTRAINT not_33 CHECK (id <> 33 OR email_sealed IS NULL);
		CREATE FUNCTION picky() RETURNS trigger LANGUAGE plpgsql AS $$ BEGIN
			IF NEW.id = 31 THEN RAISE 'bad %', NEW.email; ELSIF NEW.id = 32 THEN RETURN NULL; END IF; RETURN NEW; END $$;
		CREATE TRIGGER picky BEFORE UPDATE ON users FOR EACH ROW EXECUTE FUNCTION picky()`)
	const before = "SELECT md5(string_agg(u::text, '' ORDER BY id)) FROM users u WHERE id IN (1, 2, 3, 4, 5, 10, 27, 31, 32, 33)"
	was := pgtest.Value[string](t, d.conn, before)
	problems := map[string]error{
		"1": field.ErrOtherPhrase, "2": field.ErrDecryptionFailed, "3": pgfield.ErrMismatch, "10": pgfield.ErrMismatch,
		"4": pgfield.ErrLooksSealed, "5": pgfield.ErrLooksSealed,
		"27": errors.New("one_email"), "31": pgfield.ErrRejected, "32": pgfield.ErrRejected, "33": errors.New("not_33"),
	}
	r := d.backfill(emails, 27, problems)
	d.want(was, before)
	testenv.NoSecret(t, "the report", fmt.Sprintf("%+v %s", r, must(json.Marshal(r))), []byte(planted))
	testenv.NoSecret(t, "the server's log", string(testenv.ReadFile(t, pgtest.Cluster(t).LogFile())), []byte("User7@example"))

	delete(problems, "4")
	d.backfill(with(func(o *pgfield.Options) { o.SealLookalikes = true }), 1, problems)
	d.verify(emails, false, map[string]error{"1": field.ErrOtherPhrase, "2": field.ErrDecryptionFailed, "3": pgfield.ErrMismatch, "10": pgfield.ErrMismatch})
}

func TestResumedWithOtherSettings(t *testing.T) {
	d := users(t, 40)
	d.backfill(emails, 36, nil)
	d.exec("UPDATE users SET email = 'New' WHERE id = 1")
	unchanged := d.unchanged()
	refused := func(opts pgfield.Options, want error) {
		t.Helper()
		if _, err := d.migration(opts).Backfill(t.Context(), d.conn); !errors.Is(err, want) {
			t.Errorf("got %v, want %v", err, want)
		}
		unchanged()
	}
	refused(pgfield.Options{}, pgfield.ErrOtherSettings)
	refused(with(func(o *pgfield.Options) { o.Index.Bits = 64 }), pgfield.ErrOtherSettings)
	refused(with(func(o *pgfield.Options) { o.Label = "people.email" }), pgfield.ErrOtherKeys)
	refused(with(func(o *pgfield.Options) { o.NoRow = true }), pgfield.ErrOtherKeys)
	refused(with(func(o *pgfield.Options) { o.IndexLabel = "people.email" }), pgfield.ErrOtherSettings)
	keys := d.keys
	d.keys = testenv.Keyring(t, testenv.OtherPhrase)
	refused(emails, pgfield.ErrOtherKeys)

	d.keys = keys
	short := pgfield.Options{Index: field.IndexOptions{Bits: 64}, Reindex: true}
	d.backfill(short, 36, nil)
	short.Reindex = false
	d.backfill(short, 0, nil)
	d.verify(short, true, nil)

	short.Generation, short.Index.Generation = 2, 1
	d.rotate(short, 36, nil)
	d.backfill(short, 0, nil)
	unchanged, short.Index.Generation = d.unchanged(), 0
	refused(short, pgfield.ErrOtherSettings)
	short.Generation = 0
	refused(short, pgfield.ErrLaterGeneration)
}

func TestRotate(t *testing.T) {
	d := users(t, 50)
	d.backfill(emails, 45, nil)
	must(d.migration(emails).RemoveTrigger(t.Context(), d.conn))
	d.exec("ALTER TABLE users DROP email")
	under := func(s *pgfield.Status, generation int) {
		t.Helper()
		want := pgfield.GenerationCount{Generation: generation, Rows: 45}
		index := []pgfield.GenerationCount{want}
		want.Fingerprint = d.keys.Fingerprint().String()[:8]
		if !reflect.DeepEqual(s.Generations, []pgfield.GenerationCount{want}) || !reflect.DeepEqual(s.IndexGenerations, index) {
			t.Errorf("%+v", s)
		}
	}

	// An application that has moved on finds every row after every batch.
	second := with(func(o *pgfield.Options) { o.Generation, o.BatchSize = 2, 10 })
	app := &db{T: t, conn: pgtest.Connect(t, d.dsn), keys: d.keys}
	second.Progress = func(_, _ int64) {
		for _, email := range []string{"User1@example.com", "User49@example.com"} {
			finds(app, "users.email", email, field.IndexOptions{Generation: 2, Normalize: emailIndex.Normalize}, byEmail)
		}
	}
	d.rotate(second, 45, nil)
	under(d.verify(emails, true, nil), 2)
	unchanged := d.unchanged()
	d.rotate(second, 0, nil)
	if _, err := d.migration(emails).Rotate(t.Context(), d.conn); !errors.Is(err, pgfield.ErrLaterGeneration) {
		t.Errorf("without a generation: %v", err)
	}
	if r := must(d.migration(pgfield.Options{Generation: 3}).Rotate(t.Context(), d.conn)); r.Failed != 45 || !errors.Is(r.Problems[0].Err, pgfield.ErrWrongIndex) {
		t.Errorf("without the normalizer: %+v", r)
	}
	unchanged()

	old, fresh := d.keys, testenv.Keyring(t, testenv.OtherPhrase)
	d.keys = testenv.Scoped(t, fresh, "field", "index").WithOld(old)
	d.rotate(emails, 45, nil)
	d.keys = testenv.Scoped(t, fresh, "field", "index")
	under(d.verify(emails, true, nil), 1)

	d.exec("ALTER TABLE users RENAME email_sealed TO contact; ALTER TABLE users RENAME email_index TO contact_index")
	d.column = "contact"
	d.verify(with(func(o *pgfield.Options) { o.Label = "users.email" }), true, nil)
	d.rotate(with(func(o *pgfield.Options) { o.OldLabels = []string{"users.email"} }), 45, nil)
	under(d.verify(emails, true, nil), 1)
	finds(d, "users.contact", "User7@example.com", emailIndex, "SELECT id, contact FROM users WHERE contact_index = ANY($1)")
}

func TestLargeValues(t *testing.T) {
	d := newDB(t, `CREATE TABLE users (id int PRIMARY KEY, email text, email_sealed bytea);
		INSERT INTO users SELECT i, repeat('x', CASE WHEN i BETWEEN 20 AND 25 THEN 1500000 ELSE 1 END) FROM generate_series(1, 60) i`)
	var last int64
	d.backfill(pgfield.Options{Progress: func(done, _ int64) {
		if large := min(done, 25) - max(last, 19); large > 2 {
			t.Errorf("a batch had %d large values", large)
		}
		last = done
	}}, 60, nil)
	d.verify(pgfield.Options{}, true, nil)
}
