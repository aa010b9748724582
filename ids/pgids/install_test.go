package pgids_test

import (
	"errors"
	"fmt"
	"strings"
	"sync"
	"testing"

	"github.com/sealry/sealry/ids"
	"github.com/sealry/sealry/ids/internal/idkey"
	"github.com/sealry/sealry/ids/pgids"
	"github.com/sealry/sealry/internal/pgtest"
	"github.com/sealry/sealry/internal/testenv"
)

func TestInstallAgain(t *testing.T) {
	eachScheme(t, func(t *testing.T, opts pgids.Options) {
		d := newDatabase(t, createPosts)
		var wg sync.WaitGroup
		for range 3 {
			conn := pgtest.Connect(t, d.dsn)
			pgtest.Exec(t, conn, `SET default_transaction_isolation = serializable`)
			wg.Go(func() {
				if _, err := pgids.Install(t.Context(), conn, d.keys, posts, opts); err != nil {
					t.Error(err)
				}
			})
		}
		wg.Wait()

		// An open write would block an install that locked the table.
		writer := pgtest.Connect(t, d.dsn)
		pgtest.Exec(t, writer, `BEGIN; INSERT INTO posts DEFAULT VALUES`)
		d.exec(`SET lock_timeout = '2s'`)
		before := d.catalog()
		d.install(posts, opts)
		if d.migrate(posts, opts); d.catalog() != before {
			t.Error("installing again changed the database")
		}
		pgtest.Exec(t, writer, `COMMIT`)

		d.exec(`ALTER TABLE posts DISABLE TRIGGER USER`, `GRANT EXECUTE ON FUNCTION posts_id_decode TO PUBLIC`)
		if s := d.check(posts); s.Enabled || !s.PublicExecute {
			t.Errorf("%+v", s)
		}
		d.install(posts, opts)
		d.sound(posts, 1)
	})
}

func TestTriggerDisabledOnOnePartition(t *testing.T) {
	t.Parallel()
	d := newDatabase(t, `CREATE TABLE posts (id bigint, seq bigserial) PARTITION BY RANGE (seq)`,
		`CREATE TABLE middle PARTITION OF posts DEFAULT PARTITION BY RANGE (seq)`, `CREATE TABLE leaf PARTITION OF middle DEFAULT`)
	d.install(posts, pgids.Options{})
	if d.exec(`ALTER TABLE leaf DISABLE TRIGGER USER`); d.check(posts).Enabled {
		t.Error("the trigger passes for enabled")
	}
	d.install(posts, pgids.Options{})
	d.exec(`INSERT INTO posts DEFAULT VALUES`)
	d.sound(posts, 1)
}

func TestReplacedTriggerStaysEnabledAlways(t *testing.T) {
	t.Parallel()
	d := newDatabase(t, createPosts)
	d.install(posts, pgids.Options{})
	d.exec(`ALTER TABLE posts ENABLE ALWAYS TRIGGER posts_encrypt_seq_to_id_v1_trigger`, `ALTER TABLE posts RENAME TO articles`)
	d.install(pgids.Column{Table: "articles"}, pgids.Options{})
	d.expect(`SELECT count(*) FROM pg_trigger WHERE tgname LIKE 'articles%' AND tgenabled = 'A'`, 1)
}

