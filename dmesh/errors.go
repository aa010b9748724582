package dmesh

import (
	"errors"
	"fmt"
	"strings"
	"time"

	"github.com/sealry/sealry/internal/typed"
)

// Why a message is refused, in the order of the checks. Those up to ErrTimestamp
// come from parsing, and the rest from [Peer.Open].
var (
	ErrFormat           = errors.New("invalid format")
	ErrBase64           = errors.New("invalid base64")
	ErrLength           = errors.New("wrong length")
	ErrTimestamp        = errors.New("invalid timestamp: ts must be a whole number of milliseconds")
	ErrTimeSkew         = errors.New("the message's time is too far from the clock") // as an [*AgeError]
	ErrMessageID        = errors.New("the message's msgId does not match its ciphertext")
	ErrWrongKey         = errors.New("the message is for another recipient")
	ErrUnknownSender    = errors.New("unknown sender")
	ErrKeyMismatch      = errors.New("key mismatch: the sender's box key is not the one on record")
	ErrBadSignature     = errors.New("invalid signature: the message was altered or forged")
	ErrReplay           = errors.New("replay: the message has already been accepted")
	ErrForgotten        = errors.New("the message is older than the replay memory, so it may be a replay")
	ErrDecryptionFailed = errors.New("decryption failed")
	ErrPayload          = errors.New("invalid payload")
)

var (
	// ErrTooLarge means that content, a message or text is over its limit.
	ErrTooLarge = errors.New("too large")

	// ErrNotUTF8 means that content is not UTF-8.
	ErrNotUTF8 = errors.New("the content is not UTF-8 text")

	// ErrWeakKey means that a public key is one of the few that need no secret.
	ErrWeakKey = errors.New("unsafe key of low order")

	// ErrNewerVersion comes with ErrFormat for a later version of the protocol.
	ErrNewerVersion = errors.New("made for a newer version of the protocol than 1")

	// ErrDamaged comes with ErrFormat for JSON that is cut short or garbled.
	ErrDamaged = errors.New("cut short or garbled")

	// ErrConflict means that chunks of one message contradict each other.
	ErrConflict = errors.New("conflicting chunks")
)

func tooLarge(what string, limit int64) error {
	return fmt.Errorf("the %s is %w: the limit is %s", what, ErrTooLarge, typed.Size(limit))
}

// An AgeError reports a message that is too old, or dated too far ahead. It
// matches [ErrTimeSkew].
type AgeError struct {
	Age   time.Duration // negative if the message is dated ahead
	Limit time.Duration
}

func (e *AgeError) Error() string {
	if e.Age < 0 {
		return fmt.Sprintf("the message is dated %s in the future, and clocks may skew by %s at most", spell(e.Age.Abs()), spell(e.Limit))
	}
	return fmt.Sprintf("the message is too old: it was sealed %s ago, and the limit is %s", spell(e.Age), spell(e.Limit))
}

func (e *AgeError) Unwrap() error { return ErrTimeSkew }

// spell gives the two largest units of d that are not zero.
func spell(d time.Duration) string {
	var parts []string
	for _, unit := range []struct {
		name string
		size time.Duration
	}{{"day", 24 * time.Hour}, {"hour", time.Hour}, {"minute", time.Minute}, {"second", time.Second}, {"millisecond", time.Millisecond}} {
		n := d / unit.size
		d %= unit.size
		if n == 1 {
			parts = append(parts, "1 "+unit.name)
		} else if n > 1 {
			parts = append(parts, fmt.Sprintf("%d %ss", n, unit.name))
		}
	}
	if len(parts) == 0 {
		return "under 1 millisecond"
	}
	return strings.Join(parts[:min(2, len(parts))], " ")
}

// problems collects the errors of a text with many parts, up to a readable number.
type problems struct {
	errs    []error
	omitted int
}

func (p *problems) add(err error) {
	if len(p.errs) < 20 {
		p.errs = append(p.errs, err)
	} else {
		p.omitted++
	}
}

func (p *problems) err() error {
	if p.omitted > 0 {
		return errors.Join(append(p.errs, fmt.Errorf("and %d more faults", p.omitted))...)
	}
	return errors.Join(p.errs...)
}
