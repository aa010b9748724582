// Package relaydb keeps a relay's accounts, records, mail and used nonces, in
// SQLite or PostgreSQL. Start with [Open].
//
// The rules are written once, over database/sql. Each database adds its schema
// and its own way to move many records at a time.
package relaydb

import (
	"cmp"
	"context"
	"crypto/rand"
	"database/sql"
	"errors"
	"fmt"
	"slices"
	"strings"
	"time"

	"github.com/sealry/sealry/internal/relay"
)

const schemaVersion = 1

var (
	// ErrNewerVersion means that a later release wrote the database.
	ErrNewerVersion = errors.New("the relay's database was written by a newer version of Sealry: upgrade to use it")

	// ErrNotRelay means that an SQLite file holds something else.
	ErrNotRelay = errors.New("not the database of a Sealry relay")
)

// Limits bound what a relay stores. A zero field takes its value from [DefaultLimits].
type Limits struct {
	Accounts     int64
	Records      int64 // in an account, deletions included
	Storage      int64 // bytes in an account
	Messages     int64 // in a mailbox
	MailboxBytes int64
	MailBytes    int64 // in all mailboxes
	MailTTL      time.Duration
	Commits      int64 // of an account that are remembered; a device further behind starts again
}

// DefaultLimits returns the limits of a relay that was given none.
func DefaultLimits() Limits {
	return Limits{
		Accounts: 1000, Records: 5_000_000, Storage: 2 << 30,
		Messages: 1000, MailboxBytes: 64 << 20, MailBytes: 1 << 30, MailTTL: 28 * 24 * time.Hour,
		Commits: 100_000,
	}
}

// Options configure a DB.
type Options struct {
	Limits Limits
	Now    func() time.Time
}

// An engine is what differs between the databases.
type engine interface {
	// begin starts a transaction whose commit is durable. Call end after it.
	begin(ctx context.Context) (tx *sql.Tx, end func(), err error)
	// forUpdate ends a SELECT whose rows must stay as they are until the commit.
	forUpdate() string
	// lookup passes to found each of the slots that the account has filled.
	lookup(tx *txn, account int64, slots [][]byte, found func(slot []byte, seq, size int64)) error
	// put writes records with the sequence numbers that follow after.
	put(tx *txn, account, after int64, records []relay.Record) error
	// page returns the query for an account's ($1) seq, slot and data past a
	// sequence number ($2). It may stop once it has more than a reply holds.
	page() string
	// noteDropped tells scrub that it has work to do.
	noteDropped()
	// scrub removes deleted content from whatever log the database keeps.
	scrub(ctx context.Context) error
}

// A DB is a relay's database. It is safe for concurrent use, also by several relays.
type DB struct {
	sql    *sql.DB
	engine engine
	id     string
	limits Limits
	now    func() time.Time
}

// IsPostgres reports whether [Open] takes name for a PostgreSQL URL.
func IsPostgres(name string) bool {
	return strings.HasPrefix(name, "postgres://") || strings.HasPrefix(name, "postgresql://")
}

