package fise

import (
	"bytes"
	"encoding/json"
	"errors"
	"fmt"
	"hash/fnv"
	"maps"
	"math"
	"slices"
)

// MaxRulesSize is the most bytes of JSON that [ParseRules] takes.
const MaxRulesSize = 64 << 10

// ParseRules loads rules from the JSON that Go and JavaScript share, and checks that
// they comply with FISE. A field that is left out has the value of the preset that
// the field "preset" names, or of the default one:
//
//	{"preset": "hex", "salt_min": 100, "salt_max": 228}
//
// The error wraps [ErrRules] or [ErrNewerVersion].
func ParseRules(data []byte) (*Rules, error) {
	fields, err := parseObject(data)
	if err != nil {
		return nil, err
	}
	if v, ok := fields["version"].(float64); ok && v > specVersion {
		return nil, fmt.Errorf("%w: version %v, not %d", ErrNewerVersion, v, specVersion)
	}
	s := defaultSpec()
	if value, ok := fields["preset"]; ok {
		name, _ := value.(string)
		if s, err = presetSpec(name); err != nil {
			return nil, err
		}
		delete(fields, "preset")
	}
	// Names are matched here, as encoding/json would take spellings that JavaScript does not.
	targets := map[string]any{
		"version": &s.Version, "name": &s.Name, "offset": &s.Offset, "multiplier": &s.Multiplier,
		"modulo": &s.Modulo, "shift": &s.Shift, "time_factor": &s.TimeFactor, "salt_factor": &s.SaltFactor,
		"marker": &s.Marker, "alphabet": &s.Alphabet, "width": &s.Width,
		"salt_min": &s.SaltMin, "salt_max": &s.SaltMax, "salt_place": &s.SaltPlace,
	}
	for _, name := range slices.Sorted(maps.Keys(fields)) {
		switch target := targets[name].(type) {
		case *string:
			text, ok := fields[name].(string)
			if !ok {
				return nil, invalid("%s must be a string", name)
			}
			*target = text
		case *int:
			number, ok := fields[name].(float64)
			if !ok || number != math.Trunc(number) || math.Abs(number) > math.MaxInt32 {
				return nil, invalid("%s must be a whole number, at most %d", name, maxFactor)
			}
			*target = int(number)
		default:
			return nil, invalid("there is no field %.40q", name)
		}
	}
	if s.Version != specVersion {
		return nil, invalid("version must be %d", specVersion)
	}
	return s.compile()
}

func parseObject(data []byte) (map[string]any, error) {
	if len(data) > MaxRulesSize {
		return nil, invalid("they are longer than %d KiB", MaxRulesSize>>10)
	}
	data = bytes.TrimPrefix(data, []byte("\ufeff"))
	var fields map[string]any
	err := json.Unmarshal(data, &fields)
	if syntax, ok := errors.AsType[*json.SyntaxError](err); ok {
		return nil, invalid("line %d is not JSON: %v", 1+bytes.Count(data[:max(syntax.Offset-1, 0)], []byte("\n")), err)
	}
	if err != nil || fields == nil {
		return nil, invalid("they must be a JSON object")
	}
	return fields, nil
}

// MarshalJSON returns the JSON that [ParseRules] and the JavaScript module read,
// with every field spelled out. It fails for rules from [NewRules].
func (r *Rules) MarshalJSON() ([]byte, error) {
	if r.spec == nil {
		return nil, errors.New("rules written in Go have no JSON form")
	}
	return json.Marshal(r.spec)
}

// UnmarshalJSON is [ParseRules], for rules inside a larger configuration.
func (r *Rules) UnmarshalJSON(data []byte) error {
	parsed, err := ParseRules(data)
	if err == nil {
		*r = *parsed
	}
	return err
}

// ID returns eight hexadecimal digits that tell these rules from others, and are
// the same in JavaScript. It returns "" for rules from [NewRules].
func (r *Rules) ID() string {
	s := r.spec
	if s == nil {
		return ""
	}
	h := fnv.New32a()
	fmt.Fprintf(h, "%s %d %d %d %d %d %s %s %d %d %d %s", s.Offset, s.Multiplier, s.Modulo, s.Shift,
		s.TimeFactor, s.SaltFactor, s.Marker, s.Alphabet, s.Width, s.SaltMin, s.SaltMax, s.SaltPlace)
	return fmt.Sprintf("%08x", h.Sum32())
}
