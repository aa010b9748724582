package table

import (
	"bytes"
	"fmt"
	"slices"
)

// A dialect is the syntax of CSV or of COPY's text format, with one delimiter.
type dialect struct {
	delimiter byte
	escapes   bool   // backslashes in place of quotes
	cells     []span // of the row that was split last
}

var (
	errOpenQuote  = fmt.Errorf("%w: a quote is never closed", ErrQuoting)
	errAfterQuote = fmt.Errorf("%w: there is text after a closing quote", ErrQuoting)
	errTooWide    = fmt.Errorf("%w: the limit is %d cells", ErrTooLarge, MaxColumns)
)

// split is a splitter that also finds the row's cells. A quote counts only at the
// start of a cell, as in a spreadsheet.
func (d *dialect) split(data []byte, atEOF bool) (int, error) {
	d.cells = d.cells[:0]
	for i := 0; ; i++ {
		start := i
		quoted := !d.escapes && i < len(data) && data[i] == '"'
		for quoted && i < len(data) && data[i] == '"' {
			closing := bytes.IndexByte(data[i+1:], '"')
			if closing < 0 && atEOF {
				return 0, errOpenQuote
			} else if closing < 0 {
				return 0, nil
			}
			i += closing + 2
		}
		for ; i < len(data) && data[i] != d.delimiter && data[i] != '\n' && data[i] != '\r'; i++ {
			if quoted {
				return 0, errAfterQuote
			}
			if d.escapes && data[i] == '\\' && i+1 < len(data) {
				i++
			}
		}
		if d.cells = append(d.cells, span{start, i}); len(d.cells) > MaxColumns {
			return 0, errTooWide
		}
		if i == len(data) || data[i] != d.delimiter {
			return lineEnd(data, i, atEOF), nil
		}
	}
}

// filled counts the cells of the last row that hold more than spaces.
func (d *dialect) filled(row []byte) (n int) {
	for _, c := range d.cells {
		if text, _ := d.text(row[c.start:c.end]); len(bytes.TrimSpace(text)) > 0 {
			n++
		}
	}
	return n
}

// empty reports whether the last row is one that a spreadsheet leaves between or
// after its data. Spaces and empty strings count as data only in a row of full width.
func (d *dialect) empty(row []byte, h *header) bool {
	if len(d.cells) != h.width {
		return d.filled(row) == 0
	}
	if !slices.ContainsFunc(d.cells, func(c span) bool { return c.end > c.start }) {
		return true
	}
	// A row without its key could not be sealed anyway.
	return h.keyed && d.filled(row) == 0
}

func (d *dialect) null(cell []byte) bool {
	return d.escapes && string(cell) == `\N` || !d.escapes && len(cell) == 0
}

func (d *dialect) key(cell []byte) (string, bool) {
	text, _ := d.text(cell)
	return asUTF8(text), len(cell) > 0 && !d.null(cell)
}

func (d *dialect) text(cell []byte) ([]byte, bool) {
	switch {
	case d.escapes:
		return unescape(cell), false
	case len(cell) == 0 || cell[0] != '"':
		return cell, false
	}
	text := cell[1 : len(cell)-1]
	if bytes.IndexByte(text, '"') >= 0 {
		text = bytes.ReplaceAll(text, []byte(`""`), []byte(`"`))
	}
	return text, true
}

func (d *dialect) spell(b, text []byte, f form, quoted bool) ([]byte, bool) {
	switch f {
	case windows1252:
		text = toWindows1252(text)
	case verbatim:
		// The cell may have been moved to a file with another delimiter.
		probe := dialect{delimiter: d.delimiter, escapes: d.escapes}
		if _, err := probe.split(text, true); err == nil && probe.cells[0].end == len(text) {
			return append(b, text...), true
		}
	}
	if d.escapes {
		return escape(b, text, d.delimiter), true
	}
	// Without quotes, COPY would read an empty cell as NULL and \. as the end.
	if !quoted && len(text) > 0 && string(text) != `\.` && !bytes.ContainsAny(text, "\"\r\n") && bytes.IndexByte(text, d.delimiter) < 0 {
		return append(b, text...), true
	}
	b = append(b, '"')
	for _, c := range text {
		if b = append(b, c); c == '"' {
			b = append(b, c)
		}
	}
	return append(b, '"'), true
}

