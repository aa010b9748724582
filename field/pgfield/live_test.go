package pgfield_test

import (
	"context"
	"errors"
	"fmt"
	"math/rand/v2"
	"sync"
	"testing"
	"time"

	"github.com/sealry/sealry/field"
	"github.com/sealry/sealry/field/pgfield"
	"github.com/sealry/sealry/internal/pgtest"
)

func TestTrigger(t *testing.T) {
	d := newDB(t, `CREATE EXTENSION citext;
		CREATE TABLE users (id int PRIMARY KEY, email citext, tenant int, visits int, email_sealed bytea, email_index bytea);
		INSERT INTO users SELECT i, 'mail' || i, nullif(i, 9) FROM generate_series(1, 9) i`)
	opts := with(func(o *pgfield.Options) { o.IndexWith = []string{"tenant"} })
	d.backfill(opts, 9, nil)
	c := must(field.NewColumn[string](d.keys, "users.email", field.Options{}))
	x := must(field.NewIndex(d.keys, "users.email", field.IndexOptions{Normalize: []field.Normalizer{field.Email, field.Exact}}))
	d.want(8, "SELECT id FROM users WHERE email_index = ANY($1)", x.Lookup("MAIL8", 8))

	d.exec(`UPDATE users SET email = 'MAIL1' WHERE id = 1; UPDATE users SET email = NULL WHERE id = 2; UPDATE users SET id = 13 WHERE id = 3;
		UPDATE users SET tenant = 0 WHERE id = 4; UPDATE users SET visits = 1, email = email WHERE id = 5`)
	d.exec("UPDATE users SET email = 'new', email_sealed = $1, email_index = $2 WHERE id = 6", c.Value("new", field.Row{6}), x.Value("new", 6))
	d.exec("UPDATE users SET email = 'Mail7', email_sealed = $1, email_index = $2 WHERE id = 7", c.Value("Mail7", field.Row{7}), x.Value("Mail7", 7))
	d.want("[1 2 13]", "SELECT array_agg(id ORDER BY id) FROM users WHERE email_sealed IS NULL")
	d.want("[1 2 4 9 13]", "SELECT array_agg(id ORDER BY id) FROM users WHERE email_index IS NULL")
	d.verify(opts, false, nil)
	d.backfill(opts, 3, nil)
	d.verify(opts, true, nil)

	// After a rename the next run replaces the trigger.
	d.exec("ALTER TABLE users RENAME email_sealed TO secret")
	opts.SealedColumn = "secret"
	d.backfill(opts, 0, nil)
	d.want(1, "SELECT count(*) FROM pg_trigger")
	d.exec("UPDATE users SET email = 'again' WHERE id = 1")
	d.backfill(opts, 1, nil)

	if m := d.migration(opts); !must(m.RemoveTrigger(t.Context(), d.conn)) || must(m.RemoveTrigger(t.Context(), d.conn)) {
		t.Error("the trigger was not removed exactly once")
	}
	d.want(0, "SELECT (SELECT count(*) FROM pg_trigger) + (SELECT count(*) FROM pg_proc WHERE proname LIKE '%sealry%')")
	d.exec("UPDATE users SET email = NULL")
	d.want(8, "SELECT count(secret) FROM users")
}

// The application changes rows between our read and our write: it holds them
// until the batch has had to wait.
func TestChangedMeanwhile(t *testing.T) {
	for _, rotate := range []bool{false, true} {
		d := users(t, 9)
		opts := with(func(o *pgfield.Options) { o.NoTrigger, o.LockTimeout, o.Generation = true, time.Minute, 2 })
		run := d.migration(opts).Backfill
		app := pgtest.Connect(t, d.dsn)
		if rotate {
			d.backfill(with(func(o *pgfield.Options) { o.NoTrigger = true }), 9, nil)
			run = d.migration(opts).Rotate
		}
		c, x := must(field.NewColumn[string](d.keys, "users.email", field.Options{})), must(field.NewIndex(d.keys, "users.email", emailIndex))
		pgtest.Exec(t, app, "BEGIN; DELETE FROM users WHERE id = 4; UPDATE users SET email = 'newer', email_sealed = NULL WHERE id = 2")
		pgtest.Exec(t, app, "UPDATE users SET email = 'both', email_sealed = $1, email_index = $2 WHERE id = 3", c.Value("both", field.Row{3}), x.Value("both"))
		var wg sync.WaitGroup
		wg.Go(func() {
			if r, err := run(t.Context(), d.conn); err != nil || r.Failed > 0 {
				t.Errorf("%+v, %v", r, err)
			}
		})
		for pgtest.Value[int](t, app, "SELECT count(*) FROM users WHERE get_byte(email_sealed, 6) = 2") < 6 {
			time.Sleep(5 * time.Millisecond)
		}
		pgtest.Exec(t, app, "COMMIT")
		wg.Wait()
		d.backfill(opts, map[bool]int64{true: 1}[rotate], nil)
		d.verify(opts, true, nil)
	}
}

