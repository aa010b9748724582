package app

import (
	"io"
	"sync/atomic"
	"time"

	"github.com/schollz/progressbar/v3"
)

// Work that ends sooner than this shows no bar.
const progressDelay = time.Second

// A Progress is a bar with rate and time left. It appears on stderr, if that is a
// terminal, once the work has taken a second. It is safe for concurrent use.
type Progress struct {
	done, total atomic.Int64
	bar         *progressbar.ProgressBar // guarded by App.barMu
	stop, ended chan struct{}
}

// Progress starts a bar; defer its Close. unit is "bytes" or a word such as
// "rows", and total is -1 if unknown.
func (a *App) Progress(label, unit string, total int64) *Progress {
	p := &Progress{}
	p.total.Store(total)
	if IsTerminal(a.Stderr) {
		p.stop, p.ended = make(chan struct{}), make(chan struct{})
		go a.draw(p, label, unit)
	}
	return p
}

// Add counts n more units as done.
func (p *Progress) Add(n int64) { p.done.Add(n) }

// Reader returns r, counting what is read from it as done.
func (p *Progress) Reader(r io.Reader) io.Reader { return progressReader{r, p} }

type progressReader struct {
	io.Reader
	progress *Progress
}

func (r progressReader) Read(p []byte) (int, error) {
	n, err := r.Reader.Read(p)
	r.progress.Add(int64(n))
	return n, err
}

// Set gives the units done so far and the total, or -1.
func (p *Progress) Set(done, total int64) {
	p.done.Store(done)
	p.total.Store(total)
}

// Close takes the bar off the screen.
func (p *Progress) Close() {
	if p.stop != nil {
		close(p.stop)
		<-p.ended
		p.stop = nil
	}
}

func (p *Progress) erase() {
	if p != nil && p.bar != nil {
		p.bar.Clear()
	}
}

func (a *App) draw(p *Progress, label, unit string) {
	defer close(p.ended)
	bar := a.newBar(label, unit, p.total.Load())
	bar.StartWithoutRender()
	for wait := progressDelay; ; wait = 200 * time.Millisecond {
		select {
		case <-time.After(wait):
		case <-p.stop:
			a.barMu.Lock()
			defer a.barMu.Unlock()
			p.erase()
			a.bar = nil
			return
		}
		done, total := p.done.Load(), p.total.Load()
		if total >= 0 {
			total = max(total, done+1) // a full bar would stop drawing
		}
		a.barMu.Lock()
		p.bar, a.bar = bar, p
		if total >= 0 && total != bar.GetMax64() {
			bar.ChangeMax64(total)
		}
		p.bar.Set64(done)
		a.barMu.Unlock()
	}
}

func (a *App) newBar(label, unit string, total int64) *progressbar.ProgressBar {
	options := []progressbar.Option{
		progressbar.OptionSetWriter(a.Stderr),
		progressbar.OptionSetDescription(label),
		progressbar.OptionSetWidth(20),
		progressbar.OptionShowCount(),
		progressbar.OptionSetSpinnerChangeInterval(0),
	}
	if unit == "bytes" {
		options = append(options, progressbar.OptionShowBytes(true), progressbar.OptionUseIECUnits(true))
	} else {
		options = append(options, progressbar.OptionShowIts(), progressbar.OptionSetItsString(unit))
	}
	if total == 0 {
		total = -1
	}
	return progressbar.NewOptions64(total, options...)
}