// The escapes that COPY writes, and what they stand for.
const escapeLetters, escapedBytes = `\bfnrtv`, "\\\b\f\n\r\t\v"

func escape(b, text []byte, delimiter byte) []byte {
	for _, c := range text {
		if i := bytes.IndexByte([]byte(escapedBytes), c); i >= 0 {
			b = append(b, '\\', escapeLetters[i])
		} else if c == delimiter {
			b = append(b, '\\', c)
		} else {
			b = append(b, c)
		}
	}
	return b
}

func unescape(cell []byte) []byte {
	if bytes.IndexByte(cell, '\\') < 0 {
		return cell
	}
	text := make([]byte, 0, len(cell))
	for i := 0; i < len(cell); i++ {
		c := cell[i]
		if c == '\\' && i+1 < len(cell) {
			i++
			c = cell[i]
			if j := bytes.IndexByte([]byte(escapeLetters), c); j >= 0 {
				c = escapedBytes[j]
			} else if n, size := leadingNumber(cell[i:], 8, 3); size > 0 {
				c, i = n, i+size-1
			} else if n, size := leadingNumber(cell[i+1:], 16, 2); size > 0 && c == 'x' {
				c, i = n, i+size
			}
		}
		text = append(text, c)
	}
	return text
}

// leadingNumber reads at most limit digits.
func leadingNumber(b []byte, base, limit int) (n byte, size int) {
	for ; size < min(limit, len(b)); size++ {
		digit := bytes.IndexByte([]byte("0123456789abcdef")[:base], bytes.ToLower(b[size : size+1])[0])
		if digit < 0 {
			break
		}
		n = n*byte(base) + byte(digit)
	}
	return n, size
}

// delimited passes a file of CSV or COPY text.
func (p *pass) delimited(format Format) error {
	h, err := p.findHeader(format)
	if err != nil {
		return err
	}
	d := &dialect{delimiter: h.delimiter, escapes: format == Copy}
	p.syntax, p.stats.Titles = d, h.titles
	moved := p.movedHeader(d, p.in.buf[h.start:h.end], h)
	p.out.Write(p.in.buf[:h.end])
	p.in.buf, p.in.line = p.in.buf[h.end:], 1+countLines(p.in.buf[:h.end])

	cells := make([]span, len(p.names))
	var order []int
	return p.each(d.split, func(row []byte) error {
		if d.empty(row, h) {
			p.out.Write(row)
			return nil
		}
		if len(d.cells) != h.width {
			return fmt.Errorf("%w: it has %d cells, and the header %d", ErrRagged, len(d.cells), h.width)
		}
		if p.opts.Format == "" && d.delimiter == '\t' {
			if err := d.checkSwallowed(row, h); err != nil {
				return err
			}
			if p.sealing && p.opts.ForDatabase && slices.ContainsFunc(h.positions, func(at int) bool { return differsInCopy(row[d.cells[at].start:d.cells[at].end]) }) {
				return errCSVOrCopy
			}
		}
		if p.sealing && moved(row) {
			return fmt.Errorf("%w: this one has the names of line %d in another order", ErrAmbiguousHeader, h.line)
		}
		for i, at := range h.positions {
			cells[i] = d.cells[at]
		}
		if order == nil {
			order = inOrder(cells[:len(p.columns)], nil)
		}
		return p.rewrite(row, cells, order)
	})
}

var errCSVOrCopy = fmt.Errorf("%w: a cell that is empty, quoted or has a backslash is one value in CSV and another in COPY's text format", ErrQuoting)

// differsInCopy reports whether CSV and COPY's text format read a cell differently.
// That matters where the value is sealed without its spelling.
func differsInCopy(cell []byte) bool {
	return len(cell) == 0 || cell[0] == '"' || bytes.IndexByte(cell, '\\') >= 0
}

// checkSwallowed refuses a quoted cell that could be whole rows. Many programs write
// tabs with no quoting, and two stray quotes there would hide the rows between
// them, chosen cells and all, in a cell that passes through.
func (d *dialect) checkSwallowed(row []byte, h *header) error {
	for _, c := range d.cells {
		cell := row[c.start:c.end]
		if h.width > 1 && bytes.ContainsAny(cell, "\r\n") && bytes.Count(cell, []byte{'\t'}) >= h.width-1 {
			return fmt.Errorf("%w: a quoted cell seems to hold whole rows", ErrQuoting)
		}
	}
	return nil
}
