package main

import (
	"context"
	"fmt"
	"time"

	"github.com/sealry/sealry/bench/harness"
	"github.com/sealry/sealry/internal/pgcluster"
	"github.com/sealry/sealry/internal/relay/relaytest"
)

func (b *bench) crashes() error {
	cluster, err := pgcluster.Start("fsync=on", "full_page_writes=on", "synchronous_commit=on")
	if err != nil {
		return err
	}
	defer cluster.Stop()
	if err := b.crash("SQLite", b.folder()+".db"); err != nil {
		return err
	}
	return b.crash("PostgreSQL", cluster.DSN("postgres"))
}

func (b *bench) crash(name, db string) error {
	ctx, cancel := context.WithTimeout(context.Background(), 3*time.Minute)
	defer cancel()
	r, err := relaytest.Crash(ctx, 200, 40, func(address string) (*relaytest.Process, error) {
		return relaytest.Spawn(harness.Sealry(b.folder(), "serve", "--listen", address, "--db", db, "--rate", "100000", "--address-rate", "100000"), b.Temp)
	})
	if err != nil {
		return err
	}
	percentile := func(p int) harness.Nanos { return harness.Nanos(r.Latencies[len(r.Latencies)*p/100]) }
	b.Add(harness.Row{
		Case:   "200 clients, relay killed midway, " + name,
		Ours:   fmt.Sprintf("%.0f requests/s, p50 %v, p99 %v", float64(r.Acknowledged)/r.Took.Seconds(), percentile(50), percentile(99)),
		Result: fmt.Sprintf("%d of %d lost; %d retries", r.Lost, r.Acknowledged, r.Retries),
		Target: "no acknowledged record lost", Met: r.Lost == 0,
	})
	return nil
}
