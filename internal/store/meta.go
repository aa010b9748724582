package store

import (
	"fmt"

	"github.com/sealry/sealry/keyring"
)

const metaSchema = `
CREATE TABLE meta (
	key   TEXT PRIMARY KEY,
	value ANY NOT NULL
) STRICT, WITHOUT ROWID;`

const (
	metaDevice = "device"
	metaPhrase = "phrase"
)

// meta scans the value of key into dest, which it leaves alone if there is none.
func (tx *Tx) meta(key string, dest any) (found bool, err error) {
	return tx.get(`SELECT value FROM meta WHERE key = ?`, []any{key}, dest)
}

func (tx *Tx) setMeta(key string, value any) error {
	_, err := tx.exec(`INSERT OR REPLACE INTO meta VALUES (?, ?)`, key, value)
	return err
}

// A PhraseError means that the database holds the data of another recovery phrase.
type PhraseError struct{ Stored, Given string } // fingerprints

func (e *PhraseError) Error() string {
	return fmt.Sprintf("the database belongs to a different phrase: its fingerprint is %s, and this keyring's is %s", e.Stored, e.Given)
}

// checkClaim fails if key is claimed for another phrase than fp. A zero fp passes.
func (tx *Tx) checkClaim(key string, fp keyring.Fingerprint) (unclaimed bool, err error) {
	if fp == (keyring.Fingerprint{}) {
		return false, nil
	}
	var stored string
	found, err := tx.meta(key, &stored)
	if err == nil && found && stored != fp.String() {
		err = &PhraseError{stored, fp.String()}
	}
	return !found, err
}

// claim is checkClaim that also claims an unclaimed key.
func (tx *Tx) claim(key string, fp keyring.Fingerprint) error {
	unclaimed, err := tx.checkClaim(key, fp)
	if err != nil || !unclaimed {
		return err
	}
	return tx.setMeta(key, fp.String())
}
