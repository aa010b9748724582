package ids

import (
	"database/sql/driver"
	"encoding/json"
	"errors"
	"fmt"
	"log/slog"
)

// An ID gives a program both numbers of a row, and shows everyone else only the
// public one: in JSON, URLs, templates and logs. In SQL it stands for the public
// number too; to query by the sequence number, pass [ID.Seq].
//
// IDs come from [Codec.Parse], [Codec.FromSeq] and [Codec.FromPublic], and those
// of one codec can be compared with ==. The zero value is no ID, which is null in
// JSON and SQL. Reading into an ID takes a codec: call [Codec.Bind] first, or
// declare it as an [Of].
type ID struct {
	codec  *Codec
	public int64
	valid  bool
}

var errUnbound = errors.New("an ids.ID cannot be read without a codec: use Codec.Bind or ids.Of")

// IsZero reports whether there is no ID.
func (id ID) IsZero() bool { return !id.valid }

// Seq returns the sequence number, or -1 if there is no ID. Many IDs that were
// never issued have the sequence number of a real row if the layout has a time
// part, so then look rows up by the ID itself.
func (id ID) Seq() int64 {
	if !id.valid {
		return -1
	}
	return int64(id.codec.data.back(uint64(id.public) & mask(id.codec.dataBits)))
}

// Public returns the public number, or -1 if there is no ID.
func (id ID) Public() int64 {
	if !id.valid {
		return -1
	}
	return id.public
}

// Bucket returns the time part, decrypted if need be: the number of the time
// bucket, modulo 2^TimeBits. It returns -1 if there is no ID or no time part.
func (id ID) Bucket() int64 {
	if !id.valid || id.codec.timeBits == 0 {
		return -1
	}
	return int64(id.codec.time.back(uint64(id.public) >> id.codec.dataBits))
}

// String returns the text form, which needs no escaping in a URL, or "" if there
// is no ID.
func (id ID) String() string {
	b, _ := id.AppendText(make([]byte, 0, 48))
	return string(b)
}

// LogValue returns the text form.
func (id ID) LogValue() slog.Value { return slog.StringValue(id.String()) }

// AppendText appends the text form to b.
func (id ID) AppendText(b []byte) ([]byte, error) {
	if !id.valid {
		return b, nil
	}
	return id.codec.appendText(b, id.public), nil
}

// MarshalText returns the text form.
func (id ID) MarshalText() ([]byte, error) { return id.AppendText(nil) }

// UnmarshalText is [Codec.Parse] with the codec that id is bound to. Empty text is
// no ID.
func (id *ID) UnmarshalText(text []byte) error {
	if len(text) == 0 {
		return id.Scan(nil)
	}
	if id.codec == nil {
		return errUnbound
	}
	return id.set(id.codec.Parse(string(text)))
}

// MarshalJSON writes the text form as a string. Without a prefix it writes a
// number, unless the layout is wider than the 53 bits that JavaScript holds.
func (id ID) MarshalJSON() ([]byte, error) {
	switch {
	case !id.valid:
		return []byte("null"), nil
	case id.codec.prefix == "" && id.codec.Bits() <= javaScriptBits:
		return id.MarshalText()
	}
	return append(id.codec.appendText([]byte{'"'}, id.public), '"'), nil
}

// UnmarshalJSON reads what [ID.MarshalJSON] writes. Where that is a number, it
// takes the same digits in a string too.
func (id *ID) UnmarshalJSON(data []byte) error {
	if string(data) == "null" {
		return id.Scan(nil)
	}
	if id.codec == nil {
		return errUnbound
	}
	var text string
	if json.Unmarshal(data, &text) != nil {
		if id.codec.Bits() > javaScriptBits {
			return id.set(ID{}, fmt.Errorf("%w: it must be a string, as JavaScript rounds numbers this wide", ErrSyntax))
		}
		text = string(data)
	}
	return id.set(id.codec.Parse(text))
}

// Value returns the public number for a database, or nil if there is no ID.
func (id ID) Value() (driver.Value, error) {
	if !id.valid {
		return nil, nil
	}
	return id.public, nil
}

// Scan reads a column of public numbers. NULL is no ID. For a column of sequence
// numbers, scan an int64 and call [Codec.FromSeq].
func (id *ID) Scan(src any) error {
	if src == nil {
		return id.set(ID{}, nil)
	}
	if id.codec == nil {
		return errUnbound
	}
	switch v := src.(type) {
	case int64:
		return id.set(id.codec.FromPublic(v))
	case string:
		return id.set(id.codec.parseDecimal(v))
	case []byte:
		return id.set(id.codec.parseDecimal(string(v)))
	}
	return id.set(ID{}, fmt.Errorf("%w: the column holds a %T, not an integer", ErrSyntax, src))
}

// set keeps the codec, and leaves no earlier ID behind after a failure.
func (id *ID) set(to ID, err error) error {
	id.public, id.valid = to.public, to.valid
	return err
}

// A Kind is a type that names a codec, for [Of]. Its zero value must work.
type Kind interface{ Codec() *Codec }

// Of is an [ID] that finds its codec through its type, so it can be read with no
// call of [Codec.Bind]: in slices, maps and structs that a decoder makes.
type Of[K Kind] struct{ ID }

func (id *Of[K]) bound() *ID {
	var kind K
	return kind.Codec().Bind(&id.ID)
}

// UnmarshalText is [ID.UnmarshalText] with the codec of K.
func (id *Of[K]) UnmarshalText(text []byte) error { return id.bound().UnmarshalText(text) }

// UnmarshalJSON is [ID.UnmarshalJSON] with the codec of K.
func (id *Of[K]) UnmarshalJSON(data []byte) error { return id.bound().UnmarshalJSON(data) }

// Scan is [ID.Scan] with the codec of K.
func (id *Of[K]) Scan(src any) error { return id.bound().Scan(src) }