func TestOtherOptions(t *testing.T) {
	t.Parallel()
	const f = ids.Feistel
	d := newDatabase(t, createPosts, `ALTER TABLE posts ADD other int`)
	d.install(posts, pgids.Options{Scheme: f, DataBits: 20})
	d.install(posts, pgids.Options{Label: "first"})
	d.install(posts, pgids.Options{Label: "posts"})
	if labels := d.text(`SELECT string_agg(label, ',') FROM sealry_id_keys`); labels != "posts" {
		t.Errorf("keys for %s", labels)
	}
	d.exec(`INSERT INTO posts DEFAULT VALUES`)
	for want, opts := range map[string]pgids.Options{
		"data bits (installed 38, asked for 40), time bits (installed 15, asked for 0)": {DataBits: 40, TimeBits: ids.NoBits},

		"scheme (installed ff1, asked for feistel)":      {Scheme: f},
		"label (installed posts, asked for x)":           {Label: "x"},
		"generation (installed 1, asked for 2)":          {Generation: 2},
		"time bucket (installed 86400, asked for 60)":    {TimeBucket: 60},
		"time offset (installed 0, asked for -1)":        {TimeOffset: -1},
		"encrypt time (installed false, asked for true)": {TimeBits: 20, EncryptTime: true},
		"functions schema (installed public":             {FunctionsSchema: "other"},
	} {
		d.conflicts(posts, opts, want)
	}
	d.conflicts(pgids.Column{Table: "posts", From: "other"}, pgids.Options{}, "source column (installed seq, asked for other)")
	stranger := *d
	stranger.keys = testenv.Keyring(t, testenv.OtherPhrase)
	stranger.conflicts(posts, pgids.Options{}, "another keyring")
	if _, err := pgids.Open(t.Context(), d.conn, stranger.keys, posts, ""); !errors.Is(err, pgids.ErrConflict) {
		t.Errorf("Open: %v", err)
	}
	if s := stranger.check(posts); s.Key != pgids.KeyDifferent || s.Disagree != 1 {
		t.Errorf("%+v", s)
	}

	d.uninstall(posts)
	d.conflicts(posts, pgids.Options{TimeBucket: 60}, "time bucket (installed 86400, asked for 60)")

	// With the note gone too, the IDs themselves are the evidence.
	d.exec(`COMMENT ON COLUMN posts.id IS NULL`)
	for _, opts := range []pgids.Options{{Scheme: f}, {Label: "x"}, {DataBits: 36}, {TimeBits: ids.NoBits}} {
		d.conflicts(posts, opts, "already has IDs")
	}
	stranger.conflicts(posts, pgids.Options{}, "already has IDs")
	d.install(posts, pgids.Options{})
	d.sound(posts, 1)

	// A dropped table leaves its key behind, which binds nobody.
	d.exec(`DROP TABLE posts`, createPosts)
	stranger.install(posts, pgids.Options{})
	d.exec(`INSERT INTO posts DEFAULT VALUES`)
	stranger.sound(posts, 1)
}

func TestUnfitTables(t *testing.T) {
	t.Parallel()
	d := newDatabase(t)
	for definition, want := range map[string]string{
		`(seq serial, id int)`:  "too narrow: integer holds 31 bits and these IDs have 53",
		`(seq serial, id text)`: "has type text",
		`(seq uuid, id bigint)`: "has type uuid",
		`(seq serial)`:          "has no column",
		`(id bigint)`:           "has no column seq",
		`(seq int, id bigint GENERATED ALWAYS AS (seq) STORED)`:            "generated",
		`(seq serial, id bigint) PARTITION BY HASH (id)`:                   "partitioned by id",
		`(seq serial, id bigint) PARTITION BY RANGE ((id + seq))`:          "partitioned by id",
		`AS SELECT n AS seq, n::bigint AS id FROM generate_series(1, 3) n`: "already has IDs",
	} {
		d.exec(`DROP TABLE IF EXISTS posts`, `CREATE TABLE posts `+definition)
		d.refuses(posts, pgids.Options{}, want)
	}
	d.refuses(pgids.Column{Table: "Posts"}, pgids.Options{}, "no table")
	d.refuses(pgids.Column{Table: "posts", From: "id"}, pgids.Options{}, "a column each")
	d.exec(`CREATE TABLE small (seq serial, id int)`)
	d.refuses(pgids.Column{Table: "small"}, pgids.Options{DataBits: 30, TimeBits: 2}, "too narrow")
	d.install(pgids.Column{Table: "small"}, pgids.Options{DataBits: 30, TimeBits: 1})
}

func TestRenames(t *testing.T) {
	eachScheme(t, func(t *testing.T, opts pgids.Options) {
		d := newDatabase(t, createPosts)
		codec := d.install(posts, opts)
		d.exec(`INSERT INTO posts DEFAULT VALUES`, `CREATE VIEW decoded AS SELECT posts_id_decode(id) n FROM posts`,
			`CREATE SCHEMA app`, `ALTER TABLE posts RENAME TO articles`, `ALTER TABLE articles SET SCHEMA app`, `INSERT INTO app.articles DEFAULT VALUES`,
			`ALTER TABLE app.articles RENAME seq TO n`, `ALTER TABLE app.articles RENAME id TO external_id`)
		articles := pgids.Column{Schema: "app", Table: "articles", From: "n", To: "external_id"}
		if !d.check(articles).Renamed {
			t.Error("the rename went unnoticed")
		}
		d.exec(`ALTER TABLE app.articles ADD id bigint`)
		d.refuses(pgids.Column{Schema: "app", Table: "articles", From: "n"}, opts, "used to be called")
		d.install(articles, opts)
		d.exec(`INSERT INTO app.articles (n) VALUES (10)`)
		d.sound(articles, 3)
		if seq, _ := codec.Decode(d.number(`SELECT external_id FROM app.articles WHERE n = 10`)); seq != 10 {
			t.Errorf("the first codec decodes %d", seq)
		}
		d.expect(`SELECT sum(n) FROM decoded`, 13)
		d.expect(`SELECT sum(app_articles_external_id_decode(external_id)) FROM app.articles`, 13)
		d.expect(`SELECT count(*) FROM pg_trigger WHERE tgname = 'articles_encrypt_n_to_external_id_v1_trigger'`, 1)
		d.expect(`SELECT count(*) FROM pg_proc WHERE prosrc LIKE '%Sealry%'`, 3)
	})
}

