package pgids_test

import (
	"context"
	"errors"
	"strings"
	"sync"
	"testing"
	"time"

	"github.com/sealry/sealry/ids"
	"github.com/sealry/sealry/ids/pgids"
	"github.com/sealry/sealry/internal/pgtest"
)

func withOldRows(t *testing.T, opts pgids.Options) *database {
	d := newDatabase(t, `CREATE TABLE posts (seq bigserial PRIMARY KEY, id bigint, title text)`,
		`INSERT INTO posts (id) SELECT CASE WHEN n % 3 = 0 THEN -1 END FROM generate_series(1, 3000) n`)
	d.install(posts, opts)
	return d
}

func TestBackfillResumesBesideWrites(t *testing.T) {
	eachScheme(t, func(t *testing.T, opts pgids.Options) {
		d := withOldRows(t, opts)
		if s := d.check(posts); s.Missing != 3000 || s.Disagree != 0 {
			t.Fatalf("%+v", s)
		}
		ctx, cancel := context.WithCancel(t.Context())
		first, err := pgids.Backfill(ctx, pgtest.Connect(t, d.dsn), posts, pgids.BackfillOptions{BatchSize: 100, Progress: func(done, total int64) {
			if total != 3000 {
				t.Errorf("a total of %d", total)
			}
			if done >= 500 {
				cancel()
			}
		}})
		if first != 500 || !errors.Is(err, context.Canceled) || d.check(posts).Missing != 2500 {
			t.Fatal(first, err)
		}

		var wg sync.WaitGroup
		writer, inserted := pgtest.Connect(t, d.dsn), int64(0)
		ctx, cancel = context.WithCancel(t.Context())
		wg.Go(func() {
			for ; ctx.Err() == nil; inserted++ {
				if _, err := writer.Exec(t.Context(), `UPDATE posts SET title = 'x' WHERE seq = 3000 - $1 % 3000`, inserted); err != nil {
					t.Error(err)
				}
				if _, err := writer.Exec(t.Context(), `INSERT INTO posts DEFAULT VALUES`); err != nil {
					t.Error(err)
				}
			}
		})
		rest, err := pgids.Backfill(t.Context(), d.conn, posts, pgids.BackfillOptions{BatchSize: 64})
		cancel()
		if wg.Wait(); rest != 2500 || err != nil {
			t.Fatal(rest, err)
		}
		d.sound(posts, 3000+inserted)
	})
}

func TestBackfillWaitsForLockedRowsLast(t *testing.T) {
	t.Parallel()
	d := withOldRows(t, pgids.Options{})
	holder, conn := pgtest.Connect(t, d.dsn), pgtest.Connect(t, d.dsn)
	pgtest.Exec(t, holder, `BEGIN; UPDATE posts SET title = 'held' WHERE seq IN (1, 2000)`)
	result := make(chan error, 1)
	go func() {
		_, err := pgids.Backfill(t.Context(), conn, posts, pgids.BackfillOptions{})
		result <- err
	}()
	for d.number(`SELECT cardinality(pg_blocking_pids($1))`, conn.PgConn().PID()) == 0 {
		select {
		case err := <-result:
			t.Fatalf("it ended with rows left: %v", err)
		case <-time.After(20 * time.Millisecond):
		}
	}
	d.expect(`SELECT count(*) FROM posts WHERE id >= 0`, 2998)
	pgtest.Exec(t, holder, `UPDATE posts SET title = 'no deadlock'; COMMIT`)
	if err := <-result; err != nil {
		t.Fatal(err)
	}
	d.sound(posts, 3000)
}

func TestBackfillReportsWhatItCannotFill(t *testing.T) {
	t.Parallel()
	d := newDatabase(t, `CREATE TABLE posts (seq bigint, id bigint)`, `INSERT INTO posts VALUES (-1), (1), (NULL), (1048576), (1048575)`)
	d.install(posts, pgids.Options{DataBits: 20})
	// This trigger needs the session's search path.
	d.exec(`CREATE TABLE audit (n int)`, `CREATE FUNCTION veto() RETURNS trigger LANGUAGE plpgsql AS 'BEGIN INSERT INTO audit VALUES (1); RETURN OLD; END'`,
		`CREATE TRIGGER veto BEFORE UPDATE ON posts FOR EACH ROW EXECUTE FUNCTION veto()`)
	if n, err := pgids.Backfill(t.Context(), d.conn, posts, pgids.BackfillOptions{}); n != 0 || err == nil || !strings.Contains(err.Error(), "another trigger") {
		t.Error(n, err)
	}
	d.exec(`DROP TRIGGER veto ON posts`)
	if n, err := pgids.Backfill(t.Context(), d.conn, posts, pgids.BackfillOptions{BatchSize: 1}); n != 2 || !errors.Is(err, ids.ErrRange) {
		t.Error(n, err)
	}
}
