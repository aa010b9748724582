// Package table seals and opens chosen columns of CSV and JSON Lines, as a stream.
//
// Start with [New], then call [Table.Seal] or [Table.Open]. Each chosen cell becomes
// a bound value of package field, in base64. Every other byte passes through, so
// opening gives back the file that was sealed, with its encoding, quoting and line
// ends.
package table

import (
	"bufio"
	"cmp"
	"errors"
	"fmt"
	"io"
	"slices"
	"strings"

	"github.com/sealry/sealry/field"
	"github.com/sealry/sealry/keyring"
)

const (
	// MaxRowSize is the length of the longest row that can be sealed, with its line
	// end. UTF-16 counts as the same text in UTF-8.
	MaxRowSize = 4 << 20

	// MaxColumns is the most cells that a row of CSV may have.
	MaxColumns = 16384
)

// A Format is a kind of file.
type Format string

const (
	// CSV has a header, and cells that may be in double quotes.
	CSV Format = "csv"

	// JSONLines has a JSON object on each line.
	JSONLines Format = "jsonl"

	// Copy is the text format of PostgreSQL's COPY with a header: tabs, backslash
	// escapes and \N.
	Copy Format = "copy"
)

// Options configure a [Table].
type Options struct {
	// RowKey names the columns whose values are each cell's [field.Row]. Without
	// it, sealed cells of one column can be swapped unnoticed.
	RowKey []string

	// Labels gives labels for some of the columns, in place of "table.column".
	Labels map[string]string

	// Generation and Accept are those of [field.Options].
	Generation int
	Accept     []int

	Format     Format // by default CSV or JSONLines, by the first character
	Delimiter  byte   // of CSV; by default a comma, semicolon, tab or bar, by the header
	HeaderLine int    // from 1; by default the header is searched for
	ExactNames bool   // tell names apart by case and spacing

	// AllowMissing lets an object of JSON Lines lack a chosen key. Each key must
	// still be in some object.
	AllowMissing bool

	// ForDatabase makes Seal write only what a [field.Column] reads. NULLs stay
	// NULL, and a cell no longer records how it was spelled, so Open returns the
	// same values but not always the same bytes, and any JSON value as a string.
	ForDatabase bool

	// Progress is called now and then with the bytes read so far, and -1.
	Progress func(done, total int64)
}

// A Table is a choice of columns, with their keys. It is safe for concurrent use.
type Table struct {
	columns []column
	names   []string // the chosen columns, then the row key
	opts    Options
}

type column struct {
	name, label string
	cipher      *field.Cipher
}

// Causes of a [LineError], beside those of [field.Cipher.OpenText].
var (
	ErrMissingColumn   = errors.New("missing column")
	ErrAmbiguousColumn = errors.New("ambiguous column")
	ErrAmbiguousHeader = errors.New("cannot tell which line is the header")
	ErrRagged          = errors.New("ragged row")
	ErrQuoting         = errors.New("bad quoting")
	ErrTooLarge        = errors.New("the row is too long")
)

// A LineError is a fault in the input. It quotes none of it.
type LineError struct {
	Line int // where the row starts, from 1
	Err  error
}

func (e *LineError) Error() string { return fmt.Sprintf("line %d: %v", e.Line, e.Err) }
func (e *LineError) Unwrap() error { return e.Err }

// Stats say what was done to a file.
type Stats struct {
	Rows   int64 // without the header and empty rows
	Cells  int64 // sealed or opened
	Nulls  int64 // chosen cells that were NULL or absent, and stayed so
	Titles int   // rows of text above the header, which pass through
}

// New returns a table of the given name. A column's label is "name.column" as
// spelled here, however a file spells it. The keyring needs the field scope.
func New(keys *keyring.Keyring, name string, columns []string, opts Options) (*Table, error) {
	t := &Table{names: slices.Concat(columns, opts.RowKey), opts: opts}
	switch {
	case len(columns) == 0:
		return nil, errors.New("no column is chosen")
	case !slices.Contains([]Format{"", CSV, JSONLines, Copy}, opts.Format):
		return nil, errors.New("unknown format: the formats are csv, jsonl and copy")
	case opts.Delimiter != 0 && !strings.Contains(",;\t|:^~ ", string(rune(opts.Delimiter))):
		return nil, errors.New("a delimiter is a tab, a space or one of , ; | : ^ ~")
	case opts.HeaderLine < 0:
		return nil, errors.New("lines are counted from 1")
	}
	for i, n := range t.names {
		if t.fold(n) == "" {
			return nil, errors.New("a column's name is empty")
		}
		if slices.ContainsFunc(t.names[:i], func(other string) bool { return t.fold(other) == t.fold(n) }) {
			return nil, fmt.Errorf("%q is named twice among the columns and the row key", n)
		}
	}
	for n, label := range opts.Labels {
		if !slices.Contains(columns, n) || label == "" {
			return nil, fmt.Errorf("the label for %q is empty, or that column is not chosen", n)
		}
	}
	for _, n := range columns {
		if name == "" && opts.Labels[n] == "" {
			return nil, fmt.Errorf("%q needs a label, or the table a name", n)
		}
		label := cmp.Or(opts.Labels[n], name+"."+n)
		cipher, err := field.NewCipher(keys, label, field.Options{Generation: opts.Generation, Accept: opts.Accept})
		if err != nil {
			return nil, err
		}
		t.columns = append(t.columns, column{n, label, cipher})
	}
	return t, nil
}

