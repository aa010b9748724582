package field

import (
	"bytes"
	"database/sql/driver"
	"encoding"
	"encoding/hex"
	"encoding/json"
	"fmt"
	"reflect"
	"strconv"
	"strings"
	"time"

	"github.com/sealry/sealry/internal/fieldtext"
)

// A shape is the way in which a Go type becomes a plaintext.
type shape int

const (
	asJSON shape = iota
	asPointer
	asNullable
	asSecret
	asString
	asBytes
	asBool
	asInt
	asUint
	asFloat
	asTime
	asUUID
	asText
	unsupported
)

func shapeOf(t reflect.Type) shape {
	switch t.Kind() {
	case reflect.Pointer:
		return asPointer
	case reflect.String:
		return asString
	case reflect.Bool:
		return asBool
	case reflect.Int, reflect.Int8, reflect.Int16, reflect.Int32, reflect.Int64:
		return asInt
	case reflect.Uint, reflect.Uint8, reflect.Uint16, reflect.Uint32, reflect.Uint64:
		return asUint
	case reflect.Float32, reflect.Float64:
		return asFloat
	case reflect.Interface, reflect.Map:
		return asJSON
	case reflect.Slice:
		if isBytes(t) {
			return asBytes
		}
		return asJSON
	case reflect.Array, reflect.Struct:
		return compositeShape(t)
	}
	return unsupported
}

func compositeShape(t reflect.Type) shape {
	p := reflect.PointerTo(t)
	switch {
	case t.ConvertibleTo(reflect.TypeFor[time.Time]()):
		return asTime
	case isUUID(t):
		return asUUID
	case p.Implements(reflect.TypeFor[secret]()):
		if t.PkgPath() != reflect.TypeFor[Header]().PkgPath() {
			return unsupported // it embeds a Secret, and its other fields would be lost
		}
		return asSecret
	case isNullable(t):
		return asNullable
	case p.Implements(reflect.TypeFor[encoding.TextMarshaler]()) && p.Implements(reflect.TypeFor[encoding.TextUnmarshaler]()):
		return asText
	case t.Kind() == reflect.Array:
		return asJSON
	}
	// JSON would turn the NULL of such a type into a value.
	if _, ok := t.FieldByName("Valid"); ok && p.Implements(reflect.TypeFor[driver.Valuer]()) {
		return unsupported
	}
	// JSON would store nothing of a struct whose fields are all unexported.
	for f := range t.Fields() {
		if f.IsExported() || f.Anonymous {
			return asJSON
		}
	}
	if t.NumField() == 0 || p.Implements(reflect.TypeFor[json.Marshaler]()) {
		return asJSON
	}
	return unsupported
}

// isNullable recognises sql.Null and its like: a value, then a Valid flag.
func isNullable(t reflect.Type) bool {
	return t.Kind() == reflect.Struct && t.NumField() == 2 && t.Implements(reflect.TypeFor[driver.Valuer]()) &&
		t.Field(0).IsExported() && t.Field(1).Name == "Valid" && t.Field(1).Type.Kind() == reflect.Bool
}

// checkType refuses a type that no value of could be stored.
func checkType(t reflect.Type) error {
	switch shapeOf(t) {
	case asPointer:
		return checkType(t.Elem())
	case asNullable:
		return checkType(t.Field(0).Type)
	case asSecret:
		return checkType(reflect.New(t).Interface().(secret).reveal().Type())
	case unsupported:
		return fmt.Errorf("%w: a %s cannot be stored; use a plain type, or a pointer to one for NULL", ErrType, t)
	}
	return nil
}

