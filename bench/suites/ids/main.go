// Command ids measures public IDs in Go and in PostgreSQL.
package main

import (
	"github.com/sealry/sealry/bench/harness"
	"github.com/sealry/sealry/keyring"
)

const method = `
All cases use the default widths: 38 data bits, and in PostgreSQL 15 time bits. Each figure is the
best of several runs that take turns with the baseline.

**PostgreSQL.** One statement inserts 5,000 rows into a logged table with an identity column and no
index, on a throwaway server with ` + "`fsync`" + ` off. The figure is that whole statement per row, not only the
trigger. The baseline is a query that makes 16 nested ` + "`hmac()`" + ` calls a row and stores nothing.

**FF1 in Go.** The baseline is ten chained AES-256 blocks, the least that FF1's ten rounds can cost.
The aim is five times the speed of ` + "`capitalone/fpe`" + `, which is not run here. It was measured
elsewhere at 2,400 ns beside 245 ns for ten blocks, so the aim is taken as 1.96 times ten blocks.

**Feistel in Go.** The baseline is 16 rounds on one reused ` + "`crypto/hmac`" + `. A bulk run makes a new codec and
encodes four million numbers, so it pays for its tables. A single ID is a new codec and one number,
beside a new HMAC and its 16 rounds.
`

func main() {
	harness.Main("ids", "Public IDs", method, func(s *harness.Suite) error {
		keys, err := keyring.New(keyring.GeneratePhrase())
		if err != nil {
			return err
		}
		if err := ff1InGo(s, keys); err != nil {
			return err
		}
		if err := feistelInGo(s); err != nil {
			return err
		}
		return inPostgres(s, keys)
	})
}