func TestLocks(t *testing.T) {
	d := users(t, 9)
	opts := with(func(o *pgfield.Options) { o.LockTimeout = 30 * time.Millisecond })
	app := pgtest.Connect(t, d.dsn)
	pgtest.Exec(t, app, "BEGIN; UPDATE users SET visits = 1 WHERE id = 5")
	if _, err := d.migration(opts).Backfill(t.Context(), d.conn); !errors.Is(err, pgfield.ErrLocked) {
		t.Errorf("installing the trigger behind a writer: %v", err)
	}
	opts.NoTrigger = true
	if r := d.backfill(opts, 8, map[string]error{"5": pgfield.ErrLocked}); r.Pending != 1 {
		t.Errorf("%+v", r)
	}
	pgtest.Exec(t, app, "LOCK users")
	if _, err := d.migration(opts).Status(t.Context(), d.conn); !errors.Is(err, pgfield.ErrLocked) {
		t.Errorf("reading a locked table: %v", err)
	}
	pgtest.Exec(t, app, "COMMIT")
	d.backfill(opts, 1, nil)
}

func TestRate(t *testing.T) {
	d := users(t, 9)
	start := time.Now()
	d.backfill(pgfield.Options{Rate: 30}, 9, nil)
	if took := time.Since(start); took < 300*time.Millisecond {
		t.Errorf("9 rows at 30 a second took %v", took)
	}
	d.want(3, "SELECT count(DISTINCT xmin::text) FROM users")
}

func TestConcurrentWriters(t *testing.T) {
	const rows = 300
	d := users(t, rows)
	d.backfill(emails, 270, nil)
	c, x := must(field.NewColumn[string](d.keys, "users.email", field.Options{})), must(field.NewIndex(d.keys, "users.email", emailIndex))
	ctx, stop := context.WithCancel(t.Context())
	defer stop()
	var writers, runs sync.WaitGroup
	for w := range uint64(3) {
		conn, random := pgtest.Connect(t, d.dsn), rand.New(rand.NewPCG(w, 1))
		writers.Go(func() {
			for n := 0; ctx.Err() == nil; n++ {
				id, email := 1+random.IntN(rows), fmt.Sprint("writer", w, "-", n)
				var err error
				switch n % 3 {
				case 0:
					_, err = conn.Exec(t.Context(), "UPDATE users SET email = $2 WHERE id = $1", id, email)
				case 1:
					_, err = conn.Exec(t.Context(), "UPDATE users SET email = $2, email_sealed = $3, email_index = $4 WHERE id = $1", id, email, c.Value(email, field.Row{id}), x.Value(email))
				case 2:
					_, err = conn.Exec(t.Context(), "UPDATE users SET visits = visits + 1 WHERE id = $1", id)
				}
				if err != nil {
					t.Errorf("the application failed: %v", err)
				}
			}
		})
	}
	opts := with(func(o *pgfield.Options) {
		o.BatchSize, o.LockTimeout, o.Generation, o.Index.Generation = 50, time.Minute, 1, 1
	})
	for _, rotate := range []bool{false, true} {
		conn := pgtest.Connect(t, d.dsn)
		runs.Go(func() {
			for g := 2; g < 10; g++ {
				opts := opts
				opts.Generation = g
				run := d.migration(opts).Backfill
				if rotate {
					run = d.migration(opts).Rotate
				}
				if r, err := run(t.Context(), conn); err != nil || r.Failed > 0 {
					t.Errorf("%+v, %v", r, err)
				}
				// At no instant is any ciphertext or index stale.
				if s, err := d.migration(opts).Verify(t.Context(), conn); err != nil || s.Failed > 0 {
					t.Errorf("%+v, %v", s, err)
				}
			}
		})
	}
	runs.Wait()
	stop()
	writers.Wait()
	must(d.migration(opts).Backfill(t.Context(), d.conn))
	d.verify(opts, true, nil)
}
