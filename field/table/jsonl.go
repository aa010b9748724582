package table

import (
	"bytes"
	"encoding/json"
	"errors"
	"fmt"
	"slices"
	"strings"
	"unicode/utf16"
	"unicode/utf8"
)

var errNotObject = errors.New("this is not one JSON object, whole and on one line")

// jsonLines passes a file of JSON Lines. Only an object's own keys are columns.
func (p *pass) jsonLines() error {
	p.syntax = jsonSyntax{}
	wanted := p.positions()
	known := map[string]int{} // keys as spelled; folding each again would take longer than sealing
	position := func(key []byte) int {
		i, ok := known[string(key)]
		if !ok {
			text, _ := p.syntax.text(key)
			if i, ok = wanted[p.fold(asUTF8(text))]; !ok {
				i = -1
			}
			if len(known) < 4096 && len(key) < 256 {
				known[string(key)] = i
			}
		}
		return i
	}

	cells, seen := make([]span, len(p.names)), make([]bool, len(p.names))
	var order []int
	err := p.each(splitLine, func(row []byte) error {
		object := bytes.TrimLeft(row, jsonSpace)
		if len(object) == 0 {
			p.out.Write(row)
			return nil
		}
		if object[0] != '{' || !json.Valid(row) {
			return errNotObject
		}
		for i := range cells {
			cells[i] = span{0, -1}
		}
		for at := skipSpace(row, len(row)-len(object)+1); row[at] == '"'; {
			keyEnd := skipValue(row, at)
			start := skipSpace(row, skipSpace(row, keyEnd)+1)
			end := skipValue(row, start)
			if i := position(row[at:keyEnd]); i >= 0 && cells[i].end >= 0 {
				return fmt.Errorf("%w: more than one is named %q", ErrAmbiguousColumn, p.names[i])
			} else if i >= 0 {
				cells[i], seen[i] = span{start, end}, true
			}
			if at = skipSpace(row, end); row[at] == ',' {
				at = skipSpace(row, at+1)
			}
		}
		for i, c := range cells {
			if c.end < 0 && (!p.opts.AllowMissing || i >= len(p.columns)) {
				return fmt.Errorf("%w %q", ErrMissingColumn, p.names[i])
			}
		}
		order = inOrder(cells[:len(p.columns)], order)
		return p.rewrite(row, cells, order)
	})
	if i := slices.Index(seen, false); err == nil && i >= 0 && p.stats.Rows > 0 {
		return &LineError{1, fmt.Errorf("%w %q: no object has it", ErrMissingColumn, p.names[i])}
	}
	return err
}

const jsonSpace = " \t\r\n"

func skipSpace(b []byte, i int) int {
	for strings.IndexByte(jsonSpace, b[i]) >= 0 {
		i++
	}
	return i
}

// skipValue returns the end of the value at b[i], within a valid object.
func skipValue(b []byte, i int) int {
	if strings.IndexByte(`"{[`, b[i]) < 0 {
		return i + bytes.IndexAny(b[i:], ",}"+jsonSpace)
	}
	for depth := 0; ; {
		switch b[i] {
		case '"':
			for i++; b[i] != '"'; i++ {
				if b[i] == '\\' {
					i++
				}
			}
		case '{', '[':
			depth++
		case '}', ']':
			depth--
		}
		if i++; depth == 0 {
			return i
		}
	}
}

type jsonSyntax struct{}

func (jsonSyntax) null(cell []byte) bool { return string(cell) == "null" }

func (s jsonSyntax) key(cell []byte) (string, bool) {
	text, _ := s.text(cell)
	return asUTF8(text), strings.IndexByte(`"-0123456789`, cell[0]) >= 0
}

// text returns a string's characters, and any other value as it is spelled. A sealed
// cell is always a string.
func (jsonSyntax) text(cell []byte) ([]byte, bool) {
	switch {
	case cell[0] != '"':
		return cell, true
	case bytes.IndexByte(cell, '\\') < 0:
		return cell[1 : len(cell)-1], true
	}
	var s string
	json.Unmarshal([]byte(asUTF8(cell)), &s) // the row is valid
	return []byte(s), true
}

func (jsonSyntax) spell(b, text []byte, f form, _ bool) ([]byte, bool) {
	switch {
	case f == verbatim && json.Valid(text) && !bytes.ContainsAny(text, "\r\n"):
		return append(b, text...), true
	case f == verbatim && len(text) == 0: // a NULL that was sealed in CSV
		return append(b, "null"...), true
	case !utf8.Valid(text):
		return b, false
	}
	start := len(b)
	b = append(b, '"')
	for _, r := range string(text) {
		if r >= ' ' && r != '"' && r != '\\' && (r < 0x7F || f != asciiJSON) {
			b = utf8.AppendRune(b, r)
		} else if i := strings.IndexRune("\"\\\b\f\n\r\t", r); i >= 0 {
			b = append(b, '\\', `"\bfnrt`[i])
		} else {
			for _, unit := range utf16.AppendRune(nil, r) {
				b = fmt.Appendf(b, `\u%04x`, unit)
			}
		}
	}
	if f == windows1252 {
		b = append(b[:start], toWindows1252(b[start:])...)
	}
	return append(b, '"'), true
}
