package pgids_test

import (
	"cmp"
	"errors"
	"fmt"
	"strings"
	"testing"

	"github.com/sealry/sealry/ids"
	"github.com/sealry/sealry/ids/pgids"
	"github.com/sealry/sealry/internal/testenv"
)

const referenceSalt = 2053203116

// reference has the interface of FeistelCipher's functions, and their habits: the
// salt is a number in the text, hmac is found on the search path, and the shifts
// are read from left to right. Its trigger serves columns called seq and id.
const reference = `
CREATE EXTENSION pgcrypto;
CREATE SCHEMA crypto;
CREATE FUNCTION crypto.feistel_cipher_v1(value bigint, bits int, key bigint, rounds int) RETURNS bigint LANGUAGE plpgsql AS $$
DECLARE
  size bigint := 1::bigint << bits / 2;
  halves bigint[] := ARRAY[value / size, value % size];
BEGIN
  FOR i IN 1..rounds LOOP
    SELECT ARRAY[halves[2], halves[1] # ((get_byte(d, 0)::bigint << 24 | get_byte(d, 1) << 16 | get_byte(d, 2) << 8 | get_byte(d, 3)) % size)]
    INTO halves FROM hmac(int4send(halves[2]::int), int4send(key::int) || int4send(2053203116::int4), 'sha256') d;
  END LOOP;
  RETURN halves[2] * size + halves[1];
END $$;
CREATE FUNCTION crypto.feistel_trigger_v1() RETURNS trigger LANGUAGE plpgsql AS $$
BEGIN
  NEW.id := (5::bigint << TG_ARGV[6]::int) + crypto.feistel_cipher_v1(NEW.seq, TG_ARGV[6]::int, TG_ARGV[7]::bigint, TG_ARGV[8]::int);
  RETURN NEW;
END $$;
CREATE TABLE posts (id bigint PRIMARY KEY, seq bigserial);
CREATE TABLE users (id bigint PRIMARY KEY, seq bigserial);
CREATE TRIGGER posts_encrypt_seq_to_id_v1_trigger BEFORE INSERT OR UPDATE ON posts FOR EACH ROW
  EXECUTE PROCEDURE crypto.feistel_trigger_v1('seq', 'id', 8, 86400, 21600, false, 52, 1234567891, 8);
CREATE TRIGGER users_encrypt_seq_to_id_trigger BEFORE INSERT OR UPDATE ON users FOR EACH ROW
  EXECUTE PROCEDURE crypto.feistel_trigger_v1('seq', 'id', 15, 86400, 0, false, 38, 1734685463, 16);
INSERT INTO posts (id) SELECT 0 FROM generate_series(1, 20);
INSERT INTO users DEFAULT VALUES;`

func TestTakeOver(t *testing.T) {
	t.Parallel()
	d := newDatabase(t, reference)
	const state = `SELECT concat((SELECT array_agg(id ORDER BY seq) FROM posts WHERE seq <= 20),
		(SELECT array_agg(xmin ORDER BY oid) FROM pg_proc WHERE proname LIKE 'feistel%'))`
	before := d.text(state)
	if _, err := pgids.Describe(t.Context(), d.conn, posts); !errors.Is(err, pgids.ErrNotInstalled) || !strings.Contains(err.Error(), "takes over") {
		t.Error(err)
	}
	d.conflicts(posts, pgids.Options{}, "scheme (installed feistel, asked for ff1)")

	d.keys = nil
	opts := pgids.Options{Scheme: ids.Feistel, TimeBits: 8, TimeOffset: 21600, DataBits: 52}
	d.conflicts(posts, opts, "rounds (installed 8, asked for 16)")
	opts.Rounds = 8
	wrong := opts
	wrong.Key = ids.NewSecret(1987654321)
	err := d.refuses(posts, wrong, "other options: key")
	for _, secret := range []string{"1234567891", "1987654321", fmt.Sprint(referenceSalt)} {
		testenv.Opaque(t, err, []byte(secret))
	}
	wrong.Key, wrong.Salt = ids.Secret{}, ids.NewSecret(1)
	d.conflicts(posts, wrong, "another salt")

	d.install(posts, opts)
	d.exec(`INSERT INTO posts DEFAULT VALUES`, `INSERT INTO users DEFAULT VALUES`)
	d.sound(posts, 21)
	d.expect(`SELECT count(*) FROM posts WHERE crypto.feistel_cipher_v1(id % (1::bigint << 52), 52, 1234567891, 8) = seq`, 21)
	d.expect(`SELECT count(*) FROM pg_trigger WHERE tgrelid = 'posts'::regclass`, 1)
	testenv.Opaque(t, d.check(posts), []byte("1234567891"), []byte(fmt.Sprint(referenceSalt)))

	d.exec(`ALTER TABLE users RENAME id TO uid`, `ALTER TABLE users RENAME TO people`)
	people := pgids.Column{Table: "people", To: "uid"}
	d.install(people, pgids.Options{Scheme: ids.Feistel})
	d.exec(`INSERT INTO people DEFAULT VALUES`)
	d.sound(people, 3)
	d.uninstall(people)
	if d.text(state) != before {
		t.Error("the IDs or FeistelCipher's functions changed")
	}
}

