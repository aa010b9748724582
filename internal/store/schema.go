package store

import (
	"context"
	"crypto/rand"
	"encoding/hex"
	"fmt"
)

// applicationID marks the file as ours in SQLite's header: "SlyD".
const applicationID = 0x536c7944

// migrations[i] takes the schema from version i to i+1. A released step never changes.
var migrations = [][]string{
	{
		metaSchema,
		recordSchema,
		contactSchema,
		contactSlotSchema,
		replaySchema,
		mailSchema,
	},
}

// prepare migrates the database if it is behind, and checks whose it is.
func (s *Store) prepare(ctx context.Context) error {
	current := false
	err := s.transact(ctx, true, func(tx *Tx) error {
		version, err := tx.version()
		if current = version == len(migrations); err != nil || !current {
			return err
		}
		return s.identify(tx)
	})
	if err != nil || current {
		return err
	}
	return s.transact(ctx, false, func(tx *Tx) error {
		if err := tx.migrate(migrations); err != nil {
			return err
		}
		return s.identify(tx)
	})
}

func (s *Store) identify(tx *Tx) error {
	if found, err := tx.meta(metaDevice, &s.device); err != nil {
		return err
	} else if !found {
		return ErrNotStore
	}
	_, err := tx.checkClaim(metaPhrase, s.phrase)
	return err
}

// version returns the schema's version, which is 0 for an empty file.
func (tx *Tx) version() (int, error) {
	var id, version, objects int
	_, err := tx.get(`SELECT application_id, user_version, (SELECT count(*) FROM sqlite_schema)
		FROM pragma_application_id, pragma_user_version`, nil, &id, &version, &objects)
	switch {
	case err != nil:
		return 0, err
	case id == 0 && version == 0 && objects == 0:
		return 0, nil
	case id != applicationID || version < 1:
		return 0, ErrNotStore
	case version > len(migrations):
		return 0, ErrNewerVersion
	}
	return version, nil
}

// migrate reads the version again, as another process may have got there first.
func (tx *Tx) migrate(steps [][]string) error {
	version, err := tx.version()
	if err != nil || version == len(steps) {
		return err
	}
	for _, step := range steps[version:] {
		for _, script := range step {
			if _, err := tx.sql.Exec(script); err != nil {
				return err
			}
		}
	}
	if version == 0 {
		var id [16]byte
		rand.Read(id[:])
		if err := tx.setMeta(metaDevice, hex.EncodeToString(id[:])); err != nil {
			return err
		}
	}
	_, err = tx.sql.Exec(fmt.Sprintf("PRAGMA application_id = %d; PRAGMA user_version = %d", applicationID, len(steps)))
	return err
}
