package field_test

import (
	"database/sql"
	"database/sql/driver"
	"encoding/json"
	"errors"
	"fmt"
	"math"
	"math/big"
	"net/netip"
	"reflect"
	"testing"
	"time"

	"github.com/jackc/pgx/v5"
	"github.com/jackc/pgx/v5/pgtype"
	_ "github.com/jackc/pgx/v5/stdlib"

	"github.com/sealry/sealry/field"
	"github.com/sealry/sealry/internal/pgtest"
	"github.com/sealry/sealry/internal/testenv"
)

type scanner interface{ Scan(...any) error }

// eachDriver runs f through database/sql and each of pgx's protocols, on a table t
// whose columns are bytea, and on one whose columns are text.
func eachDriver(t *testing.T, f func(t *testing.T, text bool, query func(string, ...any) scanner)) {
	dsn := pgtest.DSN(t)
	for _, kind := range []string{"bytea", "text"} {
		for _, mode := range []pgx.QueryExecMode{0, pgx.QueryExecModeCacheStatement, pgx.QueryExecModeExec, pgx.QueryExecModeSimpleProtocol} {
			t.Run(fmt.Sprint(kind, " ", mode), func(t *testing.T) {
				conn := pgtest.Connect(t, dsn)
				pgtest.Exec(t, conn, fmt.Sprintf("DROP TABLE IF EXISTS t; CREATE TABLE t (id bigint PRIMARY KEY, v %s, x %[1]s UNIQUE)", kind))
				query := func(q string, args ...any) scanner {
					return conn.QueryRow(t.Context(), q, append([]any{mode}, args...)...)
				}
				if mode == 0 {
					db := must(sql.Open("pgx", dsn))
					defer db.Close()
					query = func(q string, args ...any) scanner { return db.QueryRow(q, args...) }
				}
				f(t, kind == "text", query)
			})
		}
	}
}

func TestSQL(t *testing.T) {
	keys := testenv.Scoped(t, testenv.Keyring(t, testenv.Phrase), "field", "index", "index:2")
	eachDriver(t, func(t *testing.T, text bool, query func(string, ...any) scanner) {
		emails := must(field.NewColumn[*string](keys, "t.v", field.Options{Text: text}))
		opts := field.IndexOptions{Normalize: []field.Normalizer{field.Email}, Text: text}
		before := must(field.NewIndex(keys, "t.v", opts))
		opts.Generation = 2
		after := must(field.NewIndex(keys, "t.v", opts))

		var id int64
		insert := func(id int, email *string, x *field.Index) error {
			return query("INSERT INTO t VALUES ($1, $2, $3) RETURNING id", id, emails.Value(email, field.Row{id}), x.Value(email)).Scan(new(int))
		}
		values := []*string{new("Ann@example.com"), new("bob@example.com"), new(""), nil}
		for i, email := range values {
			if err := insert(i, email, []*field.Index{before, after}[i%2]); err != nil {
				t.Fatal(err)
			}
			got := new("stale")
			if err := query("SELECT id, v FROM t WHERE id = $1", i).Scan(&id, emails.Into(&got, field.Row{&id})); err != nil || !reflect.DeepEqual(got, email) {
				t.Errorf("row %d: %v, %v", i, got, err)
			}
		}
		if query("SELECT id FROM t WHERE v IS NULL AND x IS NULL").Scan(&id); id != 3 {
			t.Error("NULL was not stored as NULL")
		}
		for want, email := range []string{" ann@EXAMPLE.com", "Bob@example.com", ""} {
			if err := query("SELECT id FROM t WHERE x = ANY($1)", after.Lookup(email)).Scan(&id); err != nil || id != int64(want) {
				t.Errorf("looking up %q: row %d, %v", email, id, err)
			}
		}
		for _, absent := range []any{"eve@example.com", nil} {
			if err := query("SELECT id FROM t WHERE x = ANY($1)", after.Lookup(absent)).Scan(&id); !errors.Is(err, sql.ErrNoRows) {
				t.Errorf("looking up %v: %v", absent, err)
			}
		}
		if insert(9, new("BOB@example.com"), after) == nil {
			t.Error("the unique constraint let a duplicate in")
		}
		if err := query("SELECT $1::text", emails.Value(new("x"), field.Row{1.5})).Scan(new(string)); !errors.Is(err, field.ErrType) {
			t.Errorf("a failed seal gave %v", err)
		}

		got := new("kept")
		if err := query("SELECT 1, v FROM t WHERE id = 0").Scan(&id, emails.Into(&got, field.Row{&id})); !errors.Is(err, field.ErrDecryptionFailed) {
			t.Errorf("a moved value gave %v", err)
		}
		for _, plain := range []string{"'ann@example.com'::text", "'Eve'::bytea", "''::text", "''::bytea", "7"} {
			if query("SELECT "+plain).Scan(emails.Into(&got, nil)) == nil {
				t.Errorf("%s was passed through", plain)
			}
		}
		if *got != "kept" {
			t.Error("a failed scan changed its target")
		}
	})
}

