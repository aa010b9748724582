package main

import (
	"errors"
	"fmt"
	"io"
	"io/fs"
	"os"
	"path/filepath"
	"strings"

	"github.com/sealry/sealry/internal/pgcluster"
	"github.com/sealry/sealry/keyring"
	"github.com/sealry/sealry/keyring/keyfile"
)

// startDemo supplies what a deployment would: a database, and a folder and a
// keyring unless c has them. stop deletes the database and leaves the rest.
func startDemo(c *config, out io.Writer) (stop func(), err error) {
	if c.pgDump, err = pgcluster.Program("pg_dump"); err != nil {
		return nil, err
	}
	if c.dir == "" {
		c.dir, err = os.MkdirTemp("", "sealry-example-")
	} else {
		err = os.MkdirAll(c.dir, 0o700)
	}
	if err != nil {
		return nil, err
	}
	if c.keyring == "" {
		c.keyring = filepath.Join(c.dir, "service.json")
		// A keyring from an earlier run stays.
		if err := createKeyring(c.keyring, out); err != nil && !errors.Is(err, fs.ErrExist) {
			return nil, err
		}
	}
	cluster, err := pgcluster.Start()
	if err != nil {
		return nil, err
	}
	c.dsn = cluster.DSN("postgres")
	fmt.Fprintf(out, "Folder: %s\nDatabase: %s\n", c.dir, c.dsn)
	return cluster.Stop, nil
}

// createKeyring does what 'sealry init' and 'sealry key export' do, but stores
// only the export: the full keyring belongs with the operator.
func createKeyring(path string, out io.Writer) error {
	phrase := keyring.GeneratePhrase()
	defer phrase.Zero()
	full, err := keyring.New(phrase)
	if err != nil {
		return err
	}
	defer full.Zero()
	scoped, err := full.Export(scopes...)
	if err != nil {
		return err
	}
	if err := keyfile.Create(path, scoped, nil); err != nil {
		return err
	}
	_, err = fmt.Fprintf(out, "Phrase: %s\nOnly this phrase opens the backups, and it is not shown again.\n\n", strings.Join(phrase.Words(), " "))
	return err
}
