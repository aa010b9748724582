package relay

import (
	"context"
	"net/http"

	"github.com/sealry/sealry/internal/wire"
)

// A Record is the content of one of an account's slots. A relay reads neither.
type Record struct{ Slot, Data []byte }

// WireSize returns the bytes that the record takes in a request or a reply.
func (r Record) WireSize() int { return 8 + len(r.Slot) + len(r.Data) }

// BatchBytes is the room for records in one request or reply.
const BatchBytes = MaxBody - 64

// A Position says how much of an account a device has seen. The zero value is
// the start.
//
// Each write to an account takes the next sequence number, and each request that
// writes is a commit with a random token. A relay that knows the token of the
// last commit that a device saw has therefore lost nothing that came before it.
type Position struct {
	After  int64 // the device has read every record up to this sequence number
	Commit int64 // the number of the last commit that it has heard of
	Token  [16]byte
}

func (p Position) appendTo(b []byte) []byte {
	return append(wire.AppendInt(wire.AppendInt(b, p.After), p.Commit), p.Token[:]...)
}

func (p *Position) read(r *wire.Reader) {
	p.After = r.Int()
	p.Commit = r.Int()
	r.Fill(p.Token[:])
}

// A SyncRequest offers records, and asks for those past a position.
type SyncRequest struct {
	Position Position
	Records  []Record
}

// A Verdict says what became of an offered record.
type Verdict byte

// The verdicts.
const (
	Stored Verdict = iota
	Stale          // the slot changed after the position: merge that first
	NoRoom         // the account is at its limit of records or storage
)

// A State says where a reply leaves the device.
type State byte

// The states.
const (
	CaughtUp State = iota
	More           // there are records past the new position
	Reset          // the relay does not know the position; nothing was read or stored
)

// A SyncReply answers a [SyncRequest].
type SyncReply struct {
	State    State
	Position Position
	Head     int64     // the account's last sequence number
	Verdicts []Verdict // one for each record offered, unless State is Reset
	Records  []Record
}

func appendRecords(b []byte, records []Record) []byte {
	b = wire.AppendCount(b, len(records))
	for _, r := range records {
		b = wire.AppendBytes(wire.AppendBytes(b, r.Slot), r.Data)
	}
	return b
}

func sizeOf(records []Record) (n int) {
	for _, r := range records {
		n += r.WireSize()
	}
	return n
}

func readRecords(r *wire.Reader) ([]Record, error) {
	n := r.Count(8)
	if n > MaxBatch {
		return nil, Refuse(CodeTooLarge, "a request holds at most %d records", MaxBatch)
	}
	records := make([]Record, n)
	for i := range records {
		records[i] = Record{r.Bytes(), r.Bytes()}
	}
	return records, nil
}

// Bytes returns the body of the request.
func (q *SyncRequest) Bytes() []byte {
	return appendRecords(q.Position.appendTo(make([]byte, 0, 64+sizeOf(q.Records))), q.Records)
}

// ParseSyncRequest reads a request's body, whose bytes the result shares. The
// error is an [*Error].
func ParseSyncRequest(body []byte) (*SyncRequest, error) {
	var q SyncRequest
	var err error
	r := wire.NewReader(body)
	q.Position.read(r)
	if q.Records, err = readRecords(r); err != nil {
		return nil, err
	}
	if !r.Done() {
		return nil, Refuse(CodeMalformed, "the body is not a sync request")
	}
	slots := make(map[string]bool, len(q.Records))
	for i, record := range q.Records {
		switch {
		case len(record.Data) > MaxRecordSize || len(record.Slot) > MaxSlotSize:
			return nil, Refuse(CodeTooLarge, "record %d is over the limit of %d bytes, or %d for its slot", i+1, MaxRecordSize, MaxSlotSize)
		case len(record.Slot) == 0 || len(record.Data) == 0 || slots[string(record.Slot)]:
			return nil, Refuse(CodeMalformed, "record %d is empty, or has no slot of its own", i+1)
		}
		slots[string(record.Slot)] = true
	}
	return &q, nil
}

// Bytes returns the body of the reply.
func (p *SyncReply) Bytes() []byte {
	b := append(make([]byte, 0, 64+len(p.Verdicts)+sizeOf(p.Records)), byte(p.State))
	b = wire.AppendCount(wire.AppendInt(p.Position.appendTo(b), p.Head), len(p.Verdicts))
	for _, v := range p.Verdicts {
		b = append(b, byte(v))
	}
	return appendRecords(b, p.Records)
}

// Status returns 413 if a record found no room, and otherwise 200. The reply is
// whole either way, so that a full account still reads, and deletes.
func (p *SyncReply) Status() int {
	for _, v := range p.Verdicts {
		if v == NoRoom {
			return http.StatusRequestEntityTooLarge
		}
	}
	return http.StatusOK
}

func parseSyncReply(body []byte) (*SyncReply, error) {
	var p SyncReply
	var err error
	r := wire.NewReader(body)
	p.State = State(r.Byte(byte(Reset)))
	p.Position.read(r)
	p.Head = r.Int()
	p.Verdicts = make([]Verdict, r.Count(1))
	for i := range p.Verdicts {
		p.Verdicts[i] = Verdict(r.Byte(byte(NoRoom)))
	}
	if p.Records, err = readRecords(r); err != nil || !r.Done() {
		return nil, ErrBadReply
	}
	return &p, nil
}

// Sync makes one exchange with the signer's account, which the first record
// opens. What the reply calls [Stored] is on the relay's disk.
func (c *Client) Sync(ctx context.Context, account Signer, q *SyncRequest) (*SyncReply, error) {
	body, err := c.do(ctx, call{route: RouteSync, signer: account, key: account.Key, body: q.Bytes()})
	if err != nil {
		return nil, err
	}
	p, err := parseSyncReply(body)
	if err != nil || p.State == Reset {
		return p, err
	}
	stuck := p.State == More && (p.Position.After <= q.Position.After || len(p.Records) == 0)
	if stuck || p.Position.After < q.Position.After || len(p.Verdicts) != len(q.Records) {
		return nil, ErrBadReply
	}
	return p, nil
}

// DeleteAccount removes the signer's account, if there is one, and its records.
func (c *Client) DeleteAccount(ctx context.Context, account Signer) error {
	_, err := c.do(ctx, call{route: RouteDeleteAccount, signer: account, key: account.Key})
	return err
}
