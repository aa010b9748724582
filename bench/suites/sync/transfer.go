package main

import (
	"bufio"
	"database/sql"
	"encoding/json"
	"fmt"
	"io"
	"net/http"
	"os"
	"path/filepath"
	"regexp"
	"strconv"
	"time"

	"github.com/sealry/sealry/bench/harness"
	"github.com/sealry/sealry/internal/relay/relaytest"
	"github.com/sealry/sealry/internal/store"
)

const memoryLimitMiB = 128

// A transfer is the best of some first syncs, up and then down.
type transfer struct {
	up, down, bulk            harness.Nanos
	upPeak, downPeak, srvPeak int64
	idleRequests              int
	filled                    string // a home with all the records
}

func (b *bench) transfers() error {
	small, err := b.transfer(100_000, 3, true)
	if err != nil {
		return err
	}
	b.Within("first sync up, 100,000 records", "bulk insert", small.up, small.bulk, 5)
	b.Within("first sync down, 100,000 records", "bulk insert", small.down, small.bulk, 5)
	scattered, err := b.transfer(100_000, 2, false)
	if err != nil {
		return err
	}
	b.Within("first sync up, 100,000 with IDs in no order", "bulk insert", scattered.up, scattered.bulk, 5)
	b.Within("first sync down, 100,000 with IDs in no order", "bulk insert", scattered.down, scattered.bulk, 5)
	large, err := b.transfer(1_000_000, 1, true)
	if err != nil {
		return err
	}
	b.Within("first sync up, a million records", "bulk insert", large.up, large.bulk, 0)
	b.Within("first sync down, a million records", "bulk insert", large.down, large.bulk, 0)
	b.Memory("device's memory up, 100,000 and a million", small.upPeak, large.upPeak, memoryLimitMiB)
	b.Memory("device's memory down, 100,000 and a million", small.downPeak, large.downPeak, memoryLimitMiB)
	b.Memory("relay's memory, 100,000 and a million", small.srvPeak, large.srvPeak, memoryLimitMiB)
	b.Add(harness.Row{
		Case:   "a sync with nothing new, 100,000 and a million",
		Ours:   fmt.Sprintf("%d and %d request", small.idleRequests, large.idleRequests),
		Target: "one request", Met: small.idleRequests == 1 && large.idleRequests == 1,
	})

	empty, err := b.clone(b.keys)
	if err != nil {
		return err
	}
	add := func(home string) harness.Trial {
		return func() (harness.Nanos, error) {
			return harness.Time(harness.Sealry(home, "history", "add", "--command", "git status --short"))
		}
	}
	best, err := harness.BestOf(30, add(large.filled), add(empty))
	if err == nil {
		b.Within("history add at a million records", "on an empty store", best[0], best[1], 2)
	}
	return err
}

func (b *bench) transfer(n, rounds int, dated bool) (t transfer, err error) {
	source, err := b.imported(n, dated)
	if err != nil {
		return t, err
	}
	keep := func(best *harness.Nanos, took harness.Nanos) {
		if *best == 0 || took < *best {
			*best = took
		}
	}
	round := func() error {
		bulk, err := b.bulkInsert(source)
		if err != nil {
			return err
		}
		keep(&t.bulk, bulk)
		p, err := relaytest.Spawn(harness.Sealry(b.folder(), "serve", "--listen", "127.0.0.1:0"), b.Temp)
		if err != nil {
			return err
		}
		defer p.Kill()
		for _, side := range []struct {
			from string
			best *harness.Nanos
			peak *int64
		}{{source, &t.up, &t.upPeak}, {b.keys, &t.down, &t.downPeak}} {
			if t.filled, err = b.clone(side.from); err != nil {
				return err
			}
			took, peak, err := timeSync(t.filled, p.URL, n)
			if err != nil {
				return err
			}
			keep(side.best, took)
			*side.peak = max(*side.peak, peak)
		}
		status, err := os.ReadFile(fmt.Sprintf("/proc/%d/status", p.Cmd.Process.Pid))
		if err != nil {
			return err
		}
		t.srvPeak = max(t.srvPeak, int64(sum(status, `VmHWM:\s*(\d+)`))<<10)
		t.idleRequests, err = countRequests(p.URL, func() error { _, _, err := timeSync(t.filled, p.URL, 0); return err })
		return err
	}
	for i := 0; i < rounds && err == nil; i++ {
		err = round()
	}
	return t, err
}

