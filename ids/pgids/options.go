package pgids

import (
	"cmp"
	"errors"
	"fmt"
	"strings"
	"unicode/utf8"

	"github.com/jackc/pgx/v5"

	"github.com/sealry/sealry/ids"
	"github.com/sealry/sealry/ids/internal/idkey"
)

// A Column is where public IDs are kept. Names are exact: they are never quoted,
// folded to lower case or looked up on the search path.
type Column struct {
	Schema string // "" means public
	Table  string
	From   string // the sequence numbers; "" means seq, or once installed, whichever it is
	To     string // the public IDs; "" means id
}

func (c Column) resolve() (Column, error) {
	c.Schema, c.To = cmp.Or(c.Schema, "public"), cmp.Or(c.To, "id")
	switch {
	case c.Table == "":
		return c, errors.New("the table has no name")
	case clip(c.From, maxName) == clip(c.To, maxName):
		return c, errors.New("the sequence number and the public ID need a column each")
	}
	return c, checkNames(c.Schema, c.Table, c.From, c.To)
}

func checkNames(names ...string) error {
	for _, name := range names {
		if !utf8.ValidString(name) || strings.ContainsRune(name, 0) {
			return fmt.Errorf("the name %q is not UTF-8 text", name)
		}
	}
	return nil
}

func quote(parts ...string) string { return pgx.Identifier(parts).Sanitize() }

// String returns the names of the schema, the table and the ID column, for people.
func (c Column) String() string {
	return cmp.Or(c.Schema, "public") + "." + c.Table + "." + cmp.Or(c.To, "id")
}

// Options are those of [ids.Options], but for the default time part. The zero
// value gives FF1 IDs of 15 time bits and 38 data bits, which JavaScript can hold.
type Options struct {
	Scheme      ids.Scheme
	DataBits    int   // 0 means 38
	TimeBits    int   // 0 means 15; use ids.NoBits for no time part
	TimeBucket  int64 // seconds; 0 means a day
	TimeOffset  int64 // seconds
	EncryptTime bool
	Generation  int // 0 means 1
	Rounds      int // feistel only; 0 means 16

	// Prefix is for the codec that Install returns. The database holds numbers.
	Prefix string

	// If one of the rest is unset, an installed trigger keeps what it has, so
	// renaming a table or column changes no ID.

	// Label chooses the FF1 key, and is the table's name by default. For feistel it
	// stands for the table's name in the default key.
	Label string

	Key  ids.Secret // feistel only; by default ids.DefaultKey of the column
	Salt ids.Secret // feistel only; by default that of feistel_cipher_v1, or else from the keyring

	// FunctionsSchema holds the functions and FF1 keys, and is public by default.
	FunctionsSchema string
}

// codecOptions returns the checked options, with defaults, that give the same IDs
// in Go.
func (o Options) codecOptions() (ids.Options, error) {
	if o.Label != "" {
		if err := idkey.CheckLabel(o.Label); err != nil {
			return ids.Options{}, err
		}
	}
	if err := checkNames(o.FunctionsSchema); err != nil {
		return ids.Options{}, err
	}
	return ids.Options{
		Scheme: o.Scheme, DataBits: o.DataBits, TimeBits: cmp.Or(o.TimeBits, 15),
		TimeBucket: o.TimeBucket, TimeOffset: o.TimeOffset, EncryptTime: o.EncryptTime,
		Prefix: o.Prefix, Generation: o.Generation, Rounds: o.Rounds, Key: o.Key, Salt: o.Salt,
	}.Resolve()
}

// A layout is the public part of the settings that a trigger carries as JSON.
type layout struct {
	Scheme      ids.Scheme `json:"scheme"`
	DataBits    int        `json:"data_bits"`
	TimeBits    int        `json:"time_bits"`
	TimeBucket  int64      `json:"time_bucket"`
	TimeOffset  int64      `json:"time_offset"`
	EncryptTime bool       `json:"encrypt_time"`
	Generation  int        `json:"generation,omitempty"`
	Rounds      int        `json:"rounds,omitempty"`
}

func layoutOf(o ids.Options) layout {
	l := layout{o.Scheme, max(o.DataBits, 0), max(o.TimeBits, 0), o.TimeBucket, o.TimeOffset, o.EncryptTime, o.Generation, o.Rounds}
	if l.Scheme == ids.Feistel {
		l.Generation = 0 // the salt is stored, wherever it came from
	}
	return l
}

func mask(bits int) int64 { return ^(-1 << bits) }
