package dmesh

import (
	"bytes"
	"encoding/base64"
	"errors"
	"fmt"
	"maps"
	"slices"
	"strconv"
	"strings"
)

// Split cuts the message into chunks, each a line of JSON of at most limit bytes
// with no line end. About 115 bytes of a chunk are overhead. It refuses a message
// that [Join] would refuse.
func (m *Message) Split(limit int) ([][]byte, error) {
	if err := m.checkAlone(); err != nil {
		return nil, err
	}
	id := m.id()
	size, total := m.plan(limit)
	if total == 0 {
		for limit = max(limit, 0); total == 0; _, total = m.plan(limit) {
			limit++
		}
		return nil, fmt.Errorf("the chunk size is too small: this message needs at least %d bytes a chunk, and may have %d chunks", limit, MaxChunks)
	}
	chunks := make([][]byte, 0, total)
	for data := range slices.Chunk(m.json, size) {
		chunks = append(chunks, encodeChunk(id, len(chunks), total, data))
	}
	return chunks, nil
}

// plan returns how many bytes go into each chunk, and the number of chunks, which
// is 0 if they cannot fit limit.
func (m *Message) plan(limit int) (size, total int) {
	// The overhead grows with the digits of the total.
	for most := 9; most < 10*MaxChunks; most = 10*most + 9 {
		overhead := len(encodeChunk([32]byte{}, most, most, nil))
		if limit < overhead+4 {
			break
		}
		size = min((limit-overhead)/4*3, len(m.json))
		if total = (len(m.json) + size - 1) / size; total <= min(most, MaxChunks) {
			return size, total
		}
	}
	return 0, 0
}

func encodeChunk(id [32]byte, seq, total int, data []byte) []byte {
	b := appendBinary([]byte(`{"v":1,"kind":"dmesh-chunk"`), "msgId", id[:])
	b = fmt.Appendf(b, `,"seq":%d,"total":%d`, seq, total)
	return append(appendBinary(b, "data", data), '}')
}

// checkAlone makes the checks that need no key.
func (m *Message) checkAlone() error {
	if m.wrongID {
		return ErrMessageID
	}
	return m.verify()
}

// A MissingError reports a message that lacks some of its chunks.
type MissingError struct {
	ID    string // the message's msgId
	Total int
	have  []int // sorted
}

// Missing returns the seq of each chunk that is missing. They count from 0.
func (e *MissingError) Missing() []int {
	var missing []int
	for seq := range e.Total {
		if _, found := slices.BinarySearch(e.have, seq); !found {
			missing = append(missing, seq)
		}
	}
	return missing
}

func (e *MissingError) Error() string {
	return fmt.Sprintf("message %s is missing %d of its %d chunks: number %s (seq %s)",
		e.ID, e.Total-len(e.have), e.Total, e.gaps(1), e.gaps(0))
}

// gaps spells the missing chunks as ranges, counting from first.
func (e *MissingError) gaps(first int) string {
	var parts []string
	next := 0
	for _, seq := range append(slices.Clip(e.have), e.Total) {
		if seq == next+1 {
			parts = append(parts, strconv.Itoa(first+next))
		} else if seq > next {
			parts = append(parts, fmt.Sprintf("%d-%d", first+next, first+seq-1))
		}
		next = seq + 1
	}
	return strings.Join(parts, ", ")
}

// Join puts together the chunks in text, which may be in any order, repeated, and
// of several messages. It returns each message that is whole and passes its
// signature, in order of first appearance. The error joins what is wrong with the
// rest: a [*MissingError], [ErrConflict], or [ErrDamaged] for a chunk that cannot
// be read and that another copy may have made up for.
func Join(text []byte) ([]*Message, error) {
	byID := map[[32]byte]*assembly{}
	var order []*assembly
	unread := find(text, kindChunk, func(o object, _ []byte) error {
		c, err := readChunk(o)
		if err != nil {
			return err
		}
		a := byID[c.id]
		if a == nil {
			a = &assembly{id: c.id, total: c.total, parts: map[int][]byte{}}
			byID[c.id], order = a, append(order, a)
		}
		a.add(c)
		return nil
	})
	var messages []*Message
	var faults problems
	for _, a := range order {
		if m, err := a.message(); err != nil {
			faults.add(err)
		} else {
			messages = append(messages, m)
		}
	}
	return messages, errors.Join(faults.err(), unread)
}

type chunk struct {
	id         [32]byte
	seq, total int
	data       []byte
}

func readChunk(o object) (c chunk, err error) {
	if err := o.checkVersion("chunk"); err != nil {
		return c, err
	}
	seq, okSeq := o.integer("seq")
	total, okTotal := o.integer("total")
	switch {
	case total > MaxChunks:
		return c, fmt.Errorf("a chunk's total is %w: a message has at most %d chunks", ErrTooLarge, MaxChunks)
	case !okSeq || !okTotal || seq < 0 || seq >= total:
		return c, fmt.Errorf("%w: a chunk's seq must be a whole number from 0 and below its total", ErrFormat)
	case len(o.raw("data")) > 2*MaxMessageSize:
		return c, tooLarge("message", MaxMessageSize)
	}
	c.seq, c.total = int(seq), int(total)
	if err = o.fill(slot{"msgId", c.id[:]}); err == nil {
		c.data, err = o.binary("data", nil)
	}
	if err != nil {
		return c, fmt.Errorf("%w: a chunk with seq %d is %w: %w", ErrFormat, seq, ErrDamaged, err)
	}
	return c, nil
}

// An assembly holds the chunks that have come of one message. Its memory follows
// what arrived, never the total that they claim.
type assembly struct {
	id          [32]byte
	total, size int
	parts       map[int][]byte
	err         error
}

func (a *assembly) add(c chunk) {
	earlier, repeated := a.parts[c.seq]
	switch {
	case a.err != nil:
	case c.total != a.total:
		a.err = fmt.Errorf("%w: some say that there are %d and some %d", ErrConflict, a.total, c.total)
	case repeated && !bytes.Equal(earlier, c.data):
		a.err = fmt.Errorf("%w: there are two different copies of number %d (seq %d)", ErrConflict, c.seq+1, c.seq)
	case repeated:
	case a.size+len(c.data) > MaxMessageSize:
		a.err = tooLarge("message", MaxMessageSize)
	default:
		a.parts[c.seq] = c.data
		a.size += len(c.data)
	}
}

func (a *assembly) message() (m *Message, err error) {
	id := base64.StdEncoding.EncodeToString(a.id[:])
	if err = a.err; err == nil {
		if len(a.parts) < a.total {
			return nil, &MissingError{id, a.total, slices.Sorted(maps.Keys(a.parts))}
		}
		m, err = a.read()
	}
	if err != nil {
		return nil, fmt.Errorf("message %s: %w", id, err)
	}
	return m, nil
}

func (a *assembly) read() (*Message, error) {
	data := make([]byte, 0, a.size)
	for seq := range a.total {
		data = append(data, a.parts[seq]...)
	}
	o, ok := parseObject(data)
	if !ok || !o.is(kindMessage) {
		return nil, fmt.Errorf("%w: its chunks do not make a message, so one was altered", ErrFormat)
	}
	m, err := readMessage(o, bytes.TrimSpace(data))
	if err != nil {
		return nil, err
	}
	if m.id() != a.id {
		return nil, ErrMessageID
	}
	return m, m.checkAlone()
}