// stores checks the plaintext that v is sealed as, or "NULL", and that v comes back.
func stores[T any](t *testing.T, v T, want string) {
	t.Helper()
	keys := testenv.Keyring(t, testenv.Phrase)
	c := must(field.NewColumn[T](keys, "t.v", field.Options{}))
	stored := must(c.Value(v, nil).Value())
	got, sum := "NULL", []byte(nil)
	x := must(field.NewIndex(keys, "t.v", field.IndexOptions{}))
	if stored != nil {
		got, sum = string(must(newCipher(t, keys, "t.v").Open(stored.([]byte), nil))), must(x.Sum(want))
	}
	if back, err := c.Open(stored, nil); got != want || err != nil || !reflect.DeepEqual(back, v) {
		t.Errorf("%T: stored as %q, want %q; came back as %#v, %v", v, got, want, back, err)
	}
	if reflect.TypeFor[T]().Kind() != reflect.Interface && !reflect.DeepEqual(must(x.Sum(v)), sum) {
		t.Errorf("%T: its index is not that of %q", v, want)
	}
}

type address struct {
	Street string
	Valid  bool
}

func TestPlaintexts(t *testing.T) {
	type named string
	stores(t, "", "")
	stores(t, named("é\x00\xff"), "é\x00\xff")
	stores(t, []byte{}, "")
	stores(t, []byte(nil), "NULL")
	stores(t, 0, "0")
	stores(t, int64(math.MinInt64), "-9223372036854775808")
	stores(t, uint64(math.MaxUint64), "18446744073709551615")
	stores(t, 1e21, "1000000000000000000000")
	stores(t, float32(0.1), "0.1")
	stores(t, math.Inf(-1), "-Infinity")
	stores(t, false, "false")
	stores(t, time.Time{}, "0001-01-01")
	stores(t, time.Date(2030, 1, 2, 0, 0, 0, 1, time.UTC), "2030-01-02T00:00:00.000000001Z")
	stores(t, [16]byte{0: 0xAB, 15: 1}, "ab000000-0000-0000-0000-000000000001")
	stores(t, netip.MustParseAddr("192.0.2.1"), "192.0.2.1")
	stores(t, big.NewInt(12), "12")
	stores(t, (*int)(nil), "NULL")
	stores(t, new(0), "0")
	stores(t, sql.Null[string]{}, "NULL")
	stores(t, sql.Null[string]{Valid: true}, "")
	stores(t, sql.NullInt64{Int64: 5, Valid: true}, "5")
	stores(t, pgtype.Text{String: "a", Valid: true}, "a")
	stores(t, address{Street: "<1>"}, `{"Street":"<1>","Valid":false}`)
	stores(t, []string(nil), "null")
	stores(t, []string{}, "[]")
	stores(t, json.RawMessage(`{"b": 1}`), `{"b": 1}`)
	stores[any](t, nil, "null")
	stores[any](t, "a", `"a"`)
	stores[any](t, map[string]any{"n": json.Number("12345678901234567890")}, `{"n":12345678901234567890}`)
}