// Seal copies src to dst with the chosen columns sealed, empty cells included. After
// an error dst has whole rows up to the one at fault, none with a chosen cell
// unsealed.
func (t *Table) Seal(dst io.Writer, src io.Reader) (Stats, error) { return t.copy(dst, src, true) }

// Open copies src to dst with the chosen columns opened. A chosen cell that is NULL
// stays so, as in a database's export; any other must open. After an error dst has
// whole rows up to the one at fault.
func (t *Table) Open(dst io.Writer, src io.Reader) (Stats, error) { return t.copy(dst, src, false) }

// A pass is one file on its way through.
type pass struct {
	*Table
	sealing bool
	in      *input
	out     *bufio.Writer
	syntax  syntax
	stats   Stats

	id           field.Row
	row, scratch []byte
}

func (t *Table) copy(dst io.Writer, src io.Reader, sealing bool) (Stats, error) {
	limit := MaxRowSize
	if !sealing {
		// A byte of Windows-1252 may become three of UTF-8, and those four of base64.
		limit = 4*MaxRowSize + 128*len(t.columns)
	}
	in, out, err := connect(dst, src, limit, t.opts.Progress)
	if err != nil {
		return Stats{}, err
	}
	p := &pass{Table: t, sealing: sealing, in: in, out: out}
	format := t.opts.Format
	if format == "" {
		format, err = detect(in.head())
	}
	if format == JSONLines && (t.opts.Delimiter != 0 || t.opts.HeaderLine != 0) {
		err = errors.New("the file is read as JSON Lines, which has no delimiter and no header line")
	} else if format == JSONLines {
		err = p.jsonLines()
	} else if err == nil {
		err = p.delimited(format)
	}
	return p.stats, cmp.Or(err, out.Flush())
}

// A span is where a cell lies in its row. It is absent if end is negative.
type span struct{ start, end int }

// rewrite writes a row, given the cells of t.names and the order in which the
// chosen ones lie.
func (p *pass) rewrite(row []byte, cells []span, order []int) (err error) {
	p.id = p.id[:0]
	for i, c := range cells[len(p.columns):] {
		part, ok := p.syntax.key(row[c.start:c.end])
		if !ok {
			return fmt.Errorf("the row key %q is empty, or not text or a number", p.opts.RowKey[i])
		}
		p.id = append(p.id, part)
	}
	out, done := p.row[:0], 0
	for _, i := range order {
		c, col := cells[i], p.columns[i]
		if c.end < 0 || (p.opts.ForDatabase || !p.sealing) && p.syntax.null(row[c.start:c.end]) {
			p.stats.Nulls++
			continue
		}
		out, done = append(out, row[done:c.start]...), c.end
		if p.sealing {
			out, err = p.sealCell(out, row[c.start:c.end], col.cipher)
		} else {
			out, err = p.openCell(out, row[c.start:c.end], col.cipher)
		}
		if err != nil {
			return fmt.Errorf("column %q, label %q: %w", col.name, col.label, err)
		}
		p.stats.Cells++
	}
	p.row = append(out, row[done:]...)
	p.stats.Rows++
	p.out.Write(p.row)
	return nil
}

// each calls f for every row that split finds, until either fails or the output does.
func (p *pass) each(split splitter, f func(row []byte) error) error {
	for {
		line := p.in.line
		row, err := p.in.next(split)
		if err == io.EOF {
			return nil
		} else if err != nil {
			return err
		}
		if err := f(row); err != nil {
			return &LineError{line, err}
		}
		if _, err := p.out.Write(nil); err != nil { // a bufio.Writer remembers its error
			return err
		}
	}
}

func inOrder(cells []span, order []int) []int {
	order = order[:0]
	for i := range cells {
		order = append(order, i)
	}
	slices.SortFunc(order, func(a, b int) int { return cells[a].start - cells[b].start })
	return order
}
