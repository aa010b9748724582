package pgfield

import "errors"

// batchBytes bounds the values of a batch, beyond its last row.
const batchBytes = 2 << 20

// A batch is the rows of one read, and then the work that they need.
type batch struct {
	rows  []row
	bytes int
	full  bool // rows were passed over for want of room

	writes   []*row
	problems []Problem

	// The rows share these, which saves a dozen allocations each.
	store []byte
	lists [][]byte
}

// add copies a row, if there is room.
func (b *batch) add(r *row) error {
	if b.full = b.bytes >= batchBytes; !b.full {
		b.rows = append(b.rows, row{
			key: b.keepAll(r.key), rowKey: b.keepAll(r.rowKey), with: b.keepAll(r.with), tid: b.keep(r.tid), xmin: b.keep(r.xmin),
			plain: b.keep(r.plain), sealed: b.keep(r.sealed), index: b.keep(r.index),
		})
	}
	return nil
}

// keep copies a value. NULL stays nil, and empty does not become so.
func (b *batch) keep(value []byte) []byte {
	if value == nil {
		return nil
	}
	if len(value) >= cap(b.store)-len(b.store) {
		b.store = make([]byte, 0, max(len(value), 32<<10))
	}
	start := len(b.store)
	b.store, b.bytes = append(b.store, value...), b.bytes+len(value)
	return b.store[start:len(b.store):len(b.store)]
}

func (b *batch) keepAll(values [][]byte) [][]byte {
	if len(values) > cap(b.lists)-len(b.lists) {
		b.lists = make([][]byte, 0, max(len(values), 512))
	}
	start := len(b.lists)
	for _, v := range values {
		b.lists = append(b.lists, b.keep(v))
	}
	return b.lists[start:]
}

// decide judges every row. It returns only an error that ends the run.
func (b *batch) decide(d *judge, rotate bool) error {
	for i := range b.rows {
		r := &b.rows[i]
		switch write, err := d.decide(r, rotate); {
		case errors.Is(err, ErrLaterGeneration):
			return err
		case err != nil:
			b.problems = append(b.problems, Problem{toStrings(r.key), err})
		case write:
			b.writes = append(b.writes, r)
		}
	}
	return nil
}
