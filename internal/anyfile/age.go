package anyfile

import (
	"bytes"
	"errors"
	"fmt"
	"io"
	"io/fs"
	"strings"

	"filippo.io/age"

	"github.com/sealry/sealry/fprot"
	"github.com/sealry/sealry/internal/typed"
)

// An age file is a header, a nonce, and chunks that each end in a tag.
const (
	ageNonce = 16
	ageChunk = 64 << 10
	ageTag   = 16

	// maxAgeHeader holds fprot.MaxRecipients of the largest kind.
	maxAgeHeader = 2 << 20
)

// ageHeader returns the header and leaves it to be read again. Its errors, unlike
// age's own, quote nothing of the file.
func (f *File) ageHeader() ([]byte, error) {
	if !bytes.HasPrefix(f.head, []byte(ageMagic+"1\n")) && len(f.head) > len(ageMagic)+1 {
		return nil, errors.New("the file is in a version of age that this release does not read")
	}
	for size := headSize; ; size *= 8 {
		if start := bytes.Index(f.head, []byte("\n---")); start >= 0 {
			if length := bytes.IndexByte(f.head[start+1:], '\n'); length >= 0 {
				header := f.head[:start+length+2]
				if bytes.Count(header, []byte("\n-> ")) > fprot.MaxRecipients {
					return nil, fmt.Errorf("%w of %d recipients", fprot.ErrHeaderLimit, fprot.MaxRecipients)
				}
				if _, err := age.ExtractHeader(bytes.NewReader(header)); err != nil {
					return nil, &fprot.DamageError{Reason: "the header is malformed"}
				}
				return header, nil
			}
		}
		switch {
		case len(f.head) < size:
			return nil, fmt.Errorf("%w: it ends at byte %d, inside the header", fprot.ErrTruncated, len(f.head))
		case size == maxAgeHeader:
			return nil, fmt.Errorf("%w of %s", fprot.ErrHeaderLimit, typed.Size(maxAgeHeader))
		}
		if err := f.peek(size * 8); err != nil {
			return nil, err
		}
	}
}

// ageFileKey authenticates the header and returns an identity that holds its key.
func (f *File) ageFileKey(keys Keys) (key age.Identity, headerSize int64, err error) {
	header, err := f.ageHeader()
	if err != nil {
		return nil, 0, err
	}
	with := keys.Age
	switch {
	case f.Password && len(keys.Password) == 0:
		return nil, 0, fmt.Errorf("%w: it is under a password", fprot.ErrWrongKey)
	case f.Password:
		with = nil
		for _, spelling := range typed.Spellings(keys.Password) {
			id, err := age.NewScryptIdentity(string(spelling))
			if err != nil {
				return nil, 0, err
			}
			with = append(with, id)
		}
	case len(with) == 0:
		return nil, 0, fmt.Errorf("%w: it needs an age or SSH private key", fprot.ErrWrongKey)
	}
	fileKey, err := age.DecryptHeader(header, with...)
	none, noMatch := errors.AsType[*age.NoIdentityMatchError](err)
	switch {
	case noMatch && f.Password:
		return nil, 0, fprot.ErrWrongPassword
	case noMatch:
		for _, e := range none.Errors {
			if _, tried, ok := strings.Cut(e.Error(), ": tried "); ok {
				return nil, 0, fmt.Errorf("%w (tried %s)", fprot.ErrWrongKey, tried)
			}
		}
		return nil, 0, fprot.ErrWrongKey
	case err != nil && err.Error() == "bad header MAC":
		return nil, 0, &fprot.DamageError{Reason: "the header fails authentication"}
	case err != nil:
		return nil, 0, err
	}
	return age.NewInjectedFileKeyIdentity(fileKey), int64(len(header)), nil
}

// ageBody explains the errors of an age payload, which have no types of their own.
type ageBody struct {
	start int64 // of the first chunk
}

