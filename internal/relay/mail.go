package relay

import (
	"context"
	"crypto/sha256"
	"errors"
	"strconv"
	"time"

	"github.com/sealry/sealry/internal/wire"
)

// A MailID is the SHA-256 of a message. A deletion names messages by it, so that
// it cannot hit another message on a relay that was restored in between.
type MailID [sha256.Size]byte

// A Mail is a message in a mailbox. Anyone may have put anything there.
type Mail struct {
	ID       MailID
	Seq      int64     // its place in the mailbox
	Received time.Time // as the relay tells it
	Body     []byte
}

// MailOverhead is what a message takes in a reply, beyond its body.
const MailOverhead = 8 + 8 + 4

// AppendMail appends the reply to [RouteFetchMail].
func AppendMail(b []byte, page []Mail) []byte {
	b = wire.AppendCount(b, len(page))
	for _, m := range page {
		b = wire.AppendBytes(wire.AppendInt(wire.AppendInt(b, m.Seq), m.Received.Unix()), m.Body)
	}
	return b
}

func parseMail(body []byte, after int64) ([]Mail, error) {
	r := wire.NewReader(body)
	n := r.Count(MailOverhead)
	if n > MaxBatch {
		return nil, ErrBadReply
	}
	page := make([]Mail, n)
	for i := range page {
		m := Mail{Seq: r.Int(), Received: time.Unix(r.Int(), 0), Body: r.Bytes()}
		if m.Seq <= after {
			return nil, ErrBadReply
		}
		m.ID = sha256.Sum256(m.Body)
		page[i], after = m, m.Seq
	}
	if !r.Done() {
		return nil, ErrBadReply
	}
	return page, nil
}

// ParseMailIDs reads the body of [RouteDeleteMail]: IDs, one after another. The
// error is an [*Error].
func ParseMailIDs(body []byte) ([]MailID, error) {
	if len(body) > MaxBatch*sha256.Size {
		return nil, Refuse(CodeTooLarge, "a request deletes at most %d messages", MaxBatch)
	}
	if len(body)%sha256.Size != 0 {
		return nil, Refuse(CodeMalformed, "the body is not a list of message IDs")
	}
	ids := make([]MailID, len(body)/sha256.Size)
	for i := range ids {
		ids[i] = MailID(body[i*sha256.Size:])
	}
	return ids, nil
}

// SendMail leaves a message in the mailbox of to. When it returns nil, the message
// is on the relay's disk. A message that is waiting there already is kept once.
func (c *Client) SendMail(ctx context.Context, from Signer, to Key, message []byte) error {
	_, err := c.do(ctx, call{route: RouteSendMail, signer: from, key: to, body: message})
	return err
}

// FetchMail passes each message in the owner's mailbox to handle, oldest first,
// and deletes from the relay those that handle reports as stored. An error from
// handle ends the run. After a failure, a stored message may be offered again.
func (c *Client) FetchMail(ctx context.Context, owner Signer, handle func(Mail) (stored bool, err error)) error {
	for after := int64(0); ; {
		body, err := c.do(ctx, call{route: RouteFetchMail, signer: owner, key: owner.Key, query: "?after=" + strconv.FormatInt(after, 10)})
		if err != nil {
			return err
		}
		page, err := parseMail(body, after)
		if err != nil || len(page) == 0 {
			return err
		}
		var ids []byte
		for _, m := range page {
			var stored bool
			if stored, err = handle(m); err != nil {
				break
			}
			if after = m.Seq; stored {
				ids = append(ids, m.ID[:]...)
			}
		}
		if len(ids) > 0 {
			_, deleteErr := c.do(ctx, call{route: RouteDeleteMail, signer: owner, key: owner.Key, body: ids})
			err = errors.Join(err, deleteErr)
		}
		if err != nil {
			return err
		}
	}
}
