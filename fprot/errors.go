package fprot

import (
	"errors"
	"fmt"
)

// Why a file does not open. Errors from the caller's reader or writer are passed
// on as they are.
var (
	ErrNotFProt      = errors.New("not an FProt file")
	ErrNewerVersion  = errors.New("the file is in a later version of FProt than this release reads")
	ErrWrongKey      = errors.New("the file is not for these keys")
	ErrWrongPassword = errors.New("wrong password")
	ErrTruncated     = errors.New("the file is cut short")
	ErrNoEndMark     = errors.New("the file has no end mark, so its end cannot be proved")
	ErrHeaderLimit   = errors.New("the header is past the limit")
)

// A DamageError reports bytes that are malformed or fail authentication.
type DamageError struct {
	Offset int64 // in the encrypted file, where the bad line or chunk starts
	Reason string
}

func (e *DamageError) Error() string {
	return fmt.Sprintf("the file is damaged at byte %d: %s", e.Offset, e.Reason)
}

func truncated(at int64, where string) error {
	return fmt.Errorf("%w: it ends at byte %d, %s", ErrTruncated, at, where)
}