func TestUninstallRenameInstall(t *testing.T) {
	eachScheme(t, func(t *testing.T, opts pgids.Options) {
		const comment = `SELECT coalesce(col_description(attrelid, attnum), '') FROM pg_attribute WHERE attname = 'pid' AND attrelid = 'p2'::regclass`
		d := newDatabase(t, createPosts, `COMMENT ON COLUMN posts.id IS E'two\nlines'`)
		d.install(posts, opts)
		d.exec(`INSERT INTO posts DEFAULT VALUES`)
		col := posts
		for _, table := range []string{"p1", "p2"} {
			d.uninstall(col)
			d.exec(`ALTER TABLE ` + col.Table + ` RENAME TO ` + table)
			if table == "p1" {
				d.exec(`ALTER TABLE p1 RENAME id TO pid`, `ALTER TABLE p1 ALTER seq TYPE int`)
			}
			col = pgids.Column{Table: table, To: "pid"}
			d.install(col, opts)
			d.exec(`INSERT INTO ` + table + ` DEFAULT VALUES`)
		}
		if d.sound(col, 3); d.text(comment) != "two\nlines" {
			t.Errorf("the comment is %q", d.text(comment))
		}

		// A key of the user's own is not noted, so it must be given again.
		d.exec(`TRUNCATE p2`)
		opts = pgids.Options{Scheme: ids.Feistel, Key: ids.NewSecret(1234567891)}
		d.install(col, opts)
		d.exec(`INSERT INTO p2 DEFAULT VALUES`)
		salt, _ := d.check(col).Options.Salt.Reveal()
		d.uninstall(col)
		testenv.NoSecret(t, "the comment", d.text(comment), []byte("1234567891"))
		testenv.NoSecret(t, "the comment", d.text(comment), []byte(fmt.Sprint(salt)))
		d.conflicts(col, pgids.Options{Scheme: ids.Feistel}, "already has IDs")
		d.install(col, opts)
	})
}

func TestDumpAndRestore(t *testing.T) {
	eachScheme(t, func(t *testing.T, opts pgids.Options) {
		const all = `SELECT string_agg(concat(seq, '=', id), ' ' ORDER BY seq) FROM posts WHERE seq <= 50`
		// The dropped column gives the others new numbers in the copy.
		d := newDatabase(t, `CREATE TABLE old (gone int, id bigint PRIMARY KEY, seq bigserial)`, `ALTER TABLE old DROP gone`)
		d.install(pgids.Column{Table: "old"}, opts)
		d.exec(`INSERT INTO old (seq, id) SELECT nextval('old_seq_seq'), old_id_encode(n, '2001-01-01') FROM generate_series(1, 50) n`, `ALTER TABLE old RENAME TO posts`)
		d.expect(`SELECT max(id >> 38) FROM posts`, 11323)
		for name, restore := range map[string]func(*database){
			"plain": func(c *database) { c.psql(d.run("", "pg_dump", "--no-owner")) },
			"bare": func(c *database) {
				c.run(d.run("", "pg_dump", "-Fc"), "pg_restore", "--no-owner", "--no-acl", "--no-comments")
			},
			"without the key": func(c *database) {
				c.psql(d.run("", "pg_dump", "--no-owner", "--exclude-table-data=sealry_id_keys"))
				if err := pgids.LoadKey(t.Context(), c.conn, d.keys, posts); err != nil {
					t.Fatal(err)
				}
			},
			"through the trigger": func(c *database) {
				c.psql(d.run("", "pg_dump", "--no-owner", "--exclude-table-data=posts"))
				c.psql(d.run("", "pg_dump", "--data-only", "--table=posts"))
			},
		} {
			c := newDatabase(t)
			restore(c)
			c.exec(`INSERT INTO posts DEFAULT VALUES`)
			if _, err := pgids.Open(t.Context(), c.conn, testenv.Keyring(t, testenv.OtherPhrase), posts, ""); errors.Is(err, pgids.ErrConflict) != (opts.Scheme == ids.FF1) {
				t.Errorf("%s: with another keyring: %v", name, err)
			}
			c.install(posts, opts)
			if c.sound(posts, 51); c.text(all) != d.text(all) {
				t.Errorf("%s: the IDs changed", name)
			}
		}
	})
}

