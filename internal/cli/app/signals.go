package app

import (
	"context"
	"errors"
	"os"
	"os/signal"
	"sync"
	"syscall"
	"time"

	"github.com/sealry/sealry/internal/outfile"
)

type signalState struct {
	sync.Mutex
	cancel   context.CancelCauseFunc // set while a command wants to wind down by itself
	cleanups map[*func()]bool
	arrivals chan os.Signal
	caughtUp chan struct{} // the marker of AwaitSignals has come through arrivals
}

// watchSignals makes an interrupt clean up before the process ends, and a closed
// pipe an ordinary write error.
func (a *App) watchSignals() {
	signal.Notify(make(chan os.Signal, 1), syscall.SIGPIPE)
	stop := make(chan os.Signal, 8)
	a.signals.arrivals, a.signals.caughtUp = stop, make(chan struct{}, 1)
	for _, s := range []os.Signal{os.Interrupt, syscall.SIGTERM, syscall.SIGHUP} {
		if !signal.Ignored(s) { // respect nohup
			signal.Notify(stop, s)
		}
	}
	go func() {
		for s := range stop {
			if s == markerSignal {
				select {
				case a.signals.caughtUp <- struct{}{}:
				default:
				}
				continue
			}
			a.signals.Lock()
			if cancel := a.signals.cancel; cancel != nil {
				a.signals.cancel = nil
				a.signals.Unlock()
				cancel(errors.New("interrupted"))
				continue
			}
			outfile.AbortAll()
			for cleanup := range a.signals.cleanups {
				(*cleanup)()
			}
			os.Exit(128 + int(s.(syscall.Signal)))
		}
	}()
}

// AwaitSignals returns once every signal sent so far has been acted on. Ctrl-C
// also ends the program that writes to our pipe, and the end of its output can
// reach us before the signal does: call this before taking that end for a clean one.
func (a *App) AwaitSignals() {
	if markerSignal == nil || a.signals.arrivals == nil {
		return
	}
	// After the first marker, some thread has taken each earlier signal from the
	// kernel, but may not have run since. After the second, all have been passed on.
	a.awaitMarker()
	awaitThreads()
	a.awaitMarker()
}

func (a *App) awaitMarker() {
	select {
	case <-a.signals.caughtUp: // from a marker that someone else sent
	default:
	}
	signal.Notify(a.signals.arrivals, markerSignal)
	if sendMarker() == nil {
		select {
		case <-a.signals.caughtUp:
		case <-time.After(2 * time.Second):
		}
	}
}

// awaitSignalsIfPiped is AwaitSignals for a run that has read stdin or a pipe.
func (a *App) awaitSignalsIfPiped() {
	if len(a.drained) > 0 {
		a.AwaitSignals()
	}
}

// Graceful returns a context that the first interrupt cancels, in place of
// ending the process. A second interrupt still ends it. Call it after any prompt.
func (a *App) Graceful() context.Context {
	ctx, cancel := context.WithCancelCause(context.Background())
	a.signals.Lock()
	defer a.signals.Unlock()
	a.signals.cancel = cancel
	return ctx
}

// OnInterrupt runs cleanup if a signal ends the process before remove is called.
func (a *App) OnInterrupt(cleanup func()) (remove func()) {
	a.signals.Lock()
	defer a.signals.Unlock()
	if a.signals.cleanups == nil {
		a.signals.cleanups = map[*func()]bool{}
	}
	a.signals.cleanups[&cleanup] = true
	return func() {
		a.signals.Lock()
		defer a.signals.Unlock()
		delete(a.signals.cleanups, &cleanup)
	}
}
