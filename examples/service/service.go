package main

import (
	"context"
	_ "embed"
	"errors"
	"os"
	"path/filepath"

	"github.com/jackc/pgx/v5/pgxpool"

	"github.com/sealry/sealry/dmesh"
	"github.com/sealry/sealry/field"
	"github.com/sealry/sealry/fise"
	"github.com/sealry/sealry/fprot"
	"github.com/sealry/sealry/ids"
	"github.com/sealry/sealry/ids/pgids"
	"github.com/sealry/sealry/keyring"
)

// One phrase serves two parties. Generation 1 is the service's. Generation 2 is
// the operator's, and the service has only its public keys: it can write backups
// and messages, and whoever steals its keyring cannot read them.
const (
	serviceGeneration  = 1
	operatorGeneration = 2
)

// scopes is all that the service's keyring holds, as after
//
//	sealry key export field index id file msg public:2 -o service.json
var scopes = []keyring.Selection{
	{Scope: keyring.Field},
	{Scope: keyring.Index},
	{Scope: keyring.ID},
	{Scope: keyring.File},
	{Scope: keyring.Msg},
	{Scope: keyring.Public, Generation: operatorGeneration},
}

var (
	//go:embed schema.sql
	schema string

	//go:embed rules.json
	rulesJSON []byte // from 'sealry fise rules'
)

type service struct {
	config
	db    *pgxpool.Pool
	rules *fise.Rules

	memberIDs *ids.Codec
	emails    *field.Column[string]
	byEmail   *field.Index

	uploadIDs   *ids.Codec
	infos       *field.Column[fileInfo]
	uploadsTo   *fprot.PublicKey
	uploadsWith fprot.Identity

	backupsTo *fprot.PublicKey
	peer      *dmesh.Peer
	operator  dmesh.Identity
}

func newService(ctx context.Context, keys *keyring.Keyring, c config) (*service, error) {
	s := &service{config: c}
	if err := s.deriveKeys(keys); err != nil {
		return nil, err
	}
	var err error
	if s.rules, err = fise.ParseRules(rulesJSON); err != nil {
		return nil, err
	}
	for _, folder := range []string{"uploads", "backups", "outbox"} {
		if err := os.MkdirAll(filepath.Join(c.dir, folder), 0o700); err != nil {
			return nil, err
		}
	}
	if s.db, err = pgxpool.New(ctx, c.dsn); err != nil {
		return nil, err
	}
	if err := s.migrate(ctx, keys); err != nil {
		s.db.Close()
		return nil, err
	}
	return s, nil
}

// deriveKeys takes what each job needs from the keyring, so that a missing scope
// stops the start, not a request.
func (s *service) deriveKeys(keys *keyring.Keyring) (err error) {
	if _, err := fprot.KeyringIdentity(keys, operatorGeneration); err == nil {
		return errors.New("this keyring can open the backups: give the service the one from 'sealry key export field index id file msg public:2'")
	}
	if s.emails, err = field.NewColumn[string](keys, "members.email", field.Options{}); err != nil {
		return err
	}
	if s.byEmail, err = field.NewIndex(keys, "members.email", field.IndexOptions{Normalize: []field.Normalizer{field.Email}}); err != nil {
		return err
	}
	if s.infos, err = field.NewColumn[fileInfo](keys, "uploads.info", field.Options{}); err != nil {
		return err
	}
	if s.uploadsTo, err = fprot.KeyringRecipient(keys, serviceGeneration); err != nil {
		return err
	}
	if s.uploadsWith, err = fprot.KeyringIdentity(keys, serviceGeneration); err != nil {
		return err
	}
	if s.backupsTo, err = fprot.KeyringRecipient(keys, operatorGeneration); err != nil {
		return err
	}
	if s.peer, err = dmesh.New(keys, dmesh.Options{}); err != nil {
		return err
	}
	s.operator, err = dmesh.PublicIdentity(keys, "operator", operatorGeneration)
	return err
}

// migrate changes nothing in a database that is set up, and fails if that was
// done with the keys of another phrase.
func (s *service) migrate(ctx context.Context, keys *keyring.Keyring) (err error) {
	if _, err := s.db.Exec(ctx, schema); err != nil {
		return err
	}
	if s.memberIDs, err = pgids.Install(ctx, s.db, keys, pgids.Column{Table: "members"}, pgids.Options{Prefix: "member"}); err != nil {
		return err
	}
	s.uploadIDs, err = pgids.Install(ctx, s.db, keys, pgids.Column{Table: "uploads"}, pgids.Options{Prefix: "file"})
	return err
}

// nextSeq draws the key of a table's next row, for sealed values to be bound to.
func (s *service) nextSeq(ctx context.Context, table string) (seq int64, err error) {
	err = s.db.QueryRow(ctx, `SELECT nextval(pg_get_serial_sequence($1, 'seq'))`, table).Scan(&seq)
	return seq, err
}
