// Package anyfile reads and writes encrypted files in either format, FProt or age,
// and tells them apart by their content. It reports the faults of both formats
// with the errors of package fprot.
package anyfile

import (
	"bufio"
	"bytes"
	"errors"
	"fmt"
	"io"
	"os"
	"slices"
	"strings"

	"github.com/sealry/sealry/fprot"
	"github.com/sealry/sealry/internal/typed"
)

// A Format is also the ending of a file's name.
type Format string

// The formats.
const (
	FProt Format = "fprot"
	Age   Format = "age"
)

const (
	fprotMagic = "fprot/v"
	ageMagic   = "age-encryption.org/v"

	headSize = 4 << 10

	// maxPreamble bounds the text, such as a mail's greeting, before age armor.
	maxPreamble = 64 << 10
)

var (
	// ErrUnknownFormat means that the content is in neither format.
	ErrUnknownFormat = errors.New("not an FProt file or an age file")

	// ErrMangled means that something has treated the binary file as text.
	ErrMangled = errors.New("the file was mangled as text")
)

// A File is an encrypted file whose start has been looked at.
type File struct {
	Format      Format
	Armored     bool
	Password    bool // it is under a password
	PostQuantum bool

	src     io.Reader         // the whole binary file
	section *io.SectionReader // the same, if it can be read by position
	head    []byte
}

// Sniff tells the format of src, which must not be read otherwise from then on.
func Sniff(src io.Reader) (*File, error) {
	f := &File{src: src}
	if file, ok := src.(*os.File); ok {
		f.section = sectionOf(file)
	}
	if err := f.peek(headSize); err != nil {
		return nil, err
	}
	if !hasMagic(f.head) {
		if err := f.findArmor(); err != nil {
			return nil, err
		}
	}
	version, rest, _ := bytes.Cut(f.head, []byte("\n"))
	if bytes.HasSuffix(version, []byte("\r")) || bytes.Contains(version, []byte("\r-> ")) {
		return nil, fmt.Errorf("%w: its line ends were changed, as by FTP in text mode, Git's autocrlf or an editor", ErrMangled)
	}
	f.Format = Age
	if bytes.HasPrefix(f.head, []byte(fprotMagic)) {
		f.Format = FProt
	}
	f.Password = bytes.HasPrefix(rest, []byte("-> ARGON2")) || bytes.HasPrefix(rest, []byte("-> scrypt "))
	f.PostQuantum = bytes.HasPrefix(rest, []byte("-> mlkem768"))
	return f, nil
}

// sectionOf returns what remains of a regular file, or nil.
func sectionOf(file *os.File) *io.SectionReader {
	info, err := file.Stat()
	if err != nil || !info.Mode().IsRegular() {
		return nil
	}
	start, err := file.Seek(0, io.SeekCurrent)
	if err != nil || info.Size() <= start {
		return nil
	}
	return io.NewSectionReader(file, start, info.Size()-start)
}

// peek reads the first n bytes into head, and leaves them to be read again.
func (f *File) peek(n int) (err error) {
	if f.section != nil {
		f.head, err = io.ReadAll(io.NewSectionReader(f.section, 0, int64(n)))
		return err
	}
	f.head, err = io.ReadAll(io.LimitReader(f.src, int64(n)))
	if len(f.head) < n {
		f.src = bytes.NewReader(f.head) // a terminal would not say EOF twice
	} else {
		f.src = io.MultiReader(bytes.NewReader(f.head), f.src)
	}
	return err
}

func hasMagic(b []byte) bool {
	return bytes.HasPrefix(b, []byte(fprotMagic)) || bytes.HasPrefix(b, []byte(ageMagic))
}

// findArmor switches to the file inside age armor, or says what else this is.
func (f *File) findArmor() error {
	if err := f.peek(maxPreamble); err != nil {
		return err
	}
	text := typed.Decode(f.head)
	enc, _ := typed.Sniff(f.head)
	switch {
	case len(f.head) == 0:
		return fmt.Errorf("%w: it is empty", ErrUnknownFormat)
	case hasMagic(text) && enc != nil:
		return fmt.Errorf("%w: it was turned into UTF-16, as by > in Windows PowerShell", ErrMangled)
	case hasMagic(text):
		return fmt.Errorf("%w: it was saved with a byte order mark, as by an editor or PowerShell's Out-File", ErrMangled)
	case strings.HasPrefix(fprotMagic, string(f.head)) || strings.HasPrefix(ageMagic, string(f.head)):
		return fmt.Errorf("%w: it ends at byte %d, inside the header", fprot.ErrTruncated, len(f.head))
	case !strings.Contains(typed.Squeeze(string(text)), armorBegin):
		return ErrUnknownFormat
	}
	f.Armored, f.section = true, nil
	f.src = bufio.NewReaderSize(newArmorReader(f.src), 64<<10)
	if err := f.peek(headSize); err != nil {
		return err
	}
	if !bytes.HasPrefix(f.head, []byte(ageMagic)) {
		return fmt.Errorf("%w: its armor holds something else", ErrUnknownFormat)
	}
	return nil
}

// diagnose adds a likely cause to damage. Ciphertext holds the three bytes of
// U+FFFD about once in 16 MiB, and is never all ASCII; a pass through a text
// decoder leaves one or the other.
func (f *File) diagnose(err error) error {
	if _, damaged := errors.AsType[*fprot.DamageError](err); !damaged && !errors.Is(err, fprot.ErrTruncated) {
		return err
	}
	_, body, _ := bytes.Cut(f.head, []byte("\n--- "))
	_, body, _ = bytes.Cut(body, []byte("\n"))
	ascii := !slices.ContainsFunc(body, func(b byte) bool { return b >= 0x80 })
	if bytes.Count(body, []byte("\uFFFD")) >= 3 || len(body) >= 48 && ascii && bytes.Count(body, []byte("?")) >= 8 {
		return fmt.Errorf("%w: bytes were replaced by a program that took it for text (%w)", ErrMangled, err)
	}
	return err
}
