package store

import (
	"context"
	"errors"
	"net/http"

	"github.com/sealry/sealry/internal/relay"
)

// Past these, a relay is not going to let the sync end.
const (
	maxResets = 3
	maxPasses = 100
)

// ErrUnsettled means that a relay kept losing the device's position, or kept
// asking for the same records.
var ErrUnsettled = errors.New("the sync does not settle: the relay keeps changing, or is faulty")

// An Exchange makes one request to the account on a relay.
type Exchange func(context.Context, *relay.SyncRequest) (*relay.SyncReply, error)

// SyncOptions configure [Records.Sync].
type SyncOptions struct {
	Full     bool // compare every record with the relay's
	Progress func(done, total int64)
}

// A SyncReport says what a sync did.
type SyncReport struct {
	Sent     int  `json:"sent"`
	Received int  `json:"received"` // records that changed the device
	Reset    bool `json:"reset"`    // the relay did not know the device's position, and was filled again

	SetAside int `json:"setAside"` // records that could not be read
	Repaired int `json:"repaired"` // damaged ones, for which the device had a copy to send
	HeldBack int `json:"heldBack"` // edits not sent, as the relay has a newer format of the entry
	NoRoom   int `json:"noRoom"`   // records not sent, as the account is full
	TooLarge int `json:"tooLarge"` // records not sent, as a proxy refuses their size

	Rekeyed []string `json:"rekeyed,omitempty"` // contacts whose box key another device replaced
}

func (r *SyncReport) add(step SyncReport) {
	r.Sent += step.Sent
	r.Received += step.Received
	r.SetAside += step.SetAside
	r.Repaired += step.Repaired
	r.Rekeyed = append(r.Rekeyed, step.Rekeyed...)
}

// A syncRun goes through the outbox in passes, a batch with each request, and
// reads what is new from each reply.
type syncRun struct {
	*Records
	exchange Exchange
	report   SyncReport

	cursor  int64 // the last row of the outbox that this pass has dealt with
	again   bool  // something was queued, or room was made, behind the cursor
	full    bool  // in this pass, new content has found no room
	reading bool  // the relay has more: take that first, as it may empty the outbox
	room    int   // bytes for records in a request
	resets  int

	done, unsent int64
	progress     func(done, total int64)
}

// Sync sends what the relay lacks and merges what the device lacks. With nothing
// new on either side it makes one request and writes nothing. Each reply is stored
// in one transaction with the position that it leads to, so a sync can be cut off
// anywhere, and several can run at once. The report holds also with an error.
func (r *Records) Sync(ctx context.Context, exchange Exchange, opts SyncOptions) (SyncReport, error) {
	run := &syncRun{Records: r, exchange: exchange, room: relay.BatchBytes, progress: opts.Progress, reading: opts.Full}
	err := r.update(ctx, func(tx *recordTx) error {
		if opts.Full {
			if err := tx.startOver(); err != nil {
				return err
			}
		}
		if err := tx.sealContacts(); err != nil {
			return err
		}
		_, err := tx.get(`SELECT count(*) FROM outbox`, nil, &run.unsent)
		return err
	})
	for pass := 0; err == nil; pass++ {
		if pass == maxPasses {
			return run.report, ErrUnsettled
		}
		if err = run.pass(ctx, pass == 0); !run.again {
			break
		}
	}
	if err == nil && run.full {
		err = r.view(ctx, func(tx *recordTx) error {
			_, err := tx.get(`SELECT count(*) FROM outbox`, nil, &run.report.NoRoom)
			run.report.NoRoom -= run.report.HeldBack + run.report.TooLarge
			return err
		})
	}
	return run.report, err
}

func (run *syncRun) pass(ctx context.Context, mustAsk bool) error {
	run.cursor, run.again, run.full, run.report.HeldBack, run.report.TooLarge = 0, false, false, 0, 0
	for {
		b, err := run.nextBatch(ctx)
		if err != nil {
			return err
		}
		if len(b.damaged) > 0 {
			if err := run.update(ctx, b.setDamagedAside); err != nil {
				return err
			}
			run.report.SetAside += len(b.damaged)
		}
		if len(b.rows) == 0 && !run.reading && !mustAsk {
			run.report.HeldBack += b.heldBack
			return nil
		}
		reply, err := run.exchange(ctx, &b.request)
		if e, ok := errors.AsType[*relay.Error](err); ok && e.Status == http.StatusRequestEntityTooLarge && len(b.rows) > 0 {
			run.shrink(b)
			continue
		} else if err != nil {
			return err
		}
		if mustAsk, err = run.apply(ctx, b, reply); err != nil {
			return err
		}
	}
}

// shrink answers a proxy that takes smaller bodies than the relay does.
func (run *syncRun) shrink(b *batch) {
	if len(b.rows) > 1 {
		run.room = b.size / 2
		return
	}
	run.cursor = b.end
	run.report.TooLarge++
	run.report.HeldBack += b.heldBack
}

// apply stores a reply. If another sync has moved the position meanwhile, the
// reply no longer fits it, and the request has to be made again.
func (run *syncRun) apply(ctx context.Context, b *batch, reply *relay.SyncReply) (repeat bool, err error) {
	var step SyncReport
	var queued bool
	err = run.update(ctx, func(tx *recordTx) error {
		at, _, err := tx.position()
		if repeat = at != b.request.Position; err != nil || repeat {
			return err
		}
		if err := tx.sealContacts(); err != nil {
			return err
		}
		if reply.State == relay.Reset {
			if err := tx.startOver(); err != nil {
				return err
			}
			_, err := tx.get(`SELECT count(*) FROM outbox`, nil, &run.unsent)
			return err
		}
		if step.Sent, err = tx.acknowledge(b, reply.Verdicts); err != nil {
			return err
		}
		if err := tx.mergePage(reply.Records, &step); err != nil {
			return err
		}
		if queued = tx.stamp != 0; reply.Position == at {
			return nil
		}
		return tx.setPosition(reply.Position)
	})
	switch {
	case err != nil || repeat:
		return repeat, err
	case reply.State == relay.Reset:
		if run.resets++; run.resets > maxResets {
			return false, ErrUnsettled
		}
		run.report.Reset, run.reading, run.again = true, true, true
		return false, nil
	}
	run.report.add(step)
	run.report.HeldBack += b.heldBack
	run.cursor, run.reading = b.end, reply.State == relay.More
	run.again = run.again || queued
	for i, verdict := range reply.Verdicts {
		run.full = run.full || verdict == relay.NoRoom
		run.again = run.again || verdict == relay.Stale || run.full && verdict == relay.Stored && b.rows[i].deletion
	}
	if run.progress != nil {
		run.done += int64(len(b.rows) + len(reply.Records))
		run.unsent = max(run.unsent-int64(len(b.rows)), 0)
		run.progress(run.done, run.done+run.unsent+max(reply.Head-reply.Position.After, 0))
	}
	return false, nil
}