func TestSalt(t *testing.T) {
	t.Parallel()
	d := newDatabase(t, reference, `CREATE TABLE tags (id bigint, seq serial)`, `CREATE SCHEMA odd`,
		`CREATE FUNCTION odd.feistel_cipher_v1(bigint, int, bigint, int) RETURNS bigint LANGUAGE sql AS 'SELECT $1 + 5'`)
	tags := pgids.Column{Table: "tags"}
	d.conflicts(tags, pgids.Options{Scheme: ids.Feistel, FunctionsSchema: "crypto", Salt: ids.NewSecret(1)}, "another salt")
	d.conflicts(tags, pgids.Options{Scheme: ids.Feistel, FunctionsSchema: "odd"}, "another salt")
	if _, err := pgids.Install(t.Context(), d.conn, nil, tags, pgids.Options{Scheme: ids.Feistel}); !errors.Is(err, ids.ErrNoKeyring) {
		t.Error(err)
	}
	d.migrate(tags, pgids.Options{Scheme: ids.Feistel, FunctionsSchema: "crypto"})
	if salt, _ := d.check(tags).Options.Salt.Reveal(); salt != referenceSalt {
		t.Errorf("the salt is %d", salt)
	}
}

// The vectors go through our trigger's functions, and through those that stand in
// for FeistelCipher's.
func TestVectorsInSQL(t *testing.T) {
	t.Parallel()
	d := newDatabase(t)
	installed := map[string]bool{}
	install := func(salt int64, opts pgids.Options) (schema, table string) {
		key, _ := opts.Key.Reveal()
		schema, table = fmt.Sprint("s", salt), fmt.Sprint("t", key)
		if !installed[schema+table] {
			installed[schema+table] = true
			d.exec(`CREATE SCHEMA IF NOT EXISTS `+schema, `CREATE TABLE `+schema+`.`+table+` (seq bigint, id bigint)`)
			opts.Scheme, opts.Salt, opts.FunctionsSchema = ids.Feistel, ids.NewSecret(salt), schema
			d.install(pgids.Column{Schema: schema, Table: table}, opts)
		}
		return schema, table
	}
	for _, file := range []string{"feistel/cipher.json", "feistel/errors.json"} {
		for _, v := range testenv.Vectors[struct {
			Value, Error            string
			Out                     int64 `json:",string"`
			Bits, Key, Salt, Rounds int64
		}](t, file) {
			schema, _ := install(v.Salt, pgids.Options{})
			sql := fmt.Sprintf(`SELECT %s.feistel_cipher_v1(%s, %d, %d, %d)`, schema, v.Value, v.Bits, v.Key, v.Rounds)
			if v.Error != "" {
				d.fails(sql, v.Error)
			} else {
				d.expect(sql, v.Out)
			}
		}
	}
	for _, v := range testenv.Vectors[struct {
		Options map[string]any
		Epoch   int64
		Seq     int64 `json:",string"`
		ID      int64 `json:",string"`
	}](t, "feistel/ids.json") {
		n := func(name string) int64 { return int64(v.Options[name].(float64)) }
		schema, table := install(n("salt"), pgids.Options{DataBits: cmp.Or(int(n("data_bits")), ids.NoBits), TimeBits: cmp.Or(int(n("time_bits")), ids.NoBits),
			TimeBucket: n("time_bucket"), TimeOffset: n("time_offset"), EncryptTime: v.Options["encrypt_time"] == true, Rounds: int(n("rounds")), Key: ids.NewSecret(n("key"))})
		d.expect(fmt.Sprintf(`SELECT %s.%s_id_encode(%d, to_timestamp(%d.9))`, schema, table, v.Seq, v.Epoch), v.ID)
		d.expect(fmt.Sprintf(`SELECT %s.%s_id_decode(%d)`, schema, table, v.ID), v.Seq)
	}
}

func TestFeistelCipherMigrationsStillRun(t *testing.T) {
	t.Parallel()
	d := newDatabase(t, createPosts, `CREATE TABLE tags ("Seq" bigint, "ID" bigint)`)
	d.install(posts, pgids.Options{Scheme: ids.Feistel, TimeBits: 14, TimeOffset: -4e9, EncryptTime: true, Key: ids.NewSecret(7)})
	d.exec(`CREATE TRIGGER t BEFORE INSERT OR UPDATE ON tags FOR EACH ROW
		EXECUTE PROCEDURE feistel_trigger_v1('Seq', 'ID', 14, 86400, '-4000000000', true, 38, 7, 16)`)
	d.expect(`INSERT INTO tags VALUES (1, 9) RETURNING "ID" - posts_id_encode(1)`, 0)
	d.expect(`UPDATE tags SET "Seq" = 2 RETURNING "ID" - posts_id_encode(2)`, 0)
	d.expect(`UPDATE tags SET "ID" = 3 RETURNING "ID"`, 3)
	d.expect(`UPDATE tags SET "Seq" = NULL RETURNING coalesce("ID", -5)`, -5)
	d.exec(`ALTER TABLE tags DROP "ID"`)
	d.fails(`INSERT INTO tags VALUES (1)`, `"ID"`)
	d.exec(`DROP TRIGGER posts_encrypt_seq_to_id_v1_trigger ON public.posts`)
}
