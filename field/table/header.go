package table

import (
	"bytes"
	"errors"
	"fmt"
	"io"
	"maps"
	"slices"
	"strings"

	"github.com/sealry/sealry/field"
)

// maxTitles is how many rows are searched for the header.
const maxTitles = 100

// detect tells the format from the start of a file.
func detect(head []byte) (Format, error) {
	start := bytes.TrimSpace(head)
	switch {
	case bytes.HasPrefix(head, []byte("PK\x03\x04")), bytes.HasPrefix(head, []byte("\xD0\xCF\x11\xE0")):
		return "", errors.New("this is a workbook or an archive: save the sheet as CSV")
	case bytes.HasPrefix(head, []byte("\x1F\x8B")):
		return "", errors.New("the file is compressed: pipe it through gunzip")
	case bytes.HasPrefix(start, []byte("{")):
		return JSONLines, nil
	case bytes.HasPrefix(start, []byte("[")) && bytes.IndexAny(bytes.TrimSpace(start[1:]), `{["`) == 0:
		return "", errors.New("this is a JSON array, and JSON Lines has one object on each line")
	}
	return CSV, nil
}

// fold returns what is left of a name when case and spacing are ignored.
func (t *Table) fold(name string) string {
	if t.opts.ExactNames {
		return name
	}
	name, _ = field.Name.Apply(strings.ReplaceAll(strings.ReplaceAll(name, "_", " "), "-", " "))
	return name
}

// positions maps the folded names of the columns and the row key to their places
// in t.names.
func (t *Table) positions() map[string]int {
	m := make(map[string]int, len(t.names))
	for i, name := range t.names {
		m[t.fold(name)] = i
	}
	return m
}

// A header is a row near the start of a file, read with one delimiter.
type header struct {
	delimiter        byte
	line, start, end int
	width, filled    int
	positions        []int // of each of t.names, or -1
	found            int   // how many of those are there
	twice            string

	titles int  // rows with text above it
	keyed  bool // there is a row key
}

// candidates reads the first rows with one delimiter. It stops at nothing, since a
// title need not be valid CSV, nor this delimiter the right one.
func (p *pass) candidates(d *dialect) (rows []*header) {
	head, atEOF, wanted := p.in.head(), p.in.err == io.EOF, p.positions()
	for at, line := 0, 1; at < len(head) && (len(rows) < maxTitles || line <= p.opts.HeaderLine); {
		data := head[at:]
		n, err := d.split(data, atEOF)
		if err != nil || line < p.opts.HeaderLine {
			n, _ = splitLine(data, atEOF)
			d.cells = d.cells[:0]
		}
		if n == 0 {
			break
		}
		h := &header{delimiter: d.delimiter, line: line, start: at, end: at + n, width: len(d.cells), filled: d.filled(data),
			positions: slices.Repeat([]int{-1}, len(p.names)), keyed: len(p.opts.RowKey) > 0}
		if len(d.cells) == 0 && len(bytes.TrimSpace(data[:n])) > 0 {
			h.filled = 1
		}
		for column, c := range d.cells {
			text, _ := d.text(data[c.start:c.end])
			if i, ok := wanted[p.fold(asUTF8(text))]; ok && h.positions[i] >= 0 {
				h.twice = p.names[i]
			} else if ok {
				h.positions[i] = column
				h.found++
			}
		}
		rows = append(rows, h)
		at, line = at+n, line+countLines(data[:n])
	}
	return rows
}

// findHeader returns the first row that has all the names. Whatever lies above it
// passes through, so it refuses wherever that might be data.
func (p *pass) findHeader(format Format) (*header, error) {
	delimiters := []byte(",;\t|")
	if format == Copy {
		delimiters = []byte("\t")
	}
	if p.opts.Delimiter != 0 {
		delimiters = []byte{p.opts.Delimiter}
	}
	rows := map[byte][]*header{}
	var matches []*header
	var nearest *header
	for _, delimiter := range delimiters {
		rows[delimiter] = p.candidates(&dialect{delimiter: delimiter, escapes: format == Copy})
		for _, h := range rows[delimiter] {
			if p.opts.HeaderLine != 0 && h.line != p.opts.HeaderLine {
				continue
			}
			if h.found == len(p.names) {
				matches = append(matches, h)
			}
			if nearest == nil || h.found > nearest.found || h.filled > 0 && nearest.filled == 0 {
				nearest = h
			}
		}
	}
	if len(matches) == 0 {
		return nil, p.noHeader(nearest)
	}
	slices.SortStableFunc(matches, func(a, b *header) int {
		if a.line != b.line {
			return a.line - b.line
		}
		return b.width - a.width
	})

	h := matches[0]
	for _, later := range matches {
		if later.line == h.line || later.filled <= h.filled {
			continue
		}
		if h.filled == 1 && h.positions[0] == 0 { // a title that happens to be the column's name
			if slices.ContainsFunc(rows[later.delimiter], func(r *header) bool { return r.line > h.line && r.line < later.line && r.filled > 0 }) {
				return nil, &LineError{h.line, fmt.Errorf("%w: line %d has the same name", ErrAmbiguousHeader, later.line)}
			}
			h = later
		} else if later.delimiter == h.delimiter && !slices.Equal(later.positions, h.positions) {
			return nil, &LineError{h.line, fmt.Errorf("%w: line %d has the same names in other places", ErrAmbiguousHeader, later.line)}
		}
	}
	if h.twice != "" {
		return nil, &LineError{h.line, fmt.Errorf("%w: more than one is named %q", ErrAmbiguousColumn, h.twice)}
	}
	for _, delimiter := range delimiters {
		if earlier := p.earlierHeader(rows[delimiter], h); earlier != nil {
			lacking := p.names[slices.Index(earlier.positions, -1)]
			return nil, &LineError{earlier.line, fmt.Errorf("%w: this one names a chosen column but not %q, and line %d has all the names", ErrAmbiguousHeader, lacking, h.line)}
		}
	}
	above := rows[h.delimiter][:slices.Index(rows[h.delimiter], h)]
	for i, title := range above {
		if title.filled == 0 {
			continue
		}
		h.titles++
		likeData := title.filled > 1 && title.width >= h.width && 2*title.filled > h.width
		if h.width == 1 { // only an empty row sets a title apart
			likeData = i == len(above)-1
		}
		if likeData && p.opts.HeaderLine == 0 {
			return nil, &LineError{title.line, fmt.Errorf("%w: this one looks like part of the table, but the names are on line %d", ErrAmbiguousHeader, h.line)}
		}
	}
	return h, nil
}

