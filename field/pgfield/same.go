package pgfield

import (
	"bytes"
	"encoding/json"
	"maps"
	"slices"
	"strconv"
	"strings"
	"time"

	"github.com/sealry/sealry/internal/fieldtext"
)

// sameValue reports whether what an application sealed is what the server made of
// it in the plaintext column. The server spaces and orders JSON in its own way,
// pads a numeric to its scale, and keeps microseconds.
func sameValue(c *column, plain, sealed []byte) bool {
	switch c.base {
	case "jsonb", "json", "array":
		a, okA := parseJSON(plain)
		b, okB := parseJSON(sealed)
		return okA && okB && sameJSON(a, b)
	case "numeric":
		return sameNumber(string(plain), string(sealed))
	case "timestamp", "timestamptz":
		a, okA := fieldtext.ParseTime(string(plain))
		b, okB := fieldtext.ParseTime(string(sealed))
		return okA && okB && a.Sub(b).Abs() < time.Microsecond
	case "bpchar":
		return bytes.Equal(plain, bytes.TrimRight(sealed, " "))
	}
	return false
}

func parseJSON(text []byte) (v any, ok bool) {
	d := json.NewDecoder(bytes.NewReader(text))
	d.UseNumber()
	ok = json.Valid(text) && d.Decode(&v) == nil
	return v, ok
}

func sameJSON(a, b any) bool {
	switch a := a.(type) {
	case map[string]any:
		b, ok := b.(map[string]any)
		return ok && maps.EqualFunc(a, b, sameJSON)
	case []any:
		b, ok := b.([]any)
		return ok && slices.EqualFunc(a, b, sameJSON)
	case json.Number:
		b, ok := b.(json.Number)
		return ok && sameNumber(string(a), string(b))
	}
	return a == b
}

func sameNumber(a, b string) bool {
	return a == b || canonical(a) != "" && canonical(a) == canonical(b)
}

// canonical spells a decimal as its significant digits and a power of ten, or
// returns "" for anything else.
func canonical(number string) string {
	number, negative := strings.CutPrefix(number, "-")
	mantissa, exponent, scaled := strings.Cut(strings.ToLower(number), "e")
	power, err := strconv.ParseInt(exponent, 10, 32)
	whole, fraction, _ := strings.Cut(mantissa, ".")
	digits := whole + fraction
	if scaled && err != nil || digits == "" || strings.Trim(digits, "0123456789") != "" {
		return ""
	}
	significant := strings.TrimRight(digits, "0")
	power += int64(len(whole) - len(significant))
	if significant = strings.TrimLeft(significant, "0"); significant == "" {
		return "0"
	}
	if negative {
		significant = "-" + significant
	}
	return significant + "e" + strconv.FormatInt(power, 10)
}
