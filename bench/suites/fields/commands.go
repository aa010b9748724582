package main

import (
	"bufio"
	"context"
	"errors"
	"fmt"
	"os"
	"path/filepath"
	"time"

	"github.com/jackc/pgx/v5"

	"github.com/sealry/sealry/bench/harness"
	"github.com/sealry/sealry/internal/pgcluster"
)

const million = 1_000_000

func tables(s *harness.Suite) error {
	plain, sealed := filepath.Join(s.Temp, "plain"), filepath.Join(s.Temp, "sealed")
	for _, format := range []struct{ name, header, row string }{
		{"CSV", "id,email,note\n", "%d,user%[1]d@example.com,\"paid, thanks\"\n"},
		{"JSON Lines", "", `{"id":%d,"email":"user%[1]d@example.com","note":"paid, thanks"}` + "\n"},
	} {
		var took [2]harness.Nanos
		var peaks [2][2]int64
		for size, rows := range []int{million / 10, million} {
			f := must(os.Create(plain))
			w := bufio.NewWriter(f)
			w.WriteString(format.header)
			for i := range rows {
				fmt.Fprintf(w, format.row, i)
			}
			if err := errors.Join(w.Flush(), f.Close()); err != nil {
				return err
			}
			for i, args := range [][]string{{"seal", plain, "-o", sealed}, {"open", sealed, "-o", plain}} {
				var err error
				args = append(append([]string{"table"}, args...), "--force", "--table", "users", "--columns", "email", "--row-key", "id")
				if took[i], peaks[i][size], err = harness.Peak(harness.Sealry(s.Temp, args...)); err != nil {
					return err
				}
			}
		}
		for i, verb := range []string{"seal", "open"} {
			s.Add(harness.Row{Case: fmt.Sprintf("table %s, a million rows of %s", verb, format.name), Ours: took[i].String()})
			s.Memory("its peak memory, at a tenth and at all the rows", peaks[i][0], peaks[i][1], 64)
		}
	}
	return nil
}

func backfill(s *harness.Suite) error {
	ctx := context.Background()
	cluster, err := pgcluster.Start()
	if err != nil {
		return err
	}
	defer cluster.Stop()
	dsn := cluster.DSN("postgres")
	conn, err := pgx.Connect(ctx, dsn)
	if err != nil {
		return err
	}
	defer conn.Close(ctx)
	exec := func(statements ...string) error {
		for _, sql := range statements {
			if _, err := conn.Exec(ctx, sql); err != nil {
				return err
			}
		}
		return nil
	}
	fill := func(rows int) error {
		return exec("DROP TABLE IF EXISTS users",
			"CREATE TABLE users (id bigint, email text, copy text, email_sealed bytea, email_index bytea)",
			fmt.Sprintf("INSERT INTO users SELECT i, 'User' || i || '@example.com' FROM generate_series(1, %d) i", rows),
			"ALTER TABLE users ADD PRIMARY KEY (id)", "VACUUM ANALYZE users", "CHECKPOINT")
	}
	field := func(args ...string) (harness.Nanos, int64, error) {
		args = append(append([]string{"field"}, args...), "--dsn", dsn, "--table", "users", "--column", "email", "--normalize", "email")
		return harness.Peak(harness.Sealry(s.Temp, args...))
	}
	peaks := map[int]int64{}
	ours := func(rows int) harness.Trial {
		return func() (harness.Nanos, error) {
			if err := fill(rows); err != nil {
				return 0, err
			}
			took, peak, err := field("backfill")
			peaks[rows] = max(peaks[rows], peak)
			return took, err
		}
	}
	update := func() (harness.Nanos, error) {
		if err := fill(million); err != nil {
			return 0, err
		}
		start := time.Now()
		err := exec("UPDATE users SET copy = email")
		return harness.Since(start), err
	}
	best, err := harness.BestOf(2, ours(million/10), update, ours(million))
	if err != nil {
		return err
	}
	s.Within("backfill a million rows, with an index", "one UPDATE", best[2], best[1], 3)
	s.Memory("its peak memory, at a tenth and at all the rows", peaks[million/10], peaks[million], 64)

	took, _, err := field("status", "--verify") // which fails unless the backfill did its job
	if err != nil {
		return err
	}
	s.Within("verify those rows", "one UPDATE", took, best[1], 0)
	return nil
}
