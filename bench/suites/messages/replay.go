package main

import (
	"bytes"
	"context"
	"database/sql"
	"errors"
	"fmt"
	"path/filepath"
	"time"

	"github.com/sealry/sealry/bench/harness"
	"github.com/sealry/sealry/dmesh"
	"github.com/sealry/sealry/internal/store"
	"github.com/sealry/sealry/keyring/keyfile"
)

func (f *fixture) replayMemory(s *harness.Suite) error {
	var calls, commands []harness.Trial
	for _, entries := range []int{1_000_000, 1000} {
		home := filepath.Join(s.Temp, fmt.Sprint(entries))
		st, err := f.device(home, entries)
		if err != nil {
			return err
		}
		defer st.Close()
		calls = append(calls, f.opening(&store.Receiver{Store: st}, 10))
		commands = append(commands, func() (harness.Nanos, error) {
			cmd := harness.Sealry(home, "msg", "open")
			cmd.Stdin = bytes.NewReader(f.seal())
			return harness.Time(cmd)
		})
	}
	best, err := harness.BestOf(15, append(calls, commands...)...)
	if err != nil {
		return err
	}
	s.Within("open with a million replay entries", "a thousand", best[0], best[1], 2)
	s.Within("`msg open` with a million, whole process", "a thousand", best[2], best[3], 2)
	return nil
}

// device makes Bob's folder, with Alice as a contact and that many of her messages
// remembered from the last four weeks.
func (f *fixture) device(home string, entries int) (*store.Store, error) {
	ctx := context.Background()
	st, err := store.Open(ctx, filepath.Join(home, store.FileName), store.Options{})
	if err != nil {
		return nil, err
	}
	db := must(sql.Open("sqlite", st.Path()))
	defer db.Close()
	alice := f.alice.Identity("Alice")
	fp := alice.Fingerprint()
	db.SetMaxOpenConns(1)
	must(db.Exec(`PRAGMA cache_size = -300000`))
	_, err = db.Exec(`WITH RECURSIVE n(i) AS (SELECT 1 UNION ALL SELECT i+1 FROM n WHERE i < ?1)
		INSERT INTO replay SELECT ?2, randomblob(24), ?3 + i*2400, ?3 + i*2400 FROM n`,
		entries, fp[:], time.Now().AddDate(0, 0, -28).UnixMilli())
	return st, errors.Join(err,
		keyfile.Create(filepath.Join(home, "keyring.json"), f.keys, nil),
		st.Update(ctx, func(tx *store.Tx) error { return tx.PutContact(dmesh.Contact{Identity: alice}) }))
}
