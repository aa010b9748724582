// Command sync measures syncing, the history and the relay.
package main

import (
	"fmt"
	"os"
	"path/filepath"
	"strings"

	"github.com/sealry/sealry/bench/harness"
	"github.com/sealry/sealry/internal/testenv"
)

const method = `Devices and relays are whole processes on loopback, with their databases on one disk
and every commit synced. The records are commands imported from a generated bash history. With
timestamps their IDs rise; without, they come in no order, which is harder on every index.

**First sync** runs against a relay over SQLite. Its baseline inserts the same slots and
sealed bytes, already in memory, into a new SQLite table with the slot as its primary key: one
transaction and one prepared statement, through the same driver. The best of two or three is
taken for 100,000 records, and the only run for a million. Memory is the peak resident size.

**Nothing new** counts requests by the relay's own metrics. **history add** is the best of 30.

**200 clients**, two to an account, share this machine with the relay and its database. Each
writes one record a request, and retries with the client's usual backoff. Halfway the
relay gets kill -9 and is started again. The rate and the latencies include that outage; the
relay's rate limits are raised out of the way. Every account is then read back.`

func main() {
	harness.Main("sync", "Sync and the relay", method, func(s *harness.Suite) error {
		b := &bench{Suite: s, keys: filepath.Join(s.Temp, "keys")}
		restore := harness.Sealry(b.keys, "restore", "--no-passphrase")
		restore.Stdin = strings.NewReader(testenv.Phrase)
		if _, err := harness.Time(restore); err != nil {
			return err
		}
		if err := b.transfers(); err != nil {
			return err
		}
		return b.crashes()
	})
}

type bench struct {
	*harness.Suite
	keys    string // a home that holds only the keyring
	folders int
}

// folder returns a new path for a home.
func (b *bench) folder() string {
	b.folders++
	return filepath.Join(b.Temp, fmt.Sprint("home", b.folders))
}

// clone returns a copy of a home.
func (b *bench) clone(home string) (string, error) {
	to := b.folder()
	if err := os.CopyFS(to, os.DirFS(home)); err != nil {
		return "", err
	}
	files, err := filepath.Glob(filepath.Join(to, "*"))
	for _, name := range files {
		if err := settle(name); err != nil {
			return "", err
		}
	}
	return to, err
}

// settle makes a copy private, and puts it on the disk before anything is timed.
func settle(name string) error {
	f, err := os.OpenFile(name, os.O_RDWR, 0)
	if err != nil {
		return err
	}
	defer f.Close()
	if err := f.Chmod(0o600); err != nil {
		return err
	}
	return f.Sync()
}
