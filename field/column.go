package field

import (
	"database/sql"
	"database/sql/driver"
	"fmt"
	"reflect"

	"github.com/sealry/sealry/keyring"
)

// A Column seals Go values of one type into a database column, through
// database/sql or pgx. It is safe for concurrent use.
//
// Strings and byte slices are sealed as they are; booleans, numbers, UUIDs and
// structs with MarshalText and UnmarshalText as text; a [time.Time] as its instant,
// in UTC; and all else as JSON, where a number in an interface comes back as a
// json.Number.
//
// For a column that may be NULL, let T be a pointer or a [sql.Null]. A nil []byte
// is NULL too. NULL is stored as NULL; an empty or zero value is sealed like any
// other.
type Column[T any] struct {
	cipher *Cipher
	text   bool
}

// NewColumn returns the column of a label, by convention "table.column". The
// keyring needs the field scope.
func NewColumn[T any](keys *keyring.Keyring, label string, opts Options) (*Column[T], error) {
	if err := checkType(reflect.TypeFor[T]()); err != nil {
		return nil, err
	}
	cipher, err := NewCipher(keys, label, opts)
	if err != nil {
		return nil, err
	}
	return &Column[T]{cipher, opts.Text}, nil
}

// Value seals v for a row and returns it as a query argument. The argument holds
// no plaintext, so a query log shows none. If v cannot be sealed, the query fails.
func (c *Column[T]) Value(v T, row Row) driver.Valuer {
	plaintext, err := encode(reflect.ValueOf(&v).Elem())
	var stored driver.Value
	switch {
	case plaintext == nil:
	case c.text:
		stored, err = c.cipher.SealText(plaintext, row)
	default:
		stored, err = c.cipher.Seal(plaintext, row)
	}
	return newArgument(c.cipher.labels[0], stored, err)
}

// Into returns a scan target that opens a value into *dst. If that fails, so does
// the scan, and *dst is left as it was.
//
// The row may point to the targets of earlier columns in the same scan:
//
//	rows.Scan(&u.ID, emails.Into(&u.Email, field.Row{&u.ID}))
func (c *Column[T]) Into(dst *T, row Row) sql.Scanner {
	return &target{func(src any) error {
		v, err := c.Open(src, row)
		if err == nil {
			*dst = v
		}
		return err
	}}
}

// Open opens a value that has already been scanned, as when a library fills a
// struct. stored is a []byte, a string or a *string, or nil for NULL. The errors
// are those of [Cipher.Open], [ErrEncoding], [ErrNull] and [ErrType].
func (c *Column[T]) Open(stored any, row Row) (T, error) {
	var v, none T
	plaintext, err := c.open(stored, row)
	if err == nil {
		err = decode(reflect.ValueOf(&v).Elem(), plaintext)
	}
	if err != nil {
		return none, fmt.Errorf("%s: %w", c.cipher.labels[0], err)
	}
	return v, nil
}

// open returns nil for NULL.
func (c *Column[T]) open(stored any, row Row) ([]byte, error) {
	switch s := stored.(type) {
	case nil:
		return nil, nil
	case string:
		return c.cipher.OpenText(s, row)
	case *string:
		if s == nil {
			return nil, nil
		}
		return c.cipher.OpenText(*s, row)
	case []byte:
		switch {
		case s == nil:
			return nil, nil
		case len(s) > 0 && (s[0] == 'E' || s[0] == '\\'): // some drivers give text as bytes
			return c.cipher.OpenText(string(s), row)
		}
		return c.cipher.Open(s, row)
	}
	return nil, fmt.Errorf("%w: a sealed value is bytes or text, not %T", ErrType, stored)
}

// An argument is a finished query argument, or the reason why there is none.
type argument struct {
	stored driver.Value
	err    error
}

func newArgument(label string, stored driver.Value, err error) argument {
	if err != nil {
		return argument{err: fmt.Errorf("%s: %w", label, err)}
	}
	return argument{stored: stored}
}

func (a argument) Value() (driver.Value, error) { return a.stored, a.err }

// A target keeps its destination in a closure, where no logger can follow.
type target struct{ scan func(any) error }

func (t *target) Scan(src any) error { return t.scan(src) }
