package app

import (
	"context"
	"errors"
	"os"
	"os/signal"
	"sync"
	"syscall"

	"github.com/sealry/sealry/internal/outfile"
)

type signalState struct {
	sync.Mutex
	cancel   context.CancelCauseFunc // set while a command wants to wind down by itself
	cleanups map[*func()]bool
}

// watchSignals makes an interrupt clean up before the process ends, and a closed
// pipe an ordinary write error.
func (a *App) watchSignals() {
	signal.Notify(make(chan os.Signal, 1), syscall.SIGPIPE)
	stop := make(chan os.Signal, 2)
	for _, s := range []os.Signal{os.Interrupt, syscall.SIGTERM, syscall.SIGHUP} {
		if !signal.Ignored(s) { // respect nohup
			signal.Notify(stop, s)
		}
	}
	go func() {
		for s := range stop {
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
