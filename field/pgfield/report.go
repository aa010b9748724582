package pgfield

import (
	"encoding/json"
	"strings"
)

// A Setup is what a run found in the catalog and the options.
type Setup struct {
	Table           string   `json:"table"`            // with its schema, as SQL spells it
	PlaintextColumn string   `json:"plaintext_column"` // empty if there is none
	SealedColumn    string   `json:"sealed_column"`
	IndexColumn     string   `json:"index_column"` // empty if there is none
	Label           string   `json:"label"`
	RowKey          []string `json:"row_key"`
	Trigger         bool     `json:"trigger"` // it is installed and enabled
}

// A Problem is a row that was left alone, and the reason. It holds no plaintext.
type Problem struct {
	Key []string // the primary key, as PostgreSQL prints it
	Err error
}

// String returns the key and the reason.
func (p Problem) String() string { return "row " + keyText(p.Key) + ": " + p.Err.Error() }

func keyText(key []string) string { return "(" + strings.Join(key, ", ") + ")" }

// MarshalJSON writes the key and the reason.
func (p Problem) MarshalJSON() ([]byte, error) {
	return json.Marshal(map[string]any{"key": p.Key, "error": p.Err.Error()})
}

// maxListed bounds the problems that a result lists.
const maxListed = 100

// A Report says what [Migration.Backfill] or [Migration.Rotate] did, or in a dry
// run would do.
type Report struct {
	Setup
	Read    int64 `json:"read"`
	Written int64 `json:"written"`

	// Pending counts the rows that had a plaintext and no ciphertext at the end,
	// which the next backfill seals: mostly those written during this one.
	Pending int64 `json:"pending"`

	// Failed counts the rows that were left alone, and Problems has the first 100.
	Failed   int64     `json:"failed"`
	Problems []Problem `json:"problems"`
}

// A Status counts the rows of a table at one instant.
type Status struct {
	Setup
	Rows      int64 `json:"rows"`      // Null + Pending + Sealed + Malformed
	Null      int64 `json:"null"`      // with neither plaintext nor ciphertext
	Pending   int64 `json:"pending"`   // with a plaintext and no ciphertext
	Sealed    int64 `json:"sealed"`    // with a bound value
	Malformed int64 `json:"malformed"` // with something else in its place
	Unindexed int64 `json:"unindexed"` // sealed, but without the index that they should have

	// Generations counts the sealed rows by what their headers say.
	Generations []GenerationCount `json:"generations"`

	// Failed counts the rows with a problem, and Problems has the first 100. Status
	// finds only malformed values; Verify finds all.
	Failed   int64     `json:"failed"`
	Problems []Problem `json:"problems"`

	// The rest is set by [Migration.Verify] alone.

	// IndexGenerations counts the indexes by the key that they match.
	IndexGenerations []GenerationCount `json:"index_generations"`

	// Verified means that no row is pending or unindexed, and that every ciphertext
	// opens, equals any plaintext column and matches its index.
	Verified bool `json:"verified"`

	// SafeToDrop means that there is a plaintext column, and Verified. By the time
	// it is dropped, the application must write the encrypted column. Old row
	// versions, the write-ahead log and backups still hold the plaintext.
	SafeToDrop bool `json:"safe_to_drop"`
}

// A GenerationCount is the number of rows under one key.
type GenerationCount struct {
	Generation  int    `json:"generation"`
	Fingerprint string `json:"fingerprint,omitempty"` // of a ciphertext: its phrase's first 8 digits

	// Old means that Verify needed an old label or, for an index, an old phrase.
	Old  bool  `json:"old,omitempty"`
	Rows int64 `json:"rows"`
}

// note counts a problem, lists it if there is room, and passes it on.
func (o *Options) note(count *int64, list *[]Problem, p Problem) {
	if *count++; len(*list) < maxListed {
		*list = append(*list, p)
	}
	if o.OnProblem != nil {
		o.OnProblem(p)
	}
}