func TestKeyStaysOutOfMigrationsAndLogs(t *testing.T) {
	t.Parallel()
	d := newDatabase(t, createPosts, `CREATE TABLE drafts (id bigint, seq serial)`)
	const label = "logged"
	drafts, opts := pgids.Column{Table: "drafts"}, pgids.Options{Label: label}
	key, _ := idkey.FF1(d.keys, 1, label)
	up, _ := pgids.UpSQL(d.keys, posts, opts)
	testenv.NoSecret(t, "the migration", up, key)
	d.psql(up)
	d.fails(`INSERT INTO posts DEFAULT VALUES`, "sealry id install --key-only --schema public --table posts --to id")
	if s := d.check(posts); s.Key != pgids.KeyMissing {
		t.Errorf("the key is %s", s.Key)
	}
	if err := pgids.LoadKey(t.Context(), d.newRole().conn, d.keys, posts); err == nil || !strings.Contains(err.Error(), "only the owner") {
		t.Errorf("another role: %v", err)
	}

	logged := pgtest.Connect(t, d.superuser+"&default_query_exec_mode=simple_protocol")
	pgtest.Exec(t, logged, `SET log_statement = 'all'`)
	if err := pgids.LoadKey(t.Context(), logged, d.keys, posts); err != nil {
		t.Fatal(err)
	}
	log := string(testenv.ReadFile(t, pgtest.Cluster(t).LogFile()))
	if testenv.NoSecret(t, "the server's log", log, key); !strings.Contains(log, "VALUES ($1, $2, $3)") {
		t.Error("the statement was not logged")
	}
	if err := pgids.LoadKey(t.Context(), d.conn, testenv.Keyring(t, testenv.OtherPhrase), posts); !errors.Is(err, pgids.ErrConflict) {
		t.Errorf("another keyring: %v", err)
	}

	d.migrate(drafts, opts)
	down, _ := pgids.DownSQL(posts)
	d.psql(down + down)
	d.exec(`INSERT INTO drafts DEFAULT VALUES`)
	d.sound(drafts, 1)
	d.uninstall(drafts)
	d.expect(`SELECT count(*) FROM pg_class WHERE relname = 'sealry_id_keys'`, 0)

	d.migrate(drafts, opts)
	if err := pgids.LoadKey(t.Context(), d.conn, testenv.Keyring(t, testenv.OtherPhrase), drafts); !errors.Is(err, pgids.ErrConflict) {
		t.Errorf("another keyring over IDs: %v", err)
	}
}

func TestCallersTransaction(t *testing.T) {
	t.Parallel()
	d := newDatabase(t, createPosts)
	tx, _ := d.conn.Begin(t.Context())
	const settings = `SELECT current_setting('search_path') || current_setting('row_security')`
	before := d.text(settings)
	up, _ := pgids.UpSQL(nil, posts, pgids.Options{})
	d.exec(up)
	if _, err := pgids.Install(t.Context(), tx, d.keys, posts, pgids.Options{}); err != nil || d.text(settings) != before {
		t.Fatal(d.text(settings), err)
	}
	tx.Rollback(t.Context())
	if _, err := pgids.Describe(t.Context(), d.conn, posts); !errors.Is(err, pgids.ErrNotInstalled) {
		t.Error(err)
	}
}

// Hidden rows must not pass for absent ones.
func TestRowSecurity(t *testing.T) {
	eachScheme(t, func(t *testing.T, opts pgids.Options) {
		d := newDatabase(t, createPosts, `ALTER TABLE posts ENABLE ROW LEVEL SECURITY, FORCE ROW LEVEL SECURITY`,
			`CREATE POLICY write_only ON posts FOR INSERT WITH CHECK (true)`)
		d.install(posts, opts)
		d.exec(`INSERT INTO posts DEFAULT VALUES`)
		d.install(posts, opts)
		opts.DataBits = 40
		d.refuses(posts, opts, "row-level security")
		_, err1 := pgids.Verify(t.Context(), d.conn, d.keys, posts, pgids.VerifyOptions{})
		_, err2 := pgids.Backfill(t.Context(), d.conn, posts, pgids.BackfillOptions{})
		if strings.Count(fmt.Sprint(err1, err2), "row-level security") != 2 {
			t.Error(err1, err2)
		}
	})
}
