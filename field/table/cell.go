package table

import (
	"bytes"
	"encoding/base64"
	"errors"
	"slices"
	"unicode/utf8"

	"golang.org/x/text/encoding/charmap"

	"github.com/sealry/sealry/field"
)

// A form says how to spell a cell's plaintext to get its bytes back. Any but the
// plain one is a last part of the row ID, so it takes no room and cannot be
// changed. These are part of the stored format.
type form string

const (
	plain       form = ""                 // the cell's text, in UTF-8
	verbatim    form = "\x00verbatim"     // the cell's own bytes, quotes and escapes included
	windows1252 form = "\x00windows-1252" // its text in UTF-8, to be written in that encoding
	asciiJSON   form = "\x00ascii"        // its text, to be written with \u escapes
)

func (f form) row(id field.Row) field.Row {
	if f == plain {
		return id
	}
	return append(slices.Clip(id), string(f))
}

// A syntax is how a format spells cells.
type syntax interface {
	null(cell []byte) bool
	key(cell []byte) (part string, ok bool)

	// text returns what a cell says, and whether it is in quotes.
	text(cell []byte) (text []byte, quoted bool)

	// spell appends the cell for a plaintext, or reports that there is none.
	spell(b, plaintext []byte, f form, quoted bool) (_ []byte, ok bool)
}

// sealCell appends a sealed cell, in the first form that gives these bytes back.
func (p *pass) sealCell(b, cell []byte, c *field.Cipher) ([]byte, error) {
	text, quoted := p.syntax.text(cell)
	forms := []form{plain, asciiJSON}
	if !utf8.Valid(text) && !p.in.unicode {
		text, forms = fromWindows1252(text), []form{windows1252}
	}
	f := plain
	if !p.opts.ForDatabase {
		i := slices.IndexFunc(forms, func(f form) bool {
			again, ok := p.syntax.spell(b, text, f, quoted)
			same := ok && bytes.Equal(again[len(b):], cell)
			if ok {
				b = again[:len(b)] // keep the room
			}
			return same
		})
		if i >= 0 {
			f = forms[i]
		} else {
			text, f = cell, verbatim
		}
	}
	sealed, err := c.AppendSeal(p.scratch[:0], text, f.row(p.id))
	p.scratch = sealed
	if !quoted {
		return base64.StdEncoding.AppendEncode(b, sealed), err
	}
	return append(base64.StdEncoding.AppendEncode(append(b, '"'), sealed), '"'), err
}

var errNotText = errors.New("the value opens, but is not text that this file can hold")

func (p *pass) openCell(b, cell []byte, c *field.Cipher) ([]byte, error) {
	text, quoted := p.syntax.text(cell)
	sealed, err := field.ParseText(string(bytes.TrimSpace(text)))
	if err != nil {
		return nil, err
	}
	plaintext, f, err := openForms(c, p.scratch[:0], sealed, p.id)
	if err != nil {
		return nil, err
	}
	p.scratch = plaintext
	if f == windows1252 && p.in.unicode { // the file has been saved again since
		f = plain
	}
	b, ok := p.syntax.spell(b, plaintext, f, quoted)
	if !ok || p.in.wide && !utf8.Valid(plaintext) {
		return nil, errNotText
	}
	return b, nil
}

func openForms(c *field.Cipher, dst, sealed []byte, id field.Row) (plaintext []byte, f form, err error) {
	for _, f = range [...]form{plain, verbatim, windows1252, asciiJSON} {
		if plaintext, err = c.AppendOpen(dst, sealed, f.row(id)); !errors.Is(err, field.ErrDecryptionFailed) {
			break
		}
	}
	return plaintext, f, err
}

// OpenCell opens one cell that [Table.Seal] wrote, or any other bound value in text
// form. Unlike [field.Cipher.OpenText], it also opens the cells that record an
// unusual spelling: NULLs, JSON values other than strings, and the like.
func OpenCell(c *field.Cipher, text string, row field.Row) ([]byte, error) {
	sealed, err := field.ParseText(text)
	if err != nil {
		return nil, err
	}
	plaintext, _, err := openForms(c, nil, sealed, row)
	return plaintext, err
}

// fromWindows1252 maps the five unassigned bytes to the controls of the same
// number, as Windows does, so that every byte comes back.
func fromWindows1252(text []byte) []byte {
	b := make([]byte, 0, len(text)+len(text)/4)
	for _, c := range text {
		r := charmap.Windows1252.DecodeByte(c)
		if r == utf8.RuneError {
			r = rune(c)
		}
		b = utf8.AppendRune(b, r)
	}
	return b
}

func toWindows1252(text []byte) []byte {
	b := make([]byte, 0, len(text))
	for _, r := range string(text) {
		c, ok := charmap.Windows1252.EncodeRune(r)
		if !ok {
			c = byte(r)
		}
		b = append(b, c)
	}
	return b
}

// asUTF8 takes what is not UTF-8 for Windows-1252.
func asUTF8(text []byte) string {
	if !utf8.Valid(text) {
		text = fromWindows1252(text)
	}
	return string(text)
}
