package field

import (
	"encoding/binary"
	"encoding/hex"
	"errors"
	"fmt"
	"reflect"
	"strconv"
)

// A Row is the ID that a value is bound to, usually the row's primary key:
// Row{id}, or Row{tenant, id} for a compound one. A nil Row binds to no row, which
// differs from Row{""}.
//
// A part is a string, an integer, a UUID (any [16]byte) or a []byte, or else a
// pointer or a type like [database/sql.Null] that holds one. It counts as the text
// that PostgreSQL prints for it, so Row{42} and Row{"42"} are the same row, here
// and on the command line.
type Row []any

var errNullRow = errors.New("a part of the row ID is NULL")

// appendTo appends each part behind its length. It calls no method of a part, so
// that a Row can stay on the caller's stack.
func (r Row) appendTo(b []byte) (_ []byte, err error) {
	for _, part := range r {
		start := len(b)
		b = append(b, 0, 0, 0, 0)
		switch part := part.(type) {
		case string:
			b = append(b, part...)
		case int64:
			b = strconv.AppendInt(b, part, 10)
		default:
			if b, err = appendRowPart(b, reflect.ValueOf(part)); err != nil {
				return nil, err
			}
		}
		binary.BigEndian.PutUint32(b[start:], uint32(len(b)-start-4))
	}
	return b, nil
}

func appendRowPart(b []byte, v reflect.Value) ([]byte, error) {
	for v.Kind() == reflect.Pointer || v.Kind() == reflect.Interface {
		v = v.Elem()
	}
	switch {
	case !v.IsValid():
		return nil, errNullRow
	case v.Kind() == reflect.String:
		return append(b, v.String()...), nil
	case v.CanInt():
		return strconv.AppendInt(b, v.Int(), 10), nil
	case v.CanUint():
		return strconv.AppendUint(b, v.Uint(), 10), nil
	case isUUID(v.Type()):
		return appendUUID(b, v), nil
	case isBytes(v.Type()):
		if v.IsNil() {
			return nil, errNullRow
		}
		return hex.AppendEncode(append(b, `\x`...), v.Bytes()), nil
	case isNullable(v.Type()):
		if !v.Field(1).Bool() {
			return nil, errNullRow
		}
		return appendRowPart(b, v.Field(0))
	}
	return nil, fmt.Errorf("%w: a row ID is made of strings, integers, UUIDs and bytes, not %s", ErrType, v.Type().String())
}

func isBytes(t reflect.Type) bool {
	return t.Kind() == reflect.Slice && t.Elem().Kind() == reflect.Uint8
}

func isUUID(t reflect.Type) bool {
	return t.Kind() == reflect.Array && t.Len() == 16 && t.Elem().Kind() == reflect.Uint8
}

func appendUUID(b []byte, v reflect.Value) []byte {
	for i := range 16 {
		if i == 4 || i == 6 || i == 8 || i == 10 {
			b = append(b, '-')
		}
		b = hex.AppendEncode(b, []byte{byte(v.Index(i).Uint())})
	}
	return b
}
