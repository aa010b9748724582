package shellhist

import (
	"bytes"
	"encoding/json"
	"errors"
	"fmt"
	"strings"
	"time"
	"unicode/utf8"

	"github.com/sealry/sealry/record"
)

var errCutShort = errors.New("the JSON object is cut short")

// nextJSON finds the next object, whether the file has one on each line or is an
// array, indented or not. It goes by bytes, so that a broken object costs only
// itself: a string never spans lines, and { starts a line only to start an entry.
func (r *Reader) nextJSON() (Entry, bool) {
	var object []byte
	var start, depth int
	var inString, escaped, lineStart bool
	for r.err == nil {
		var c byte
		if c, r.err = r.in.ReadByte(); r.err != nil {
			break
		}
		space := c == ' ' || c == '\t' || c == '\r' || c == '\n'
		if c == r.eol {
			r.number++
		}
		if depth == 0 {
			if space || c == '[' || c == ']' || c == ',' || c == 0 {
				continue
			}
			if start = r.number + 1; c != '{' {
				r.line()
				r.number = start
				return Entry{Line: start, Err: errors.New("the line is not a JSON object")}, true
			}
		}
		switch {
		case inString && c == r.eol:
			return Entry{Line: start, Err: errCutShort}, true
		case inString:
			inString, escaped = escaped || c != '"', !escaped && c == '\\'
		case c == '{' && lineStart:
			r.in.UnreadByte()
			return Entry{Line: start, Err: errCutShort}, true
		case c == '"':
			inString = true
		case c == '{':
			depth++
		case c == '}':
			depth--
		}
		lineStart = c == r.eol || lineStart && space
		if len(object) <= maxEntry {
			object = append(object, c)
		}
		if depth == 0 {
			return jsonEntry(start, object), true
		}
	}
	return Entry{Line: start, Err: errCutShort}, depth > 0
}

func jsonEntry(line int, object []byte) Entry {
	if len(object) > maxEntry {
		return Entry{Line: line, Err: errTooLong}
	}
	if !utf8.Valid(object) { // the decoder would change it
		return Entry{Line: line, Err: errors.New("the object is not UTF-8")}
	}
	var fields struct {
		record.Command
		CreatedAt looseTime `json:"createdAt"`
		UpdatedAt looseTime `json:"updatedAt"`
		DeletedAt looseTime `json:"deletedAt"`
	}
	decoder := json.NewDecoder(bytes.NewReader(object))
	decoder.DisallowUnknownFields()
	if err := decoder.Decode(&fields); err != nil {
		return Entry{Line: line, Err: unquoted(err)}
	}
	c := fields.Command
	c.CreatedAt, c.UpdatedAt, c.DeletedAt = time.Time(fields.CreatedAt), time.Time(fields.UpdatedAt), time.Time(fields.DeletedAt)
	return Entry{Line: line, Command: c}
}

// A looseTime is RFC 3339 as other programs write it back: also with a space for
// the T, or an offset without its colon or minutes.
type looseTime time.Time

func (t *looseTime) UnmarshalText(text []byte) error {
	for _, offset := range []string{"Z07:00", "Z0700", "Z07"} {
		if at, err := time.Parse("2006-01-02T15:04:05"+offset, strings.ToUpper(strings.Replace(string(text), " ", "T", 1))); err == nil {
			*t = looseTime(at)
			return nil
		}
	}
	return errors.New("a time is not in the form 2030-01-31T12:00:00Z")
}

// unquoted rewords the errors of package json that quote their input.
func unquoted(err error) error {
	if e, ok := errors.AsType[*json.UnmarshalTypeError](err); ok {
		return fmt.Errorf("the field %s has the wrong type", strings.TrimPrefix(e.Field, "Command."))
	}
	if _, ok := errors.AsType[*json.SyntaxError](err); ok {
		return errors.New("the object is not valid JSON")
	}
	if strings.HasPrefix(err.Error(), "json: unknown field") {
		return errors.New("the object has an unknown field: it may be of a newer version")
	}
	return err
}