// earlierHeader returns a row above h that names a chosen column and has text below
// it, as when an older export, which lacks a column, is joined to a newer one.
func (p *pass) earlierHeader(rows []*header, h *header) (earlier *header) {
	for _, r := range rows {
		switch {
		case r.line >= h.line:
			return nil
		case earlier != nil && r.filled > 0:
			return earlier
		case r.found < len(p.names) && slices.Max(r.positions[:len(p.columns)]) >= 0:
			earlier = r
		}
	}
	return nil
}

// movedHeader returns a test for a later header that has a chosen column elsewhere,
// as when two exports are joined. A row counts as a header if more than half of its
// cells are names from the first one. It looks at the row that d split last.
func (p *pass) movedHeader(d *dialect, headerRow []byte, h *header) func(row []byte) bool {
	name := func(row []byte, c span) string {
		text, _ := d.text(row[c.start:c.end])
		return p.fold(asUTF8(text))
	}
	d.split(headerRow, true)
	places, longest := map[string]int{}, 0
	var foreign [256]bool // letters and digits that no name starts with
	for _, c := range []byte("0123456789abcdefghijklmnopqrstuvwxyzABCDEFGHIJKLMNOPQRSTUVWXYZ") {
		foreign[c] = true
	}
	for i, c := range d.cells {
		n := name(headerRow, c)
		if places[n], longest = i, max(longest, c.end-c.start); n != "" {
			foreign[n[0]], foreign[strings.ToUpper(n)[0]] = false, false
		}
	}
	// place rules out most cells without folding them, which takes longer than sealing.
	place := func(row []byte, c span) (int, bool) {
		const slack = 8 // for quotes, spaces and a byte order mark
		start := bytes.TrimPrefix(row[c.start:c.end], []byte(`"`))
		if len(start) > longest+slack || len(start) > 0 && foreign[start[0]] {
			return 0, false
		}
		was, ok := places[name(row, c)]
		return was, ok
	}
	return func(row []byte) bool {
		others := 0
		for _, c := range d.cells {
			if _, ok := place(row, c); !ok {
				if others++; 2*others >= len(d.cells) {
					return false
				}
			}
		}
		moved, names := false, map[int]bool{}
		for _, c := range d.cells {
			if was, ok := place(row, c); ok {
				// Empty cells, and one word over and over, are data.
				names[was] = names[was] || name(row, c) != ""
				moved = moved || slices.Contains(h.positions[:len(p.columns)], was) && name(row, d.cells[was]) != name(row, c)
			}
		}
		maps.DeleteFunc(names, func(_ int, named bool) bool { return !named })
		return moved && (others == 0 || 2*len(names) > len(d.cells))
	}
}

// noHeader names what the likeliest row lacks. It lists no names that the row has,
// since in a file without a header those are data.
func (p *pass) noHeader(nearest *header) error {
	switch {
	case p.in.err != nil && p.in.err != io.EOF:
		return p.in.failure()
	case p.opts.Format == "" && bytes.Contains(p.in.head(), []byte("\n{\"")) && (nearest == nil || nearest.found == 0):
		return &LineError{1, errNotObject}
	case nearest == nil || nearest.filled == 0:
		return &LineError{max(p.opts.HeaderLine, 1), fmt.Errorf("%w %q: there is no header", ErrMissingColumn, p.names[0])}
	}
	return &LineError{nearest.line, fmt.Errorf("%w %q", ErrMissingColumn, p.names[slices.Index(nearest.positions, -1)])}
}
