package fise

import (
	"math/rand/v2"
	"strings"
)

// Presets returns the names that [Preset] knows.
func Presets() []string {
	return []string{
		"default", "simple", "timestamp", "prime", "fixed", "lengthBased", "multiFactor", "xor",
		"hex", "base62", "base64", "customChars", "defaultBinary",
	}
}

// Preset returns rules of the FISE reference library, by name in any case. Anyone
// can guess these, so prefer [GenerateRules] for a new app. To change a preset's
// parameters, name it in JSON for [ParseRules].
func Preset(name string) (*Rules, error) {
	s, err := presetSpec(name)
	if err != nil {
		return nil, err
	}
	return s.compile()
}

func presetSpec(name string) (spec, error) {
	s := defaultSpec()
	switch strings.ToLower(name) {
	case "default", "defaults", "defaultrules", "simple":
	case "defaultbinary", "defaultbinaryrules":
		s.Marker = "uint16"
	case "timestamp":
		s.Multiplier, s.Modulo = 13, 17
	case "prime":
		s.Multiplier, s.Modulo = 17, 23
	case "fixed":
		s.Offset = "middle"
	case "lengthbased":
		s.Offset, s.Modulo = "length", 7
	case "multifactor":
		s.SaltFactor = 3
	case "xor":
		s.Offset = "xor"
	case "hex":
		s.Alphabet = base36[:16]
	case "base62":
		s.Alphabet = base62
	case "base64":
		s.Alphabet = base62[10:] + base62[:10] + "+/"
	case "customchars":
		s.Alphabet = "!@#$%^&*()"
	default:
		return s, invalid("the preset must be one of %s", strings.Join(Presets(), ", "))
	}
	return s, nil
}

// GenerateRules returns fresh rules for one app. They differ from other apps' in
// the offset, the way it moves each minute, the marker's digits, and the salt's
// length and place. Rules are no secret, but must outlive the responses that were
// encoded with them, so generate them once and keep their JSON.
func GenerateRules() *Rules {
	between := func(least, most int) int { return least + rand.IntN(most-least+1) }
	alphabet := []byte(base62)
	rand.Shuffle(len(alphabet), func(i, j int) { alphabet[i], alphabet[j] = alphabet[j], alphabet[i] })

	s := defaultSpec()
	s.Multiplier = 0 // a multiple of the length vanishes in the remainder
	s.Modulo, s.Shift = between(1000, maxFactor), between(1, maxFactor)
	s.TimeFactor, s.SaltFactor = between(1, maxFactor), between(1, maxFactor)
	s.Alphabet, s.Width = string(alphabet), between(3, 4)
	s.SaltMin, s.SaltMax = between(10, 30), between(60, 99)
	s.SaltPlace = []string{"tail", "head", "middle"}[rand.IntN(3)]
	r, err := s.compile()
	if err != nil {
		panic("fise: generated " + err.Error())
	}
	return r
}
