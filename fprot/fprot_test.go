package fprot_test

import (
	"bytes"
	"crypto/sha256"
	"errors"
	"fmt"
	"io"
	"math/rand/v2"
	"os"
	"path/filepath"
	"strings"
	"sync"
	"testing"
	"testing/iotest"

	"pgregory.net/rapid"

	"github.com/sealry/sealry/fprot"
	"github.com/sealry/sealry/internal/testenv"
)

const (
	chunk = 128 << 10
	frame = chunk + 32
)

func must[T any](v T, err error) T {
	if err != nil {
		panic(err)
	}
	return v
}

func vector(name string) []byte { return must(os.ReadFile(testenv.Vector("fprot/" + name))) }

var alice = sync.OnceValue(func() *fprot.PrivateKey {
	return must(fprot.ParsePrivateKey(string(vector("keys/alice.private.txt"))))
})

func random(n int) []byte {
	b := make([]byte, n)
	rand.NewChaCha8([32]byte{byte(n)}).Read(b)
	return b
}

func seal(plain []byte, opts fprot.Options) []byte {
	var out bytes.Buffer
	if err := fprot.Encrypt(&out, bytes.NewReader(plain), opts, alice().Public()); err != nil {
		panic(err)
	}
	return out.Bytes()
}

// inFile returns data as a regular file that is read from past its start.
func inFile(dir string, data []byte) *os.File {
	f := must(os.Create(filepath.Join(dir, "file")))
	must(f.Write(append([]byte("skipped"), data...)))
	must(f.Seek(7, io.SeekStart))
	return f
}

// An opener is one path through the package. It returns what it released, even on failure.
type opener func(dir string, data []byte, id fprot.Identity) ([]byte, error)

func byRead(src io.Reader, id fprot.Identity) ([]byte, error) {
	r, err := fprot.NewReader(src, fprot.Options{}, id)
	if err != nil {
		return nil, err
	}
	plain, err := io.ReadAll(r)
	if n, again := r.Read(make([]byte, 1)); n != 0 || again == nil || err != nil && again != err {
		panic("the reader went on after its end or its error")
	}
	return plain, err
}

func byWriteTo(src io.Reader, id fprot.Identity) ([]byte, error) {
	var out bytes.Buffer
	err := fprot.Decrypt(&out, src, fprot.Options{}, id)
	return out.Bytes(), err
}

var openers = map[string]opener{
	"Read": func(_ string, data []byte, id fprot.Identity) ([]byte, error) {
		return byRead(iotest.DataErrReader(bytes.NewReader(data)), id)
	},
	"stream": func(_ string, data []byte, id fprot.Identity) ([]byte, error) {
		return byWriteTo(iotest.HalfReader(bytes.NewReader(data)), id)
	},
	"file": func(dir string, data []byte, id fprot.Identity) ([]byte, error) {
		f := inFile(dir, data)
		defer f.Close()
		return byWriteTo(f, id)
	},
	"Read, then WriteTo": func(dir string, data []byte, id fprot.Identity) ([]byte, error) {
		f := inFile(dir, data)
		defer f.Close()
		r, err := fprot.NewReader(f, fprot.Options{}, id)
		if err != nil {
			return nil, err
		}
		var out bytes.Buffer
		io.CopyN(&out, r, 5)
		_, err = r.WriteTo(&out)
		return out.Bytes(), err
	},
	"ReadAt": func(_ string, data []byte, id fprot.Identity) ([]byte, error) {
		r, err := fprot.NewReaderAt(bytes.NewReader(data), int64(len(data)), id)
		if err != nil {
			return nil, err
		}
		return io.ReadAll(io.NewSectionReader(r, 0, r.Size()))
	},
}

func TestManifest(t *testing.T) {
	for _, v := range testenv.Vectors[struct {
		File, Password, Identity, Expect, SHA256, Why string
		Marked                                        bool
	}](t, "fprot/manifest.json") {
		var id fprot.Identity
		if v.Identity != "" {
			id = must(fprot.ParsePrivateKey(string(vector(v.Identity))))
		} else {
			id = must(fprot.NewPassword([]byte(v.Password)))
		}
		for name, open := range openers {
			if v.Password != "" && name != "file" || name == "ReadAt" && !v.Marked {
				continue // Argon2 is slow, and plain v1 cannot be read by position
			}
			plain, err := open(t.TempDir(), vector(v.File), id)
			if v.Expect == "reject" && err == nil || v.Expect != "reject" && (err != nil || fmt.Sprintf("%x", sha256.Sum256(plain)) != v.SHA256) {
				t.Errorf("%s by %s (%s): want %s, got error %v", v.File, name, v.Why, v.Expect, err)
			}
		}
		if _, err := fprot.NewReader(bytes.NewReader(vector(v.File)), fprot.Options{RequireEnd: true}, id); v.Expect == "unprovable" && !errors.Is(err, fprot.ErrNoEndMark) {
			t.Errorf("%s with RequireEnd: %v", v.File, err)
		}
	}
}

