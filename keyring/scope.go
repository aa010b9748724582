package keyring

import (
	"encoding/hex"
	"errors"
	"fmt"
	"slices"
	"strconv"
	"strings"
)

// A Scope is the family of keys for one job. No scope reveals another, or the
// master key.
type Scope string

// The scopes.
const (
	File  Scope = "file"  // encrypted files, in FProt and age
	Sign  Scope = "sign"  // file signatures
	Msg   Scope = "msg"   // messages and the inbox
	Field Scope = "field" // bound database values
	Index Scope = "index" // blind indexes
	ID    Scope = "id"    // public IDs
	Sync  Scope = "sync"  // synced records, the relay account and the contract's keys
)

// Public is not a scope. In a [Selection] it stands for the public keys of
// every scope.
const Public Scope = "public"

var scopes = []Scope{File, Sign, Msg, Field, Index, ID, Sync}

// MaxGeneration is the highest generation of a scope. The first is 1.
const MaxGeneration = 65535

// A Selection names one generation of one scope.
type Selection struct {
	Scope      Scope
	Generation int
}

// ParseSelection reads "SCOPE" or "SCOPE:GENERATION", where SCOPE may also be
// "public". The generation is 1 unless given.
func ParseSelection(s string) (Selection, error) {
	name, number, numbered := strings.Cut(s, ":")
	sel := Selection{Scope(strings.ToLower(name)), 1}
	if numbered {
		n, err := strconv.Atoi(number)
		if err != nil {
			return Selection{}, errGeneration
		}
		sel.Generation = n
	}
	if err := sel.check(true); err != nil {
		return Selection{}, err
	}
	return sel, nil
}

// String returns the form that [ParseSelection] reads.
func (s Selection) String() string { return fmt.Sprintf("%s:%d", s.Scope, s.Generation) }

var errGeneration = fmt.Errorf("a generation is a number from 1 to %d", MaxGeneration)

func (s Selection) check(allowPublic bool) error {
	if !slices.Contains(scopes, s.Scope) && !(allowPublic && s.Scope == Public) {
		return errors.New("unknown scope: the scopes are file, sign, msg, field, index, id and sync")
	}
	if s.Generation < 1 || s.Generation > MaxGeneration {
		return errGeneration
	}
	return nil
}

// A Fingerprint names a recovery phrase without revealing anything of it.
type Fingerprint [16]byte

// String returns 32 hexadecimal digits.
func (f Fingerprint) String() string { return hex.EncodeToString(f[:]) }

// Short returns the first four bytes, which stored values carry to tell
// phrases apart.
func (f Fingerprint) Short() [4]byte { return [4]byte(f[:4]) }

var (
	// ErrLocked means that the keyring holds the secret asked for, but only its
	// locked view is at hand. See [Keyring.Locked].
	ErrLocked = errors.New("the keyring is locked")

	// ErrZeroed means that a keyring, root or phrase was used after Zero.
	ErrZeroed = errors.New("the key has been zeroed")
)

// A ScopeError reports a job that lies outside what a keyring holds.
type ScopeError struct {
	Selection        // what was needed
	PublicOnly bool  // the keyring has its public keys, but not its secret
	Held       []int // the generations of the scope that would have served
}

func (e *ScopeError) Error() string {
	msg := fmt.Sprintf("this keyring does not hold the %s scope (generation %d)", e.Scope, e.Generation)
	if e.PublicOnly {
		msg = fmt.Sprintf("this keyring holds only the public keys of the %s scope (generation %d)", e.Scope, e.Generation)
	}
	if len(e.Held) > 0 {
		held := make([]string, len(e.Held))
		for i, g := range e.Held {
			held[i] = strconv.Itoa(g)
		}
		msg += "; it has generation " + strings.Join(held, ", ")
	}
	return msg
}