func refuses[T any](t *testing.T, stored driver.Value, want error) {
	t.Helper()
	keys := testenv.Keyring(t, testenv.Phrase)
	plaintext, sealed := stored.(string)
	if sealed {
		stored = must(newCipher(t, keys, "t.v").Seal([]byte(plaintext), nil))
	}
	c, err := field.NewColumn[T](keys, "t.v", field.Options{})
	if err == nil {
		_, err = c.Open(stored, nil)
	}
	if !errors.Is(err, want) {
		t.Fatalf("%q as %s: got %v, want %v", plaintext, reflect.TypeFor[T](), err, want)
	}
	testenv.NoSecret(t, "the error", fmt.Sprintf("%+v", err), []byte(planted))
}

func TestWrongTypes(t *testing.T) {
	refuses[string](t, nil, field.ErrNull)
	refuses[int](t, nil, field.ErrNull)
	refuses[map[string]int](t, nil, field.ErrNull)
	refuses[field.Secret[string]](t, nil, field.ErrNull)
	refuses[int](t, planted, field.ErrType)
	refuses[int](t, "", field.ErrType)
	refuses[int8](t, "128", field.ErrType)
	refuses[uint](t, "-1", field.ErrType)
	refuses[float64](t, planted, field.ErrType)
	refuses[bool](t, planted, field.ErrType)
	refuses[time.Time](t, planted, field.ErrType)
	refuses[netip.Addr](t, planted, field.ErrType)
	refuses[[16]byte](t, "abcd", field.ErrType)
	refuses[address](t, "null", field.ErrType)
	refuses[address](t, "{} {}", field.ErrType)
	refuses[chan int](t, nil, field.ErrType)
	refuses[pgtype.Timestamptz](t, nil, field.ErrType)
	refuses[struct{ hidden int }](t, nil, field.ErrType)
	refuses[struct {
		field.Secret[string]
		Lost int
	}](t, nil, field.ErrType)

	keys := testenv.Keyring(t, testenv.Phrase)
	times := must(field.NewColumn[time.Time](keys, "t.v", field.Options{}))
	if _, err := times.Value(time.Date(10000, 1, 1, 0, 0, 0, 0, time.UTC), nil).Value(); !errors.Is(err, field.ErrType) {
		t.Errorf("the year 10000 gave %v", err)
	}
	local := time.Date(1890, 1, 1, 0, 0, 0, 0, time.FixedZone("", 3208))
	if got := must(times.Open(must(times.Value(local, nil).Value()), nil)); !got.Equal(local) {
		t.Errorf("%v came back as %v", local, got)
	}
	nested := must(field.NewColumn[[]field.Secret[string]](keys, "t.v", field.Options{}))
	if _, err := nested.Value([]field.Secret[string]{field.NewSecret(planted)}, nil).Value(); !errors.Is(err, field.ErrType) {
		t.Errorf("a secret inside JSON gave %v", err)
	}
}

const planted = "hunter2-planted@example.com"

func TestNothingShows(t *testing.T) {
	keys := testenv.Keyring(t, testenv.Phrase)
	c := must(field.NewColumn[field.Secret[string]](keys, "t.v", field.Options{}))
	x := must(field.NewIndex(keys, "t.v", field.IndexOptions{}))
	argument := c.Value(field.NewSecret(planted), field.Row{1})
	var got field.Secret[string]
	target := c.Into(&got, field.Row{1})
	if err := target.Scan(must(argument.Value())); err != nil || got.Reveal() != planted {
		t.Fatal(err)
	}
	if !reflect.DeepEqual(must(x.Sum(got)), must(x.Sum(planted))) {
		t.Error("a secret has another index than its value")
	}
	blobKey := must(keys.ContractKey("command"))
	secrets := [][]byte{[]byte(planted), blobKey.Bytes(),
		must(must(keys.Root("field", 1)).Key("field-xchacha20poly1305", "t.v")).Bytes(),
		must(must(keys.Root("index", 1)).Key("index-hmac-sha256", "t.v")).Bytes()}
	for _, v := range []any{c, *c, x, *x, argument, target, got, &got, x.Value(planted), x.Lookup(planted), newCipher(t, keys, "t.v"), *must(field.NewBlobCipher(blobKey))} {
		testenv.Opaque(t, v, secrets...)
	}
}