// timeSync fails unless exactly want records moved.
func timeSync(home, url string, want int) (harness.Nanos, int64, error) {
	cmd := harness.Sealry(home, "sync", "--relay", url, "--json")
	out, in := io.Pipe()
	cmd.Stdout = in
	var report store.SyncReport
	decoded := make(chan error, 1)
	go func() { decoded <- json.NewDecoder(out).Decode(&report) }()
	took, peak, err := harness.Peak(cmd)
	in.Close()
	if decodeErr := <-decoded; err == nil && (decodeErr != nil || report.Sent+report.Received != want) {
		err = fmt.Errorf("the sync reports %+v, for %d records", report, want)
	}
	return took, peak, err
}

// imported returns a home with n commands, none of them synced.
func (b *bench) imported(n int, dated bool) (string, error) {
	home, err := b.clone(b.keys)
	if err != nil {
		return "", err
	}
	cmd := harness.Sealry(home, "history", "import")
	out, in := io.Pipe()
	defer out.Close()
	cmd.Stdin = out
	go func() {
		w := bufio.NewWriter(in)
		for i := range n {
			if dated {
				fmt.Fprintf(w, "#%d\n", 1_600_000_000+30*i)
			}
			fmt.Fprintf(w, "git log --oneline -n %d -- src/module%d/\n", i%50, i%1000)
		}
		in.CloseWithError(w.Flush())
	}()
	_, err = harness.Time(cmd)
	return home, err
}

func (b *bench) bulkInsert(home string) (harness.Nanos, error) {
	rows, err := readRows(filepath.Join(home, store.FileName))
	if err != nil {
		return 0, err
	}
	path := b.folder() + ".db"
	defer os.Remove(path)
	start := time.Now()
	db, err := sql.Open("sqlite", path)
	if err != nil {
		return 0, err
	}
	defer db.Close()
	tx, err := db.Begin()
	if err != nil {
		return 0, err
	}
	defer tx.Rollback()
	if _, err := tx.Exec(`CREATE TABLE record (slot BLOB PRIMARY KEY, data BLOB)`); err != nil {
		return 0, err
	}
	insert, err := tx.Prepare(`INSERT INTO record VALUES (?, ?)`)
	for i := 0; i < len(rows) && err == nil; i++ {
		_, err = insert.Exec(rows[i][0], rows[i][1])
	}
	if err == nil {
		err = tx.Commit()
	}
	return harness.Since(start), err
}

func readRows(path string) (all [][2][]byte, err error) {
	db, err := sql.Open("sqlite", path)
	if err != nil {
		return nil, err
	}
	defer db.Close()
	rows, err := db.Query(`SELECT slot, data FROM record ORDER BY id`)
	if err != nil {
		return nil, err
	}
	defer rows.Close()
	for rows.Next() {
		var row [2][]byte
		if err := rows.Scan(&row[0], &row[1]); err != nil {
			return nil, err
		}
		all = append(all, row)
	}
	return all, rows.Err()
}

// countRequests returns how many requests the relay answers while run runs.
func countRequests(url string, run func() error) (int, error) {
	total := func() (int, error) {
		resp, err := http.Get(url + "/metrics")
		if err != nil {
			return 0, err
		}
		defer resp.Body.Close()
		text, err := io.ReadAll(resp.Body)
		return sum(text, `sealry_relay_requests_total\{.*\} (\d+)`), err
	}
	before, err := total()
	if err != nil {
		return 0, err
	}
	if err := run(); err != nil {
		return 0, err
	}
	after, err := total()
	return after - before - 1, err // less the first request for the metrics
}

// sum adds up the numbers that a pattern captures.
func sum(text []byte, pattern string) (total int) {
	for _, match := range regexp.MustCompile(pattern).FindAllSubmatch(text, -1) {
		n, _ := strconv.Atoi(string(match[1]))
		total += n
	}
	return total
}