// explain takes an error met at a position in the plaintext.
func (b ageBody) explain(err error, position int64) error {
	if err == nil || err == io.EOF {
		return err
	}
	if e, ok := errors.AsType[armorError](err); ok {
		return e.error
	}
	if e, ok := errors.AsType[*fs.PathError](err); ok {
		return e
	}
	chunk := position / ageChunk
	offset := b.start + chunk*(ageChunk+ageTag)
	switch {
	case errors.Is(err, io.ErrUnexpectedEOF) || errors.Is(err, io.EOF):
		return fmt.Errorf("%w: it ends before its last chunk", fprot.ErrTruncated)
	case strings.Contains(err.Error(), "trailing data"):
		return &fprot.DamageError{Offset: offset, Reason: "bytes follow the end of the file"}
	}
	// age has no length fields, so a cut inside a chunk looks like damage to it.
	return &fprot.DamageError{Offset: offset, Reason: fmt.Sprintf("chunk %d fails authentication; it was changed, or the file is cut short inside it", chunk)}
}

type ageReader struct {
	ageBody
	plain    io.Reader
	position int64
	progress func(done, total int64)
	total    int64
}

func (f *File) openAge(keys Keys, progress func(done, total int64)) (io.Reader, error) {
	key, headerSize, err := f.ageFileKey(keys)
	if err != nil {
		return nil, err
	}
	r := &ageReader{ageBody: ageBody{headerSize + ageNonce}, progress: progress, total: -1}
	if f.section != nil {
		r.total = f.section.Size()
	}
	r.plain, err = age.Decrypt(f.src, key)
	return r, r.explain(err, 0)
}

func (r *ageReader) Read(p []byte) (int, error) {
	n, err := r.plain.Read(p)
	if r.position += int64(n); r.progress != nil {
		r.progress(r.position, r.total)
	}
	return n, r.explain(err, r.position)
}

type ageReaderAt struct {
	ageBody
	plain io.ReaderAt
}

func (f *File) openAgeAt(keys Keys) (*io.SectionReader, error) {
	key, headerSize, err := f.ageFileKey(keys)
	if err != nil {
		return nil, err
	}
	body := ageBody{headerSize + ageNonce}
	size, err := agePlaintextSize(f.section.Size() - body.start)
	if err != nil {
		return nil, err
	}
	plain, _, err := age.DecryptReaderAt(f.section, f.section.Size(), key)
	if err != nil {
		return nil, f.diagnose(body.explain(err, max(size-1, 0)))
	}
	return io.NewSectionReader(ageReaderAt{body, plain}, 0, size), nil
}

func (r ageReaderAt) ReadAt(p []byte, off int64) (int, error) {
	n, err := r.plain.ReadAt(p, off)
	return n, r.explain(err, off+int64(n))
}

func agePlaintextSize(payload int64) (int64, error) {
	chunks := (payload + ageChunk + ageTag - 1) / (ageChunk + ageTag)
	last := payload - (chunks-1)*(ageChunk+ageTag)
	if payload < ageTag || last < ageTag || last == ageTag && chunks > 1 {
		return 0, fmt.Errorf("%w: it ends inside a chunk", fprot.ErrTruncated)
	}
	return payload - chunks*ageTag, nil
}

func (f *File) inspectAge(info *Info) error {
	header, err := f.ageHeader()
	if err != nil {
		return err
	}
	for line := range strings.Lines(string(header)) {
		if args := strings.Fields(line); len(args) > 1 && args[0] == "->" && !strings.HasSuffix(args[1], "-grease") {
			info.Recipients = append(info.Recipients, args[1])
		}
	}
	var total int64
	if f.section != nil {
		total = f.section.Size()
	} else if total, err = io.Copy(io.Discard, f.src); err != nil {
		return err
	}
	info.Size, err = agePlaintextSize(total - int64(len(header)) - ageNonce)
	return err
}
