package relaytest

import (
	"bytes"
	"context"
	"crypto/sha256"
	"errors"
	"fmt"
	"slices"
	"sync"
	"sync/atomic"
	"time"

	"golang.org/x/sync/errgroup"

	"github.com/sealry/sealry/internal/relay"
	"github.com/sealry/sealry/keyring"
)

// A CrashResult is what the clients of [Crash] saw.
type CrashResult struct {
	Acknowledged int             // records
	Lost         int             // of those, missing or changed in the end
	Retries      int             // requests that failed, and were made again
	Took         time.Duration   // the outage included
	Latencies    []time.Duration // of each record's request with its retries, sorted
}

// Crash has clients, two to an account, each write records one request at a time.
// When half are acknowledged it kills the relay and starts another in its place. It
// then reads every account back. start runs a relay on an address.
func Crash(ctx context.Context, clients, each int, start func(address string) (*Process, error)) (CrashResult, error) {
	p, err := start("127.0.0.1:0")
	if err != nil {
		return CrashResult{}, err
	}
	defer func() { p.Kill() }()
	url := p.URL
	account := func(client int) relay.Signer {
		seed := sha256.Sum256(fmt.Append(nil, "account ", client/2))
		return relay.NewSigner(keyring.NewKey(seed[:]))
	}
	recordOf := func(client, n int) relay.Record {
		slot := sha256.Sum256(fmt.Append(nil, client, " ", n))
		return relay.Record{Slot: slot[:17], Data: bytes.Repeat(slot[:], 10)}
	}

	var result CrashResult
	var mu sync.Mutex
	var retries atomic.Int64
	halfway := make(chan struct{})
	begin := time.Now()
	group, running := errgroup.WithContext(ctx)
	group.Go(func() error {
		select {
		case <-halfway:
		case <-running.Done():
			return nil
		}
		p.Kill()
		next, err := start(p.Address())
		if err == nil {
			p = next
		}
		return err
	})
	for client := range clients {
		group.Go(func() error {
			c, err := relay.NewClient(url, relay.ClientOptions{Retry: time.Minute, OnRetry: func(error, time.Duration) { retries.Add(1) }})
			if err != nil {
				return err
			}
			defer c.Close()
			signer, q := account(client), &relay.SyncRequest{}
			for n := 0; n < each; {
				q.Records = []relay.Record{recordOf(client, n)}
				sent := time.Now()
				reply, err := c.Sync(running, signer, q)
				if err != nil {
					return err
				} else if reply.State == relay.Reset {
					return errors.New("the relay has lost a commit that it reported")
				}
				// Stale is the client's own write, whose reply the kill cut off.
				if q.Position = reply.Position; reply.Verdicts[0] == relay.Stale {
					continue
				}
				n++
				mu.Lock()
				if result.Latencies = append(result.Latencies, time.Since(sent)); len(result.Latencies) == clients*each/2 {
					close(halfway)
				}
				mu.Unlock()
			}
			return nil
		})
	}
	if err := group.Wait(); err != nil {
		return result, err
	}
	result.Acknowledged, result.Retries, result.Took = len(result.Latencies), int(retries.Load()), time.Since(begin)
	slices.Sort(result.Latencies)

	c, err := relay.NewClient(url, relay.ClientOptions{})
	if err != nil {
		return result, err
	}
	defer c.Close()
	for client := range clients {
		held := map[string][]byte{}
		for reply := (&relay.SyncReply{State: relay.More}); reply.State == relay.More; {
			if reply, err = c.Sync(ctx, account(client), &relay.SyncRequest{Position: reply.Position}); err != nil {
				return result, err
			}
			for _, r := range reply.Records {
				held[string(r.Slot)] = r.Data
			}
		}
		for n := range each {
			if want := recordOf(client, n); !bytes.Equal(held[string(want.Slot)], want.Data) {
				result.Lost++
			}
		}
	}
	return result, nil
}
