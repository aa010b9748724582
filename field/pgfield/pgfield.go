// Package pgfield encrypts a column of a PostgreSQL table, and moves it to new
// keys, while the application keeps writing.
//
// Start with [New], then call [Migration.Backfill], [Migration.Rotate] or
// [Migration.Status]. The values and indexes are those of package field, so a
// [field.Column] and a [field.Index] with the same label and options read them.
//
// A run keeps no state: stop it anywhere and run it again. It never changes or
// drops the plaintext column, and sends no plaintext to the server.
package pgfield

import (
	"cmp"
	"errors"
	"fmt"
	"time"

	"github.com/sealry/sealry/field"
	"github.com/sealry/sealry/keyring"
)

// MaxBatchSize is the most rows that one statement may write.
const MaxBatchSize = 100_000

// Options configure a [Migration]. Names are given as they are, without quotes,
// or as SQL spells them.
type Options struct {
	Schema       string // by default, the table is looked for on the search path
	SealedColumn string // by default, the column's name and "_sealed"
	IndexColumn  string // by default, the column's name and "_index", if that exists
	NoIndex      bool   // leave the index column alone

	// Label is the label to seal under, by default "table.column".
	Label string

	// RowKey names the columns whose values are the [field.Row]. By default they
	// are the primary key's. With NoRow, values are bound to no row.
	RowKey []string
	NoRow  bool

	// Generation, Accept and OldLabels are those of [field.Options]. With
	// Generation 0, a run stops if it meets a later generation than 1.
	Generation int
	Accept     []int
	OldLabels  []string

	// Index configures the index. Its Generation and OldLabels default to those
	// above, and its Text follows from the column's type.
	Index      field.IndexOptions
	IndexLabel string   // by default, Label
	IndexWith  []string // further plaintext columns of a compound index, in order
	Reindex    bool     // replace indexes that were made in another way

	AddColumns     bool // let Backfill add missing columns, as bytea
	NoTrigger      bool // do not let Backfill install the trigger
	SealLookalikes bool // seal plaintext that looks like another keyring's ciphertext
	DryRun         bool // count what would be written, and change nothing

	BatchSize   int           // the most rows in a statement; 0 means 2000
	Rate        int           // the most rows written in a second; 0 means no limit
	LockTimeout time.Duration // the longest wait for a lock; 0 means one second

	// Progress is called after each batch with the rows read so far, and an
	// estimate of all rows or -1.
	Progress func(done, total int64)

	// OnProblem is called for every row that is left alone.
	OnProblem func(Problem)
}

// A Migration is one encrypted column, with its plaintext and its index. Its
// methods take a connection that is not in a transaction, and leave its settings
// as they were.
type Migration struct {
	keys          *keyring.Keyring
	table, column string
	opts          Options
}

// New returns the migration of a table's column, which is named by its plaintext
// even after that has been dropped. The keyring needs the field scope and, for an
// index, the index scope. It may be nil for [Migration.Status] and
// [Migration.RemoveTrigger].
func New(keys *keyring.Keyring, table, column string, opts Options) (*Migration, error) {
	opts.BatchSize = cmp.Or(opts.BatchSize, 2000)
	opts.LockTimeout = cmp.Or(opts.LockTimeout, time.Second)
	switch {
	case table == "" || column == "":
		return nil, errors.New("a migration needs a table and a column")
	case opts.BatchSize < 1 || opts.BatchSize > MaxBatchSize:
		return nil, fmt.Errorf("a batch has from 1 to %d rows", MaxBatchSize)
	case opts.Rate < 0:
		return nil, errors.New("the rate must not be negative")
	case opts.LockTimeout < time.Millisecond || opts.LockTimeout > time.Hour:
		return nil, errors.New("the lock time-out is from a millisecond to an hour")
	case opts.NoRow && len(opts.RowKey) > 0:
		return nil, errors.New("values cannot be bound both to a row key and to no row")
	case opts.NoIndex && opts.wantsIndex():
		return nil, errors.New("index settings make no sense without an index")
	}
	return &Migration{keys, table, column, opts}, nil
}

// wantsIndex reports whether a missing index column would be a mistake.
func (o *Options) wantsIndex() bool {
	return o.IndexColumn != "" || o.IndexLabel != "" || len(o.IndexWith) > 0 || o.Reindex ||
		o.Index.Generation != 0 || o.Index.Bits != 0 || len(o.Index.Normalize) > 0
}

// Reasons for which a run does not start, or stops.
var (
	// ErrNoSealedColumn means that the column for the ciphertext does not exist.
	ErrNoSealedColumn = errors.New("there is no column for the ciphertext")

	// ErrNoIndexColumn means that the column for the index does not exist.
	ErrNoIndexColumn = errors.New("there is no column for the index")

	// ErrRowKey means that values cannot be bound to the columns chosen.
	ErrRowKey = errors.New("unsuitable row key")

	// ErrOtherKeys means that the values already sealed do not open, so that going
	// on would leave a column that no one configuration reads.
	ErrOtherKeys = errors.New("the values already in the column do not open")

	// ErrOtherSettings means that an earlier backfill indexed in another way.
	ErrOtherSettings = errors.New("an earlier backfill made the index in another way")

	// ErrOtherIndex means that the trigger clears an index column that is not this run's.
	ErrOtherIndex = errors.New("the trigger guards another index column")

	// ErrLaterGeneration means that no generation was chosen, and the default would
	// go back to an earlier one.
	ErrLaterGeneration = errors.New("the column already uses a later generation")

	// ErrLocked means that another session kept a row or the table locked.
	ErrLocked = errors.New("locked by another session")
)

// Reasons for which a row is left alone, beside [ErrLocked] and the errors of
// [field.Cipher.Open].
var (
	// ErrMismatch means that a ciphertext opens to something else than the row's
	// plaintext. Either may be the newer.
	ErrMismatch = errors.New("the ciphertext differs from the plaintext")

	// ErrWrongIndex means that an index is not the value's under any key at hand.
	ErrWrongIndex = errors.New("the index does not match the value")

	// ErrLooksSealed means that a plaintext has the form of a bound value.
	ErrLooksSealed = errors.New("the plaintext looks like a sealed value")

	// ErrRejected means that a constraint or a trigger refused the row's update.
	ErrRejected = errors.New("the database refused the update")
)
