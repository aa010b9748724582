package fprot_test

import (
	"bytes"
	"errors"
	"io"
	"runtime"
	"sync"
	"sync/atomic"
	"testing"
	"testing/iotest"
	"time"

	"github.com/sealry/sealry/fprot"
)

func TestAFailedOrAbortedWriterNeverSeals(t *testing.T) {
	for _, size := range []int{0, 10, chunk, 3*chunk + 1} {
		for name, spoil := range map[string]func(*fprot.Writer){
			"abort": func(w *fprot.Writer) {
				w.Write(random(size))
				w.Abort()
			},
			"source error": func(w *fprot.Writer) {
				// io.ReadFull would take this error for a short last chunk.
				if _, err := w.ReadFrom(io.MultiReader(bytes.NewReader(random(size)), iotest.ErrReader(io.ErrUnexpectedEOF))); err != io.ErrUnexpectedEOF {
					t.Errorf("ReadFrom: %v", err)
				}
			},
			"source panic": func(w *fprot.Writer) {
				defer func() {
					if recover() != "boom" {
						t.Error("the panic did not reach the caller")
					}
				}()
				w.ReadFrom(io.MultiReader(bytes.NewReader(random(size)), readerFunc(func([]byte) (int, error) { panic("boom") })))
			},
		} {
			var out bytes.Buffer
			w := must(fprot.NewWriter(&out, fprot.Options{}, alice().Public()))
			spoil(w)
			if _, err := w.Write([]byte("more")); err == nil || w.Close() == nil || w.Close() == nil {
				t.Errorf("%s at %d: the writer went on", name, size)
			}
			if _, err := byRead(&out, alice()); err == nil {
				t.Errorf("%s at %d: the output passes for whole", name, size)
			}
		}
	}
}

type readerFunc func([]byte) (int, error)

func (f readerFunc) Read(p []byte) (int, error) { return f(p) }

type writerFunc func([]byte) (int, error)

func (f writerFunc) Write(p []byte) (int, error) { return f(p) }

var errFull = errors.New("disk full")

func failOnce(call int) io.Writer {
	return writerFunc(func(p []byte) (int, error) {
		if call--; call == -1 {
			return 0, errFull
		}
		return len(p), nil
	})
}

func TestEveryFailedWriteIsReportedAndLeaksNothing(t *testing.T) {
	plain := random(4*chunk + 1)
	data := seal(plain, fprot.Options{})
	before := runtime.NumGoroutine()
	for call := range 5 {
		if err := fprot.Encrypt(failOnce(call+1), bytes.NewReader(plain), fprot.Options{}, alice().Public()); err != errFull {
			t.Errorf("encrypt, write %d: %v", call, err)
		}
		if err := fprot.Decrypt(failOnce(call), bytes.NewReader(data), fprot.Options{}, alice()); err != errFull {
			t.Errorf("decrypt, write %d: %v", call, err)
		}
		must(must(fprot.NewReader(bytes.NewReader(data), fprot.Options{}, alice())).Read(make([]byte, 1)))
		must(must(fprot.NewWriter(io.Discard, fprot.Options{}, alice().Public())).ReadFrom(bytes.NewReader(plain)))
	}
	short := writerFunc(func(p []byte) (int, error) { return len(p) - 1, nil })
	if err := fprot.Encrypt(short, bytes.NewReader(nil), fprot.Options{}, alice().Public()); err != io.ErrShortWrite {
		t.Errorf("a short write: %v", err)
	}
	for deadline := time.Now().Add(10 * time.Second); runtime.NumGoroutine() > before; time.Sleep(time.Millisecond) {
		if time.Now().After(deadline) {
			t.Fatalf("%d goroutines were left behind", runtime.NumGoroutine()-before)
		}
	}
}

func TestWorkersKeepTheOrder(t *testing.T) {
	plain := random(100*chunk + 3)
	var sealed, opened bytes.Buffer
	slow := func(w io.Writer) io.Writer {
		return writerFunc(func(p []byte) (int, error) {
			time.Sleep(200 * time.Microsecond) // so that the window fills
			return w.Write(p)
		})
	}
	var last int64
	opts := fprot.Options{Progress: func(done, total int64) {
		if last = done; total != int64(len(plain)) {
			t.Errorf("total %d", total)
		}
	}}
	src := inFile(t.TempDir(), plain)
	defer src.Close()
	if err := fprot.Encrypt(slow(&sealed), src, opts, alice().Public()); err != nil || last != int64(len(plain)) {
		t.Fatal(err, last)
	}
	if err := fprot.Decrypt(slow(&opened), &sealed, fprot.Options{}, alice()); err != nil || !bytes.Equal(opened.Bytes(), plain) {
		t.Fatal(err)
	}
}

func TestAFileThatShrinksIsNotSealed(t *testing.T) {
	for _, size := range []int64{chunk / 2, 100 * chunk} {
		src := inFile(t.TempDir(), random(100*chunk+9))
		defer src.Close()
		shrink := writerFunc(func(p []byte) (int, error) { return len(p), src.Truncate(7 + size) })
		if err := fprot.Encrypt(shrink, src, fprot.Options{}, alice().Public()); err == nil {
			t.Errorf("sealed a file that shrank to %d bytes", size)
		}
	}
}

func TestNoAllocationPerChunk(t *testing.T) {
	allocs := func(chunks int) float64 {
		plain := random(chunks * chunk)
		data := seal(plain, fprot.Options{})
		return testing.AllocsPerRun(3, func() {
			fprot.Encrypt(io.Discard, bytes.NewReader(plain), fprot.Options{}, alice().Public())
			fprot.Decrypt(io.Discard, bytes.NewReader(data), fprot.Options{}, alice())
		})
	}
	if few, many := allocs(2), allocs(102); many > few+40 {
		t.Errorf("%v allocations for 2 chunks, and %v for 102", few, many)
	}
}

type countingReaderAt struct {
	io.ReaderAt
	n atomic.Int64
}

func (c *countingReaderAt) ReadAt(p []byte, off int64) (int, error) {
	c.n.Add(int64(len(p)))
	return c.ReaderAt.ReadAt(p, off)
}

func TestReaderAtReadsOnlyWhatItNeeds(t *testing.T) {
	plain := random(40*chunk + 100)
	data := seal(plain, fprot.Options{})
	src := &countingReaderAt{ReaderAt: bytes.NewReader(data)}
	r := must(fprot.NewReaderAt(src, int64(len(data)), alice()))
	got := must(io.ReadAll(iotest.OneByteReader(io.NewSectionReader(r, 20*chunk-5, 10))))
	if !bytes.Equal(got, plain[20*chunk-5:][:10]) || src.n.Load() > 2*frame+8192 {
		t.Errorf("read %d bytes of the source", src.n.Load())
	}
	var wg sync.WaitGroup
	for i := range 8 {
		wg.Go(func() {
			part := make([]byte, 3*chunk)
			if n, err := r.ReadAt(part, int64(i*70001)); err != nil || !bytes.Equal(part[:n], plain[i*70001:][:3*chunk]) {
				t.Errorf("reader %d: %v", i, err)
			}
		})
	}
	wg.Wait()
	if n, err := r.ReadAt(make([]byte, 10), r.Size()-4); n != 4 || err != io.EOF {
		t.Errorf("at the end: %d, %v", n, err)
	}
}
