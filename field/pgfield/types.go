package pgfield

import (
	"encoding/binary"
	"errors"
	"fmt"
	"math"
	"strings"
	"time"

	"github.com/sealry/sealry/internal/fieldtext"
)

// A source says how to read a column so that its plaintext is what package field
// makes of the same value in Go, whatever the session's settings.
type source struct {
	sql     string
	binary  bool
	convert func([]byte) ([]byte, error) // nil if the server's form is the plaintext
}

func sourceOf(c *column) (source, error) {
	sql := "t." + quote(c.name)
	switch c.base {
	case "text", "varchar", "citext", "name", "enum", "int2", "int4", "int8", "numeric",
		"uuid", "json", "jsonb", "xml", "inet", "cidr", "macaddr", "macaddr8", "time":
		return source{sql: sql}, nil
	case "bool", "bpchar": // true for t, and no padding
		return source{sql: sql + "::text"}, nil
	case "array":
		// An array of timestamptz would be spelled in the session's time zone.
		if !strings.HasPrefix(c.declared, "timestamp") || !strings.HasSuffix(c.declared, " with time zone[]") {
			return source{sql: "array_to_json(" + sql + ")"}, nil
		}
	case "bytea":
		return source{sql: sql, binary: true}, nil
	case "float4", "float8":
		return source{sql, true, floatText}, nil
	case "date", "timestamp", "timestamptz":
		return source{sql, true, timeText}, nil
	}
	return source{}, fmt.Errorf("the column %q has the type %s, which has no stable plaintext; copy it to a text column first", c.name, c.declared)
}

func floatText(b []byte) ([]byte, error) {
	if len(b) == 4 {
		return fieldtext.AppendFloat(nil, float64(math.Float32frombits(binary.BigEndian.Uint32(b))), 32), nil
	}
	return fieldtext.AppendFloat(nil, math.Float64frombits(binary.BigEndian.Uint64(b)), 64), nil
}

var errTimeRange = errors.New("the time is infinite, or outside the years 0 to 9999")

// timeText converts days or microseconds since the year 2000.
func timeText(b []byte) ([]byte, error) {
	const year2000 = 946684800
	var t time.Time
	if len(b) == 4 {
		t = time.Unix(year2000+86400*int64(int32(binary.BigEndian.Uint32(b))), 0)
	} else {
		micros := int64(binary.BigEndian.Uint64(b))
		t = time.Unix(year2000+micros/1e6, micros%1e6*1e3)
	}
	text, ok := fieldtext.AppendTime(nil, t)
	if !ok {
		return nil, errTimeRange
	}
	return text, nil
}

// plaintext returns nil for NULL.
func (s source) plaintext(value []byte) ([]byte, error) {
	if value == nil || s.convert == nil {
		return value, nil
	}
	return s.convert(value)
}

// rowKeySource reads a column as the text of a field.Row part.
func rowKeySource(c *column) (source, error) {
	switch c.base {
	case "int2", "int4", "int8", "numeric", "uuid", "text", "varchar", "citext", "name", "enum", "bytea", "date", "bpchar":
		return source{sql: "t." + quote(c.name)}, nil
	}
	return source{}, fmt.Errorf("%w: %q has the type %s, and a row ID is made of integers, UUIDs, text, dates and bytes", ErrRowKey, c.name, c.declared)
}

// storedSource reads the column of the ciphertext or the index.
func storedSource(c *column) source {
	if c.missing {
		return source{sql: "NULL::bytea", binary: true}
	}
	return source{sql: "t." + quote(c.name), binary: !c.text()}
}

func (c *column) text() bool { return c.base != "bytea" }
