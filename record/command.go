package record

import (
	"cmp"
	"crypto/rand"
	"errors"
	"fmt"
	"slices"
	"strings"
	"time"
	"unicode/utf8"

	"github.com/sealry/sealry/internal/wire"
)

// A SafetyLevel says how much harm a command can do.
type SafetyLevel byte

// The levels, each stricter than the last.
const (
	Safe SafetyLevel = iota
	Moderate
	High
	Critical
)

var safetyNames = [...]string{"safe", "moderate", "high", "critical"}

// String returns the level's name in lower case.
func (l SafetyLevel) String() string {
	if l > Critical {
		return fmt.Sprintf("SafetyLevel(%d)", byte(l))
	}
	return safetyNames[l]
}

// MarshalText returns the level's name.
func (l SafetyLevel) MarshalText() ([]byte, error) { return []byte(l.String()), nil }

// UnmarshalText reads a level's name, in any case.
func (l *SafetyLevel) UnmarshalText(text []byte) error {
	i := slices.Index(safetyNames[:], strings.ToLower(string(text)))
	if i < 0 {
		return errors.New("a safety level is safe, moderate, high or critical")
	}
	*l = SafetyLevel(i)
	return nil
}

// A Command is an entry of the shell history. Prompt, Command, Explanation and Tags
// are encrypted, and must be UTF-8. The other fields are in the clear.
type Command struct {
	ID          UUID        `json:"id"`
	Prompt      string      `json:"prompt"`
	Command     string      `json:"command"`
	Explanation string      `json:"explanation"`
	Tags        []string    `json:"tags"`
	Executed    bool        `json:"executed"`
	Success     *bool       `json:"success"` // nil if unknown
	SafetyLevel SafetyLevel `json:"safetyLevel"`
	CreatedAt   time.Time   `json:"createdAt"` // kept to the microsecond
	UpdatedAt   time.Time   `json:"updatedAt"`
	DeviceID    UUID        `json:"deviceId"`
	DeletedAt   time.Time   `json:"deletedAt,omitzero"`
}

// A commandBody is
//
//	safetyLevel ‖ executed ‖ success ‖ createdAt ‖ lp(prompt) ‖ lp(command) ‖ lp(explanation) ‖ lp(tags)
type commandBody struct {
	safety   SafetyLevel
	executed byte
	success  byte // 0 unknown, 1 false, 2 true
	created  int64
	blobs    [4][]byte
}

func readCommandBody(r *wire.Reader) (b commandBody) {
	b.safety = SafetyLevel(r.Byte(byte(Critical)))
	b.executed = r.Byte(1)
	b.success = r.Byte(2)
	b.created = r.Int()
	for i := range b.blobs {
		b.blobs[i] = r.Bytes()
	}
	return b
}

func bit(b bool) byte {
	if b {
		return 1
	}
	return 0
}

func (c *Command) check() error {
	size := 0
	for _, text := range append([]string{c.Prompt, c.Command, c.Explanation}, c.Tags...) {
		if size += len(text) + 1; size > MaxSize {
			return ErrTooLarge
		}
		if !utf8.ValidString(text) { // JSON would change it
			return fmt.Errorf("%w: its text is not UTF-8", ErrInvalid)
		}
	}
	switch {
	case strings.TrimSpace(c.Command) == "":
		return fmt.Errorf("%w: the command is empty", ErrInvalid)
	case c.SafetyLevel > Critical:
		return fmt.Errorf("%w: there is no such safety level", ErrInvalid)
	}
	return checkTimes(c.CreatedAt)
}

// SealCommand returns the version of c that follows seen, which is the zero Record
// for a new command. A zero ID, CreatedAt, UpdatedAt or DeviceID is filled in; clear
// UpdatedAt to date an edit now. The safety level never falls below that of seen.
// With DeletedAt set, the result is a deletion.
func (s *Sealer) SealCommand(c Command, seen Record) (Record, error) {
	if c.CreatedAt.IsZero() {
		c.CreatedAt = s.clock()
	}
	if c.ID == (UUID{}) {
		rand.Read(c.ID[:])
		c.ID = c.ID.dated(c.CreatedAt, 7)
	}
	h, err := s.next(CommandSlot(c.ID), seen, c.UpdatedAt, c.DeviceID, c.DeletedAt)
	switch {
	case err != nil:
		return Record{}, err
	case seen.Deleted():
		return Record{}, ErrDeleted
	case h.deleted != 0:
		return s.seal(h, nil)
	case !seen.IsZero():
		c.SafetyLevel = max(c.SafetyLevel, seen.SafetyLevel())
	}
	if err := c.check(); err != nil {
		return Record{}, err
	}
	if c.Tags == nil {
		c.Tags = []string{}
	}
	var success byte
	if c.Success != nil {
		success = 1 + bit(*c.Success)
	}
	body := wire.AppendInt(append(make([]byte, 0, 256), byte(c.SafetyLevel), bit(c.Executed), success), c.CreatedAt.UnixMicro())
	for _, v := range []any{c.Prompt, c.Command, c.Explanation, c.Tags} {
		body = wire.AppendBytes(body, sealJSON(s.commands, v))
	}
	return s.seal(h, body)
}

// OpenCommand decrypts a command. For a deletion the error is [ErrDeleted].
func (s *Sealer) OpenCommand(r Record) (Command, error) {
	if err := r.holds(KindCommand); err != nil {
		return Command{}, err
	}
	b := readCommandBody(wire.NewReader(r.body))
	c := Command{
		ID: UUID([]byte(r.slot[1:])), Executed: b.executed == 1, SafetyLevel: b.safety,
		CreatedAt: time.UnixMicro(b.created).UTC(), UpdatedAt: r.UpdatedAt(), DeviceID: r.device,
	}
	if b.success != 0 {
		c.Success = new(b.success == 2)
	}
	var err error
	for i, v := range []any{&c.Prompt, &c.Command, &c.Explanation, &c.Tags} {
		err = cmp.Or(err, openJSON(s.commands, b.blobs[i], v))
	}
	if err != nil {
		return Command{}, err
	}
	return c, nil
}

// ImportID returns an ID for a command that comes from a file without IDs. It is
// the same on every device of a phrase, so a second import adds nothing, and it
// tells others nothing of the text. at is the time in the file, or zero, and repeat
// counts the earlier entries there with that time and text.
func (s *Sealer) ImportID(command string, at time.Time, repeat int) UUID {
	var micros int64
	if !at.IsZero() {
		micros = at.UnixMicro()
	}
	message := wire.AppendBytes(wire.AppendInt(wire.AppendInt(nil, micros), int64(repeat)), command)
	return UUID(s.importID(message)).dated(at, 8)
}
