// Package keytext finds FProt, age and SSH keys in text as people save it. Its
// errors name the kind of a key and its line, and never quote one.
package keytext

import (
	"bytes"
	"errors"
	"fmt"
	"strings"
	"sync"

	"filippo.io/age"
	"filippo.io/age/agessh"

	"github.com/sealry/sealry/fprot"
	"github.com/sealry/sealry/internal/typed"
)

// A Role is what a key is for.
type Role string

// The roles, as errors name them.
const (
	Recipient Role = "public encryption key"
	Identity  Role = "private encryption key"
	Verifier  Role = "public signing key"
	Signer    Role = "private signing key"
)

// A Key is one parsed key.
type Key struct {
	// Value is a *fprot.PublicKey or an age.Recipient, a *fprot.PrivateKey or an
	// age.Identity, a *fprot.VerifyingKey, or a *fprot.SigningKey.
	Value       any
	PostQuantum bool
}

// A Prompt returns the passphrase of a protected key. It is called only when a
// file needs that key.
type Prompt func() ([]byte, error)

type kind struct {
	prefix string
	role   Role
	family string
	parse  func(text string) (any, error) // nil if Sealry does not support it
}

func as[T any](parse func(string) (T, error)) func(string) (any, error) {
	return func(s string) (any, error) { return parse(s) }
}

// kinds lists longer prefixes before the shorter ones that they start with.
var kinds = sync.OnceValue(func() []kind {
	return []kind{
		{"FPROT-PRIVATE-IDENTITY-", Signer, "FProt", as(fprot.ParseSigningKey)},
		{"FPROT-PRIVATE-KEY-", Identity, "FProt", as(fprot.ParsePrivateKey)},
		{"FPROT-IDENTITY-", Verifier, "FProt", as(fprot.ParseVerifyingKey)},
		{"FPROT-", Recipient, "FProt", as(fprot.ParsePublicKey)},
		{"AGE-SECRET-KEY-PQ-1", Identity, "age", as(age.ParseHybridIdentity)},
		{"AGE-SECRET-KEY-1", Identity, "age", as(age.ParseX25519Identity)},
		{"AGE-PLUGIN-", Identity, "age plugin", nil},
		{"age1pq1", Recipient, "age", as(age.ParseHybridRecipient)},
		{"age1", Recipient, "age", as(age.ParseX25519Recipient)},
		{"ssh-ed25519 ", Recipient, "SSH", as(agessh.ParseRecipient)},
		{"ssh-rsa ", Recipient, "SSH", as(agessh.ParseRecipient)},
		{"ssh-", Recipient, "SSH", nil},
		{"ecdsa-sha2-", Recipient, "SSH", nil},
		{"sk-", Recipient, "SSH", nil},
		{"-----BEGIN ", Identity, "SSH", nil},
	}
})

// classify returns the kind of a line, and the line in the case that it is written in.
func classify(line string) (kind, string, bool) {
	for _, k := range kinds() {
		if strings.HasPrefix(line, k.prefix) {
			// A key of the native length with a 1 in it has a mistyped l.
			if k.prefix == "age1" && len(line) != fullLength["age1"] && strings.Contains(line[len(k.prefix):], "1") {
				k.family, k.parse = "age plugin", nil
			}
			return k, line, true
		}
		// Bech32 means the same in either case.
		if k.family == "age" && len(line) >= len(k.prefix) && strings.EqualFold(line[:len(k.prefix)], k.prefix) {
			if k.role == Identity {
				return k, strings.ToUpper(line), true
			}
			return k, strings.ToLower(line), true
		}
	}
	return kind{}, line, false
}

// IsKey reports whether a command's argument starts like a key.
func IsKey(arg string) bool {
	_, _, ok := classify(unwrap(arg))
	return ok && !strings.HasPrefix(arg, "ssh-") && !strings.HasPrefix(arg, "sk-") || ok && strings.Contains(arg, " AAAA")
}

// unwrap takes off the quotes and spaces that come along when a key is pasted.
func unwrap(s string) string {
	return typed.Trim(strings.Trim(typed.Trim(s), "\"'`“”‘’"))
}

// A RoleError reports a key given where one of another role belongs.
type RoleError struct{ Got, Want Role }

func (e *RoleError) Error() string {
	return fmt.Sprintf("this is a %s, where a %s belongs", e.Got, e.Want)
}