// encode returns the plaintext of v, which is nil only for NULL.
func encode(v reflect.Value) ([]byte, error) {
	if !v.IsValid() {
		return nil, nil
	}
	switch shapeOf(v.Type()) {
	case asPointer:
		return encode(v.Elem())
	case asNullable:
		if !v.Field(1).Bool() {
			return nil, nil
		}
		return encode(v.Field(0))
	case asSecret:
		return encode(pointerTo(v).(secret).reveal())
	case asString:
		return append([]byte{}, v.String()...), nil
	case asBytes:
		return v.Bytes(), nil
	case asBool:
		return strconv.AppendBool(nil, v.Bool()), nil
	case asInt:
		return strconv.AppendInt(nil, v.Int(), 10), nil
	case asUint:
		return strconv.AppendUint(nil, v.Uint(), 10), nil
	case asFloat:
		return fieldtext.AppendFloat(nil, v.Float(), v.Type().Bits()), nil
	case asUUID:
		return appendUUID(nil, v), nil
	case asTime:
		if b, ok := fieldtext.AppendTime(nil, v.Convert(reflect.TypeFor[time.Time]()).Interface().(time.Time)); ok {
			return b, nil
		}
		return nil, fmt.Errorf("%w: a time must lie in the years 0 to 9999", ErrType)
	case asText:
		if b, err := pointerTo(v).(encoding.TextMarshaler).MarshalText(); err == nil {
			return append([]byte{}, b...), nil
		}
	case asJSON:
		var b bytes.Buffer
		e := json.NewEncoder(&b)
		e.SetEscapeHTML(false)
		if e.Encode(pointerTo(v)) == nil {
			return bytes.TrimSuffix(b.Bytes(), []byte("\n")), nil
		}
	}
	// The marshaler's own error may quote the value.
	return nil, fmt.Errorf("%w: this %s has no text or JSON form", ErrType, v.Type())
}

// pointerTo returns a pointer to a copy of v, which has all of its type's methods.
func pointerTo(v reflect.Value) any {
	p := reflect.New(v.Type())
	p.Elem().Set(v)
	return p.Interface()
}

// decode sets v, which is zero, from a plaintext that is nil only for NULL.
func decode(v reflect.Value, plaintext []byte) error {
	shape := shapeOf(v.Type())
	switch {
	case shape == asSecret:
		return v.Addr().Interface().(secret).decode(plaintext)
	case plaintext == nil && (shape == asPointer || shape == asNullable || shape == asBytes):
		return nil
	case plaintext == nil:
		return fmt.Errorf("%w, which a %s cannot hold: use a pointer or sql.Null", ErrNull, v.Type())
	case shape == asPointer:
		v.Set(reflect.New(v.Type().Elem()))
		return decode(v.Elem(), plaintext)
	case shape == asNullable:
		v.Field(1).SetBool(true)
		return decode(v.Field(0), plaintext)
	case !parse(v, shape, plaintext):
		// The parser's own error would quote the plaintext.
		return fmt.Errorf("%w: the value opens, but not as a %s", ErrType, v.Type())
	}
	return nil
}

func parse(v reflect.Value, shape shape, plaintext []byte) bool {
	switch shape {
	case asString:
		v.SetString(string(plaintext))
		return true
	case asBytes:
		v.SetBytes(plaintext)
		return true
	case asBool:
		b, err := strconv.ParseBool(string(plaintext))
		v.SetBool(b)
		return err == nil
	case asInt:
		n, err := strconv.ParseInt(string(plaintext), 10, v.Type().Bits())
		v.SetInt(n)
		return err == nil
	case asUint:
		n, err := strconv.ParseUint(string(plaintext), 10, v.Type().Bits())
		v.SetUint(n)
		return err == nil
	case asFloat:
		f, err := strconv.ParseFloat(string(plaintext), v.Type().Bits())
		v.SetFloat(f)
		return err == nil
	case asTime:
		t, ok := fieldtext.ParseTime(string(plaintext))
		v.Set(reflect.ValueOf(t).Convert(v.Type()))
		return ok
	case asUUID:
		b, err := hex.DecodeString(strings.ReplaceAll(string(plaintext), "-", ""))
		copy(v.Bytes(), b)
		return err == nil && len(b) == 16
	case asText:
		return v.Addr().Interface().(encoding.TextUnmarshaler).UnmarshalText(plaintext) == nil
	case asJSON:
		// Package json would let null pass for a zero struct.
		if k := v.Kind(); (k == reflect.Struct || k == reflect.Array) && string(bytes.TrimSpace(plaintext)) == "null" {
			if _, own := v.Addr().Interface().(json.Unmarshaler); !own {
				return false
			}
		}
		d := json.NewDecoder(bytes.NewReader(plaintext))
		d.UseNumber()
		return json.Valid(plaintext) && d.Decode(v.Addr().Interface()) == nil
	}
	return false
}
