package main

import (
	"context"
	"fmt"
	"strings"
	"time"

	"github.com/jackc/pgx/v5"

	"github.com/sealry/sealry/bench/harness"
	"github.com/sealry/sealry/ids"
	"github.com/sealry/sealry/ids/pgids"
	"github.com/sealry/sealry/internal/pgcluster"
	"github.com/sealry/sealry/keyring"
)

const rows = 5000

func inPostgres(s *harness.Suite, keys *keyring.Keyring) error {
	cluster, err := pgcluster.Start("fsync=off", "jit=off", "autovacuum=off")
	if err != nil {
		return err
	}
	defer cluster.Stop()
	ctx := context.Background()
	conn, err := pgx.Connect(ctx, cluster.DSN("postgres"))
	if err != nil {
		return err
	}
	defer conn.Close(ctx)
	perRow := func(sql string) harness.Trial {
		return func() (harness.Nanos, error) {
			start := time.Now()
			_, err := conn.Exec(ctx, fmt.Sprintf("%s FROM generate_series(1, %d) n", sql, rows))
			return harness.Since(start) / rows, err
		}
	}
	trials := []harness.Trial{perRow("SELECT count(" + strings.Repeat("hmac(", 16) + "int4send(n)" + strings.Repeat(", '12345678'::bytea, 'sha256')", 16) + ")")}
	schemes := []ids.Scheme{ids.FF1, ids.Feistel}
	for _, scheme := range schemes {
		table := string(scheme)
		if _, err := conn.Exec(ctx, "CREATE TABLE "+table+" (seq bigint GENERATED ALWAYS AS IDENTITY, id bigint NOT NULL, n int)"); err != nil {
			return err
		}
		if _, err := pgids.Install(ctx, conn, keys, pgids.Column{Table: table}, pgids.Options{Scheme: scheme}); err != nil {
			return err
		}
		trials = append(trials, perRow("INSERT INTO "+table+" (n) SELECT n"))
	}
	best, err := harness.BestOf(40, trials...)
	if err != nil {
		return err
	}
	for i, scheme := range schemes {
		status, err := pgids.Verify(ctx, conn, keys, pgids.Column{Table: string(scheme)}, pgids.VerifyOptions{})
		if err != nil {
			return err
		}
		if status.Missing+status.Disagree > 0 {
			return fmt.Errorf("%s: PostgreSQL and Go disagree", scheme)
		}
		s.Within("PostgreSQL bulk INSERT, per row, "+string(scheme), "16 hmac() calls", best[i+1], best[0], 1.4)
	}
	return nil
}