// looksLikeServer spots another way to name a server. Taken for a file, it would
// start an empty relay, and put any password in a file's name and in the log.
func looksLikeServer(name string) bool {
	name = strings.ToLower(name)
	marks := []string{"://", "postgres:", "postgresql:", "host=", "hostaddr=", "dbname=", "user=", "password=", "service="}
	login, _, hasLogin := strings.Cut(name, "@")
	return hasLogin && strings.Contains(login, ":") && !strings.ContainsAny(login, `/\`) ||
		slices.ContainsFunc(marks, func(mark string) bool { return strings.Contains(name, mark) })
}

// Open opens a PostgreSQL URL or else an SQLite file, and creates what is missing.
func Open(ctx context.Context, name string, opts Options) (*DB, error) {
	l, d := opts.Limits, DefaultLimits()
	db := &DB{now: opts.Now, limits: Limits{
		Accounts: cmp.Or(l.Accounts, d.Accounts), Records: cmp.Or(l.Records, d.Records), Storage: cmp.Or(l.Storage, d.Storage),
		Messages: cmp.Or(l.Messages, d.Messages), MailboxBytes: cmp.Or(l.MailboxBytes, d.MailboxBytes),
		MailBytes: cmp.Or(l.MailBytes, d.MailBytes), MailTTL: cmp.Or(l.MailTTL, d.MailTTL), Commits: cmp.Or(l.Commits, d.Commits),
	}}
	if db.now == nil {
		db.now = time.Now
	}
	open := db.openSQLite
	if IsPostgres(name) {
		open = db.openPostgres
	} else if looksLikeServer(name) {
		return nil, errors.New("the database must be a file, or a URL that starts with postgres://")
	}
	if err := open(ctx, name); err != nil {
		if db.sql != nil {
			db.sql.Close()
		}
		return nil, err
	}
	return db, nil
}

// schema has placeholders for the types that each database spells its own way.
const schema = `
CREATE TABLE relay_meta (
	version    INTEGER NOT NULL,
	id         TEXT NOT NULL,
	mail_seq   {int} NOT NULL,
	mail_bytes {int} NOT NULL
);
CREATE TABLE relay_account (
	id      {serial},
	key     {bytes} NOT NULL UNIQUE,
	seq     {int} NOT NULL,
	commits {int} NOT NULL,
	token   {bytes} NOT NULL,
	records {int} NOT NULL,
	bytes   {int} NOT NULL
);
CREATE TABLE relay_commit (
	account {int} NOT NULL,
	number  {int} NOT NULL,
	token   {bytes} NOT NULL,
	PRIMARY KEY (account, number)
){keyed};
CREATE TABLE relay_record (
	account {int} NOT NULL,
	seq     {int} NOT NULL,
	slot    {bytes} NOT NULL,
	data    {bytes} NOT NULL,
	PRIMARY KEY (account, seq),
	UNIQUE (account, slot)
);
CREATE TABLE relay_mail (
	seq      {int} PRIMARY KEY,
	mailbox  {bytes} NOT NULL,
	id       {bytes} NOT NULL,
	received {int} NOT NULL,
	size     {int} NOT NULL,
	body     {bytes} NOT NULL,
	UNIQUE (mailbox, id)
);
CREATE INDEX relay_mail_received ON relay_mail (received);
CREATE TABLE relay_nonce (
	signed {int} NOT NULL,
	nonce  {bytes} NOT NULL,
	PRIMARY KEY (signed, nonce)
){keyed};`

// prepare creates the tables unless they exist, and reads the relay's ID.
func (db *DB) prepare(tx *txn, exists bool, types *strings.Replacer) error {
	if !exists {
		if err := tx.exec(types.Replace(schema)); err != nil {
			return err
		}
		if err := tx.exec(`INSERT INTO relay_meta VALUES ($1, $2, 0, 0)`, schemaVersion, rand.Text()); err != nil {
			return err
		}
	}
	var version int
	if err := tx.row(`SELECT version FROM relay_meta`).Scan(&version); err != nil {
		return fmt.Errorf("%w: %w", ErrNotRelay, err)
	}
	if version > schemaVersion {
		return ErrNewerVersion
	}
	return tx.row(`SELECT id FROM relay_meta`).Scan(&db.id)
}

// ID returns the name that was drawn when the database was created.
func (db *DB) ID() string { return db.id }

// Close closes the database.
func (db *DB) Close() error { return db.sql.Close() }

// Check fails unless the database answers, and is still the one that was opened.
func (db *DB) Check(ctx context.Context) error {
	var id string
	err := db.sql.QueryRowContext(ctx, `SELECT id FROM relay_meta`).Scan(&id)
	if err == nil && id != db.id {
		err = errors.New("the database has been replaced: restart the relay")
	}
	return err
}

// Sweep drops expired mail, the nonces that are too old to be accepted again, and
// what is left of deleted accounts.
func (db *DB) Sweep(ctx context.Context) error {
	err := db.transact(ctx, func(tx *txn) error {
		if err := db.dropMail(tx, `received < $1`, db.oldestMail()); err != nil {
			return err
		}
		// The margin is for relays whose clocks disagree, or are set back.
		return tx.exec(`DELETE FROM relay_nonce WHERE signed < $1`, db.now().Add(-3*relay.MaxSkew).Unix())
	})
	return errors.Join(err, db.purge(ctx))
}

// Scrub clears deleted content out of SQLite's write-ahead log. It costs nothing
// if none has been deleted.
func (db *DB) Scrub(ctx context.Context) error { return db.engine.scrub(ctx) }