// Parse returns the keys in a file or an argument, which must all have one role.
// It also returns a warning for each SSH key that it skipped, as age does, for
// being of a type that cannot encrypt.
func Parse(data []byte, want Role, passphrase Prompt) (keys []Key, warnings []string, err error) {
	if countLines(data) > MaxLines {
		return nil, nil, fmt.Errorf("it has more than the limit of %d lines", MaxLines)
	}
	if key, found, err := parseProtected(data, passphrase); found {
		if want != Identity {
			return nil, nil, &RoleError{Identity, want}
		}
		return []Key{{Value: key}}, nil, err
	}
	lines := keyLines(data)
	for _, line := range lines {
		k, text, ok := classify(line.Text)
		var value any
		switch {
		case !ok:
			err = fmt.Errorf("not a %s in any form that Sealry reads", want)
		case k.role != want:
			err = &RoleError{k.role, want}
		case k.family == "SSH" && hidesKey(text):
			err = errors.New("two keys are on one line: put each on its own")
		case k.parse == nil && k.family == "SSH" && len(lines) > 1:
			warnings = append(warnings, fmt.Sprintf("line %d: skipped an SSH key that is neither ed25519 nor RSA", line.Number))
			continue
		case k.parse == nil:
			err = fmt.Errorf("this kind of %s key is not supported", k.family)
		default:
			if value, err = k.parse(text); err != nil && k.prefix == "ssh-rsa " {
				err = errors.New("malformed SSH RSA key, or one of under 2048 bits")
			} else if err != nil {
				err = fmt.Errorf("malformed %s %s: a character is wrong, missing or extra", k.family, k.role)
			}
		}
		if err != nil && len(lines) > 1 {
			err = fmt.Errorf("line %d: %w", line.Number, err)
		}
		if err != nil {
			return nil, nil, err
		}
		keys = append(keys, Key{value, k.prefix == "age1pq1"})
	}
	if len(keys) == 0 {
		return nil, nil, fmt.Errorf("it holds no %s", want)
	}
	return keys, warnings, nil
}

// countLines counts line ends, of whichever kind there are more.
func countLines(data []byte) int {
	text := typed.Decode(data)
	return max(bytes.Count(text, []byte("\n")), bytes.Count(text, []byte("\r")))
}

// keyLines returns a line for each key. It joins a key that was wrapped, and parts
// FProt keys that ran together: their files often lack a last line end.
func keyLines(data []byte) []typed.Line {
	var lines []typed.Line
	for _, line := range typed.Lines(data) {
		line.Text = unwrap(line.Text)
		if line.Text == "" {
			continue
		}
		_, _, starts := classify(line.Text)
		if last := len(lines) - 1; !starts && last >= 0 && incomplete(lines[last].Text) {
			lines[last].Text += line.Text
			continue
		}
		for strings.HasPrefix(line.Text, "FPROT-") && len(line.Text) > shortestFProt {
			next := strings.Index(line.Text[shortestFProt:], "FPROT-")
			if next < 0 || incomplete(typed.Trim(line.Text[:shortestFProt+next])) {
				break
			}
			lines = append(lines, typed.Line{Number: line.Number, Text: typed.Trim(line.Text[:shortestFProt+next])})
			line.Text = line.Text[shortestFProt+next:]
		}
		lines = append(lines, line)
	}
	return lines
}

const shortestFProt = 82

// fullLength is the length of a key, by its prefix.
var fullLength = map[string]int{
	"FPROT-PRIVATE-IDENTITY-": 246, "FPROT-PRIVATE-KEY-": shortestFProt, "FPROT-IDENTITY-": 175, "FPROT-": 136,
	"AGE-SECRET-KEY-PQ-1": 77, "AGE-SECRET-KEY-1": 74, "age1pq1": 1959, "age1": 62,
}

// incomplete reports whether a line starts a key but is too short to hold it.
func incomplete(line string) bool {
	k, _, _ := classify(line)
	return k.parse != nil && len(line) < fullLength[k.prefix]
}

// hidesKey reports whether another key has run into the comment of an SSH key,
// where it would be passed over in silence.
func hidesKey(line string) bool {
	_, rest, _ := strings.Cut(line, " AAAA")
	_, comment, _ := strings.Cut(rest, " ")
	if strings.Contains(comment, "ssh-ed25519 AAAA") || strings.Contains(comment, "ssh-rsa AAAA") {
		return true
	}
	for word := range strings.FieldsSeq(comment) {
		for _, prefix := range []string{"age1", "FPROT-"} {
			if at := strings.Index(word, prefix); at >= 0 && len(word)-at >= fullLength[prefix] {
				return true
			}
		}
	}
	return false
}
