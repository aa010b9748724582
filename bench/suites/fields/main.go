// The fields suite measures sealed values beside Tink, and the backfill and table
// commands at scale.
package main

import (
	"path/filepath"

	"github.com/sealry/sealry/bench/harness"
	"github.com/sealry/sealry/keyring"
	"github.com/sealry/sealry/keyring/keyfile"
)

const method = `
Values are sealed and opened in one process, in turns with Tink Go's AEAD for the same
cipher; each figure is the best of many short rounds. A bound value is tied to a label
and an integer row ID, and Tink's caller puts the same two, each behind its length, into
a buffer of associated data that it reuses. Tink has no call that appends to a buffer.

The backfill is the built command on a local PostgreSQL with default settings. It
installs its trigger, and seals and indexes a column of email addresses in batches of
2000. The baseline is one ` + "`UPDATE`" + ` that copies the column, on the same table made
afresh. Peak memory is the command's resident size, from GNU time.
`

func main() {
	harness.Main("fields", "Fields", method, func(s *harness.Suite) error {
		keys, err := keyring.New(keyring.GeneratePhrase())
		if err != nil {
			return err
		}
		if err := keyfile.Create(filepath.Join(s.Temp, "keyring.json"), keys, nil); err != nil {
			return err
		}
		if err := values(s, keys); err != nil {
			return err
		}
		if err := tables(s); err != nil {
			return err
		}
		return backfill(s)
	})
}

func must[T any](v T, err error) T {
	if err != nil {
		panic(err)
	}
	return v
}