func edgeSize(t *rapid.T) int {
	return max(rapid.IntRange(0, 5).Draw(t, "chunks")*chunk+rapid.IntRange(-2, 2).Draw(t, "off"), 0)
}

func TestRoundTripAroundChunkEdges(t *testing.T) {
	dir := t.TempDir()
	rapid.Check(t, func(t *rapid.T) {
		plain := random(edgeSize(t))
		opts := fprot.Options{NoEndMark: rapid.Bool().Draw(t, "unmarked")}
		var out bytes.Buffer
		w := must(fprot.NewWriter(&out, opts, alice().Public()))
		for rest := plain; len(rest) > 0; {
			piece := rest[:min(max(edgeSize(t), 1), len(rest))]
			rest = rest[len(piece):]
			var n int64
			switch rapid.IntRange(0, 2).Draw(t, "how") {
			case 0:
				n = int64(must(w.Write(piece)))
			case 1:
				n = must(w.ReadFrom(iotest.DataErrReader(iotest.HalfReader(bytes.NewReader(piece)))))
			case 2:
				f := inFile(dir, piece)
				n = must(w.ReadFrom(f))
				f.Close()
			}
			if n != int64(len(piece)) {
				t.Fatalf("took %d bytes of %d", n, len(piece))
			}
		}
		if err := w.Close(); err != nil {
			t.Fatal(err)
		}
		for name, open := range openers {
			got, err := open(dir, out.Bytes(), alice())
			if name == "ReadAt" && opts.NoEndMark {
				if !errors.Is(err, fprot.ErrNoEndMark) {
					t.Fatal(err)
				}
			} else if err != nil || !bytes.Equal(got, plain) {
				t.Fatalf("%s: %d bytes of %d, error %v", name, len(got), len(plain), err)
			}
		}
		f := inFile(dir, out.Bytes())
		defer f.Close()
		if got, want := must(fprot.Inspect(f)), (fprot.Info{Recipients: 1, EndMarked: !opts.NoEndMark, Size: int64(len(plain))}); got != want {
			t.Fatalf("Inspect: %+v, want %+v", got, want)
		}
	})
}

func TestOneByteAtATime(t *testing.T) {
	for _, size := range []int{0, 1, chunk, chunk + 1} {
		var out bytes.Buffer
		if err := fprot.Encrypt(&out, iotest.OneByteReader(bytes.NewReader(random(size))), fprot.Options{}, alice().Public()); err != nil {
			t.Fatal(err)
		}
		for _, open := range []func(io.Reader, fprot.Identity) ([]byte, error){byRead, byWriteTo} {
			if got, err := open(iotest.OneByteReader(bytes.NewReader(out.Bytes())), alice()); err != nil || !bytes.Equal(got, random(size)) {
				t.Errorf("%d bytes: %v", size, err)
			}
		}
	}
}

func TestNoChangeGoesUnnoticed(t *testing.T) {
	dir := t.TempDir()
	rapid.Check(t, func(t *rapid.T) {
		plain := random(edgeSize(t))
		data := seal(plain, fprot.Options{})
		start := len(data) - len(plain) - (len(plain)+chunk-1)/chunk*32
		at := start + rapid.IntRange(0, 5).Draw(t, "frame")*frame + rapid.SampledFrom([]int{-200, -17, -1, 0, 1, 4, 12, 15, 16, 17}).Draw(t, "byte")
		at = min(at, len(data)-1)
		how := rapid.SampledFrom([]string{"cut", "flip", "append"}).Draw(t, "how")
		switch how {
		case "cut":
			data = data[:at]
		case "flip":
			data[at] ^= 1 << rapid.IntRange(0, 7).Draw(t, "bit")
		case "append":
			data = append(data, data[at:]...)
		}
		for name, open := range openers {
			got, err := open(dir, data, alice())
			if err == nil || !bytes.HasPrefix(plain, got) {
				t.Fatalf("%s: error %v, after %d bytes", name, err, len(got))
			}
			if how == "cut" && !errors.Is(err, fprot.ErrTruncated) {
				t.Fatalf("%s: a cut gave: %v", name, err)
			}
			if damage, ok := errors.AsType[*fprot.DamageError](err); how == "flip" && at >= start+16 && (at-start)%frame >= 16 {
				if want := start + (at-start)/frame*frame; !ok || damage.Offset != int64(want) {
					t.Fatalf("%s: %v, want damage at byte %d", name, err, want)
				}
			}
		}
	})
}

