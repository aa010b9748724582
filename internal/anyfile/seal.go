package anyfile

import (
	"bufio"
	"fmt"
	"io"

	"filippo.io/age"
	"filippo.io/age/armor"

	"github.com/sealry/sealry/fprot"
)

// A Target is whom a file is encrypted for, and how. It has a password, or
// recipients of its format.
type Target struct {
	Format    Format
	FProt     []fprot.Recipient
	Age       []age.Recipient
	Password  []byte
	Armor     bool // age only
	NoEndMark bool // FProt only
}

// Encrypt encrypts src to dst, and ends the file only if src ends cleanly.
// progress may be nil.
func (t Target) Encrypt(dst io.Writer, src io.Reader, progress func(done int64)) error {
	if progress == nil {
		progress = func(int64) {}
	}
	if t.Format == Age {
		return t.encryptAge(dst, src, progress)
	}
	to := t.FProt
	if t.Password != nil {
		password, err := fprot.NewPassword(t.Password)
		if err != nil {
			return err
		}
		defer password.Zero()
		to = append(to, password)
	}
	return fprot.Encrypt(dst, src, fprot.Options{NoEndMark: t.NoEndMark, Progress: func(done, _ int64) { progress(done) }}, to...)
}

func (t Target) encryptAge(dst io.Writer, src io.Reader, progress func(done int64)) error {
	to := t.Age
	if t.Password != nil {
		password, err := age.NewScryptRecipient(string(t.Password))
		if err != nil {
			return err
		}
		to = append(to, password)
	}
	if len(to) > fprot.MaxRecipients {
		return fmt.Errorf("%w of %d recipients", fprot.ErrHeaderLimit, fprot.MaxRecipients)
	}
	// The header and the armor come in many small writes.
	buffered := bufio.NewWriterSize(dst, 32<<10)
	var armored io.WriteCloser
	if dst = buffered; t.Armor {
		armored = armor.NewWriter(buffered)
		dst = armored
	}
	w, err := age.Encrypt(dst, to...)
	if err != nil {
		return err
	}
	if _, err := copyAll(&countingWriter{w: w, progress: progress}, src); err != nil {
		return err
	}
	if err := w.Close(); err != nil {
		return err
	}
	if armored != nil {
		if err := armored.Close(); err != nil {
			return err
		}
	}
	return buffered.Flush()
}

type countingWriter struct {
	w        io.Writer
	done     int64
	progress func(int64)
}

func (c *countingWriter) Write(p []byte) (int, error) {
	n, err := c.w.Write(p)
	c.done += int64(n)
	c.progress(c.done)
	return n, err
}
