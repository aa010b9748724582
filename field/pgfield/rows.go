package pgfield

import (
	"fmt"
	"slices"
	"strings"

	"github.com/jackc/pgx/v5/pgtype"
)

// A row is what was read of a table's row, and what is to be written.
type row struct {
	key, rowKey, with    [][]byte
	tid, xmin            []byte // which version of the row this is
	plain, sealed, index []byte // nil for NULL

	newSealed, newIndex []byte
}

// A selection is the SQL that reads and writes rows.
type selection struct {
	*layout
	plainSource source
	withSources []source
	rowKeyAt    int // where the row key is among the values, which start with the key

	list    string
	formats []int16
	keys    string // the primary key's columns
}

func newSelection(l *layout) (*selection, error) {
	s := &selection{layout: l, plainSource: source{sql: "NULL"}}
	var sources []source
	var keys []string
	for _, c := range l.primaryKey {
		keys = append(keys, "t."+quote(c.name))
		sources = append(sources, source{sql: "t." + quote(c.name)})
	}
	for _, c := range l.rowKey {
		src, err := rowKeySource(c)
		if err != nil {
			return nil, err
		}
		if !slices.Equal(l.rowKey, l.primaryKey) {
			s.rowKeyAt, sources = len(keys), append(sources, src)
		}
	}
	for _, c := range l.with {
		src, err := sourceOf(c)
		if err != nil {
			return nil, err
		}
		s.withSources = append(s.withSources, src)
	}
	if l.plain != nil {
		var err error
		if s.plainSource, err = sourceOf(l.plain); err != nil {
			return nil, err
		}
	}
	index := source{sql: "NULL"}
	if l.index != nil {
		index = storedSource(l.index)
	}
	var list []string
	for _, src := range slices.Concat(sources, s.withSources,
		[]source{{sql: "t.ctid", binary: true}, {sql: "t.xmin", binary: true}, s.plainSource, storedSource(l.sealed), index}) {
		list, s.formats = append(list, src.sql), append(s.formats, pgtype.TextFormatCode)
		if src.binary {
			s.formats[len(s.formats)-1] = pgtype.BinaryFormatCode
		}
	}
	s.list, s.keys = strings.Join(list, ", "), strings.Join(keys, ", ")
	return s, nil
}

// view returns a row that shares the memory of values.
func (s *selection) view(values [][]byte) row {
	last := values[len(values)-5:]
	return row{
		key:    values[:len(s.primaryKey)],
		rowKey: values[s.rowKeyAt:][:len(s.rowKey)],
		with:   values[len(values)-5-len(s.with):][:len(s.with)],
		tid:    last[0], xmin: last[1], plain: last[2], sealed: last[3], index: last[4],
	}
}

func (r *row) id() string { return fmt.Sprintf("%q", r.key) }

// read selects rows, and lends each to f.
func (s *selection) read(clauses string, params [][]byte, f func(*row) error) statement {
	var r row
	return statement{
		sql:    fmt.Sprintf("SELECT %s FROM %s t %s", s.list, s.sql, clauses),
		params: params, formats: s.formats,
		each: func(values [][]byte) error {
			r = s.view(values)
			return f(&r)
		},
	}
}

// casts lists a text for each column of the key, cast to that column's type.
func (s *selection) casts(format string) string {
	list := make([]string, len(s.primaryKey))
	for i, c := range s.primaryKey {
		list[i] = fmt.Sprintf(format, i+1) + "::" + c.declared
	}
	return strings.Join(list, ", ")
}

// readAfter selects the rows that follow a key, or the first ones for nil.
func (s *selection) readAfter(key [][]byte, limit int, f func(*row) error) statement {
	where := ""
	if key != nil {
		where = fmt.Sprintf("WHERE (%s) > (%s) ", s.keys, s.casts("$%d::text"))
	}
	return s.read(fmt.Sprintf("%sORDER BY %s LIMIT %d", where, s.keys, limit), key, f)
}

// A list is a set of arrays that SQL reads as a table named u.
type list struct {
	rows   []*row
	params [][]byte
	arrays []string
}

func (s *selection) keyList(rows []*row) *list {
	l := &list{rows: rows}
	for i := range s.primaryKey {
		l.add(fmt.Sprintf("k%d", i+1), "text", pgtype.TextOID, func(r *row) []byte { return r.key[i] })
	}
	return l
}

func (l *list) add(title, typeName string, oid uint32, element func(*row) []byte) {
	l.params = append(l.params, array(oid, l.rows, element))
	l.arrays = append(l.arrays, fmt.Sprintf("unnest($%d::%s[]) AS %s", len(l.params), typeName, title))
}

// sql unnests in a select list, which unlike FROM does not copy the arrays first.
func (l *list) sql() string { return "(SELECT " + strings.Join(l.arrays, ", ") + ") u" }

// readAgain selects the present versions of rows.
func (s *selection) readAgain(rows []*row, locking string, f func(*row) error) statement {
	l := s.keyList(rows)
	st := s.read(fmt.Sprintf("JOIN %s ON (%s) = (%s) %s", l.sql(), s.keys, s.casts("u.k%d"), locking), l.params, f)
	st.binary = true
	return st
}

// write updates those of rows that are still the version that was read. The ctid
// is only the short way there: a rewritten table has other rows at the same ones.
func (s *selection) write(rows []*row) statement {
	l := s.keyList(rows)
	l.add("xid", "xid", pgtype.XIDOID, func(r *row) []byte { return r.xmin })
	where := fmt.Sprintf("(%s) = (%s) AND t.xmin = u.xid", s.keys, s.casts("u.k%d"))
	if !s.partitioned {
		l.add("tid", "tid", pgtype.TIDOID, func(r *row) []byte { return r.tid })
		where = fmt.Sprintf("t.ctid = u.tid AND (%s) IS TRUE", where)
	}
	set := func(c *column, title string, element func(*row) []byte) string {
		if c.text() {
			l.add(title, "text", pgtype.TextOID, element)
		} else {
			l.add(title, "bytea", pgtype.ByteaOID, element)
		}
		return quote(c.name) + " = u." + title
	}
	sets := set(s.sealed, "sealed", func(r *row) []byte { return r.newSealed })
	if s.index != nil {
		sets += ", " + set(s.index, "index", func(r *row) []byte { return r.newIndex })
	}
	return statement{sql: fmt.Sprintf("UPDATE %s t SET %s FROM %s WHERE %s", s.sql, sets, l.sql(), where), params: l.params, binary: true}
}