func TestErrorsTellTheCause(t *testing.T) {
	password := must(fprot.NewPassword([]byte("nope")))
	for _, c := range []struct {
		data []byte
		id   fprot.Identity
		want error
	}{
		{vector("good/one-byte.fprot"), must(fprot.GenerateKey()), fprot.ErrWrongKey},
		{vector("good/one-byte.fprot"), password, fprot.ErrWrongKey},
		{vector("good/password.fprot"), alice(), fprot.ErrWrongKey},
		{vector("good/password.fprot"), password, fprot.ErrWrongPassword},
		{vector("bad/wrong-version.fprot"), alice(), fprot.ErrNewerVersion},
		{[]byte("hello, world"), alice(), fprot.ErrNotFProt},
		{nil, alice(), fprot.ErrNotFProt},
	} {
		if _, err := byRead(bytes.NewReader(c.data), c.id); !errors.Is(err, c.want) {
			t.Errorf("got %v, want %v", err, c.want)
		}
	}
}

func TestHeaderLimits(t *testing.T) {
	to := make([]fprot.Recipient, fprot.MaxRecipients+1)
	for i := range to {
		to[i] = alice().Public()
	}
	if _, err := fprot.NewWriter(io.Discard, fprot.Options{}, to...); !errors.Is(err, fprot.ErrHeaderLimit) {
		t.Errorf("one recipient too many: %v", err)
	}
	var out bytes.Buffer
	if err := fprot.Encrypt(&out, strings.NewReader("x"), fprot.Options{}, to[1:]...); err != nil {
		t.Fatal(err)
	}
	if got, err := byRead(bytes.NewReader(out.Bytes()), alice()); string(got) != "x" {
		t.Errorf("at the limit: %v", err)
	}
	lines := strings.SplitAfterN(out.String(), "\n", 4)
	for text, want := range map[string]string{lines[1] + lines[2]: "1024 recipients", "A": "256 bytes"} {
		endless := &repeater{text: text}
		if _, err := byRead(io.MultiReader(strings.NewReader(lines[0]), endless), alice()); err == nil || !strings.Contains(err.Error(), want) || endless.n > 256<<10 {
			t.Errorf("an endless header: %v, after %d bytes", err, endless.n)
		}
	}
	if _, err := fprot.NewWriter(io.Discard, fprot.Options{}, alice().Public(), must(fprot.NewPassword([]byte("x")))); err == nil {
		t.Error("combined a key and a password")
	}
}

type repeater struct {
	text string
	n    int
}

func (r *repeater) Read(p []byte) (int, error) {
	for i := range p {
		p[i] = r.text[(r.n+i)%len(r.text)]
	}
	r.n += len(p)
	return len(p), nil
}

func FuzzDecrypt(f *testing.F) {
	for _, name := range []string{"good/one-byte.fprot", "good/slow-pipe.fprot", "marked/three-recipients.fprot", "marked/empty.fprot", "marked/password.fprot"} {
		f.Add(vector(name))
	}
	f.Fuzz(func(t *testing.T, data []byte) {
		info, inspectErr := fprot.Inspect(bytes.NewReader(data))
		plain, err := byRead(bytes.NewReader(data), alice())
		if err == nil && (inspectErr != nil || info.Size != int64(len(plain))) {
			t.Fatalf("it opens, but Inspect says %+v, %v", info, inspectErr)
		}
		if at, atErr := openers["ReadAt"]("", data, alice()); (atErr == nil) != (err == nil && info.EndMarked) || atErr == nil && !bytes.Equal(at, plain) {
			t.Fatalf("Read: %v; ReadAt: %v", err, atErr)
		}
	})
}
