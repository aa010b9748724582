package fprot

import (
	"io"
	"io/fs"
	"os"
	"runtime"
	"sync"
	"sync/atomic"
	"time"
)

const (
	// maxWorkers is about where memory bandwidth, not AES, sets the pace.
	maxWorkers = 8

	// window bounds the chunks in flight, and so the memory, at 4 MiB.
	window = 32

	// patience is about the time of one write of a chunk to the page cache.
	patience = 100 * time.Microsecond
)

// A job is one chunk on its way through a pipeline.
type job struct {
	buf        *buffer
	index      uint64
	offset     int64 // in the source
	size       int   // bytes read
	positioned bool  // work has still to read it
	out        []byte
	err        error
}

// A pipeline passes chunks through a worker for each core. Each worker claims a
// chunk, reads it and transforms it, so the data stays in that core's cache. The
// worker that completes the next chunk in order also emits it and any that were
// waiting for it, so no worker sleeps for its turn to write.
type pipeline struct {
	next func(*job) bool  // in order; false at the end; may set job.err
	work func(*job)       // concurrently; sets job.out or job.err
	emit func(*job) error // in order

	// patient makes a worker wait a moment to emit its own chunk. A write to a file
	// is short, and much faster from the cache of the core that made the data.
	patient bool

	claim   sync.Mutex // guards next, claimed and drained
	claimed int
	drained bool

	mu       sync.Mutex
	freed    sync.Cond
	free     []*job
	made     int
	ready    [window]*job
	emitted  atomic.Int64 // changed under mu; a patient worker reads it without
	emitting bool
	err      error
	panicked any
}

// run returns the first error in chunk order, once every worker has ended. A
// panic in the caller's reader or writer is raised again on the caller's goroutine.
func (p *pipeline) run() error {
	p.freed.L = &p.mu
	var others sync.WaitGroup
	// A file of one chunk is not worth a thread.
	if p.guard(p.step) {
		for range min(runtime.GOMAXPROCS(0), runtime.NumCPU(), maxWorkers) - 1 {
			others.Go(p.loop)
		}
		p.loop()
	}
	others.Wait()
	if p.panicked != nil {
		panic(p.panicked)
	}
	for _, j := range p.free {
		buffers.Put(j.buf)
	}
	return p.err
}

func (p *pipeline) loop() {
	for p.guard(p.step) {
	}
}

func (p *pipeline) guard(step func() bool) (more bool) {
	defer func() {
		if v := recover(); v != nil {
			p.mu.Lock()
			defer p.mu.Unlock()
			p.panicked, p.err = v, io.ErrClosedPipe
			p.freed.Broadcast()
		}
	}()
	return step()
}

func (p *pipeline) step() bool {
	j := p.acquire()
	if j == nil {
		return false
	}
	place, ok := p.claimNext(j)
	if !ok {
		p.mu.Lock()
		defer p.mu.Unlock()
		p.release(j)
		return false
	}
	if j.err == nil {
		p.work(j)
	}
	if p.patient {
		for start := time.Now(); p.emitted.Load() == int64(place)-1 && time.Since(start) < patience; {
		}
	}
	p.complete(place%window, j)
	return true
}

// acquire returns an empty job, or nil after a failure.
func (p *pipeline) acquire() *job {
	p.mu.Lock()
	defer p.mu.Unlock()
	for p.err == nil && len(p.free) == 0 && p.made == window {
		p.freed.Wait()
	}
	switch {
	case p.err != nil:
		return nil
	case len(p.free) == 0:
		p.made++
		return &job{buf: buffers.Get().(*buffer)}
	}
	j := p.free[len(p.free)-1]
	p.free = p.free[:len(p.free)-1]
	return j
}

func (p *pipeline) release(j *job) {
	*j = job{buf: j.buf}
	p.free = append(p.free, j)
	// When writing sets the pace, waking a worker for each chunk slows the writer.
	if len(p.free) >= window/2 {
		p.freed.Broadcast()
	}
}

func (p *pipeline) claimNext(j *job) (place int, ok bool) {
	p.claim.Lock()
	defer p.claim.Unlock()
	if p.drained {
		return 0, false
	}
	p.drained = true // stays so if next panics
	if !p.next(j) {
		return 0, false
	}
	p.drained = j.err != nil
	p.claimed++
	return p.claimed - 1, true
}

func (p *pipeline) complete(slot int, j *job) {
	p.mu.Lock()
	p.ready[slot] = j
	for !p.emitting && p.err == nil && p.ready[p.emitted.Load()%window] != nil {
		j, p.ready[p.emitted.Load()%window] = p.ready[p.emitted.Load()%window], nil
		p.emitting = true
		p.mu.Unlock()
		err := j.err
		if err == nil {
			err = p.emit(j)
		}
		p.mu.Lock()
		p.emitting = false
		p.emitted.Add(1)
		p.release(j)
		if err != nil {
			p.err = err
			p.freed.Broadcast()
		}
	}
	p.mu.Unlock()
}

// A span is what remains of a regular file, which workers can read side by side.
type span struct {
	file        *os.File
	start, size int64
}

// spanOf takes nothing but a plain *os.File: a type that wraps one may well read
// differently through Read than through ReadAt.
func spanOf(src io.Reader) (span, bool) {
	f, ok := src.(*os.File)
	if !ok {
		return span{}, false
	}
	info, err := f.Stat()
	if err != nil || !info.Mode().IsRegular() {
		return span{}, false
	}
	start, err := f.Seek(0, io.SeekCurrent)
	return span{f, start, info.Size() - start}, err == nil && info.Size() > start
}

func isRegularFile(dst io.Writer) bool {
	f, ok := dst.(interface{ Stat() (fs.FileInfo, error) })
	if !ok {
		return false
	}
	info, err := f.Stat()
	return err == nil && info.Mode().IsRegular()
}
