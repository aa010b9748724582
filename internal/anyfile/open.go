package anyfile

import (
	"errors"
	"io"
	"slices"

	"filippo.io/age"

	"github.com/sealry/sealry/fprot"
)

// Keys are what a file is opened with. Only those of its format are tried.
type Keys struct {
	FProt    []fprot.Identity
	Age      []age.Identity
	Password []byte
}

func (k Keys) forFProt() []fprot.Identity {
	if password, err := fprot.NewPassword(k.Password); err == nil {
		return append([]fprot.Identity{password}, k.FProt...)
	}
	return k.FProt
}

// ErrNotSeekable means that a file cannot be read by position.
var ErrNotSeekable = errors.New("a range can only be read from a regular file without armor")

// A Reader is the plaintext of a file.
type Reader struct {
	// EndMarked is false if the end of the plaintext does not prove it whole.
	EndMarked bool

	plain io.Reader
	file  *File
}

// Open authenticates the header and returns the plaintext.
func (f *File) Open(keys Keys, opts fprot.Options) (*Reader, error) {
	if f.Format == Age {
		plain, err := f.openAge(keys, opts.Progress)
		return &Reader{true, plain, f}, f.diagnose(err)
	}
	plain, err := fprot.NewReader(f.src, opts, keys.forFProt()...)
	if err != nil {
		return nil, f.diagnose(err)
	}
	return &Reader{plain.EndMarked(), plain, f}, nil
}

func (r *Reader) Read(p []byte) (int, error) {
	n, err := r.plain.Read(p)
	if err != nil {
		err = r.file.diagnose(err)
	}
	return n, err
}

// WriteTo uses every core if the format allows.
func (r *Reader) WriteTo(dst io.Writer) (int64, error) {
	n, err := copyAll(dst, r.plain)
	return n, r.file.diagnose(err)
}

// copyAll is io.Copy in pieces of a whole chunk.
func copyAll(dst io.Writer, src io.Reader) (int64, error) {
	if w, ok := src.(*fprot.Reader); ok {
		return w.WriteTo(dst)
	}
	return io.CopyBuffer(struct{ io.Writer }{dst}, struct{ io.Reader }{src}, make([]byte, 128<<10))
}

// OpenAt authenticates the header and the file's end, and returns a plaintext that
// decrypts only the chunks that are read.
func (f *File) OpenAt(keys Keys) (*io.SectionReader, error) {
	if f.section == nil {
		return nil, ErrNotSeekable
	}
	if f.Format == Age {
		return f.openAgeAt(keys)
	}
	plain, err := fprot.NewReaderAt(f.section, f.section.Size(), keys.forFProt()...)
	if err != nil {
		return nil, f.diagnose(err)
	}
	return io.NewSectionReader(plain, 0, plain.Size()), nil
}

// Info is what a file shows without a key. None of it is authenticated.
type Info struct {
	Format      Format   `json:"format"`
	Armored     bool     `json:"armored"`
	Password    bool     `json:"password"`
	PostQuantum bool     `json:"post_quantum"`
	Recipients  []string `json:"recipients"` // the type of each
	EndMarked   bool     `json:"end_mark"`
	Size        int64    `json:"plaintext_size"`
}

// Inspect describes the file, and fails if its framing is broken.
func (f *File) Inspect() (Info, error) {
	info := Info{Format: f.Format, Armored: f.Armored, Password: f.Password, PostQuantum: f.PostQuantum, EndMarked: true}
	if f.Format == Age {
		err := f.inspectAge(&info)
		return info, f.diagnose(err)
	}
	found, err := fprot.Inspect(f.src)
	info.EndMarked, info.Size = found.EndMarked, found.Size
	if info.Recipients = slices.Repeat([]string{"P384"}, found.Recipients); found.Password {
		info.Recipients = []string{"ARGON2"}
	}
	return info, f.diagnose(err)
}
