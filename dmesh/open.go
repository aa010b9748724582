package dmesh

import (
	"context"
	"crypto/ecdh"
	"encoding/json"
	"fmt"
	"time"

	"golang.org/x/crypto/nacl/box"
)

// Opened is what a message says, and who says it.
type Opened struct {
	Content string
	From    Contact
	Time    time.Time // by the sender's clock

	// FirstUse reports that this message made its sender a contact.
	FirstUse bool

	// SenderBound reports that the encrypted payload names the sender, as ours
	// always do. Otherwise From may have put their signature on a ciphertext that
	// someone else wrote, and that they cannot read.
	SenderBound bool

	// Type and Extra are the payload's other members, which Lifeline Mesh 1.1
	// uses for kinds of message, such as "need_help", and their details.
	Type  string
	Extra map[string]json.RawMessage
}

// Open makes every check of the protocol, in its order, and returns the content.
// A message that passes them all is recorded in store and never passes again. One
// that fails any leaves store as it was.
func (p *Peer) Open(ctx context.Context, store Store, m *Message) (*Opened, error) {
	if err := p.checkTime(m); err != nil {
		return nil, err
	}
	key, err := p.keyFor(m)
	if err != nil {
		return nil, err
	}
	from, known, err := p.sender(ctx, store, m)
	if err != nil {
		return nil, err
	}
	if err := m.verify(); err != nil {
		return nil, err
	}
	if err := store.CheckReplay(ctx, m); err != nil {
		return nil, err
	}
	opened, err := m.decrypt(key)
	if err != nil {
		return nil, err
	}
	var first *Contact
	if !known {
		if err := from.checkKeys(); err != nil {
			return nil, fmt.Errorf("the sender's %w", err)
		}
		first = &from
	}
	if err := store.Accept(ctx, m, first); err != nil {
		return nil, err
	}
	opened.From, opened.FirstUse = from, !known
	return opened, nil
}

// Reopen reads again a message that [Peer.Open] accepted earlier, so that an inbox
// can keep messages sealed. It checks the recipient, signature and payload, but
// not the age, the sender or replay: never use it on a message that has just
// arrived. From has the sender's keys and no name.
func (p *Peer) Reopen(m *Message) (*Opened, error) {
	key, err := p.keyFor(m)
	if err != nil {
		return nil, err
	}
	if err := m.verify(); err != nil {
		return nil, err
	}
	return m.decrypt(key)
}

func (p *Peer) checkTime(m *Message) error {
	switch age := time.UnixMilli(p.opts.Now().UnixMilli()).Sub(m.Time()); {
	case age > p.opts.MaxAge:
		return &AgeError{age, p.opts.MaxAge}
	case age < -MaxSkew:
		return &AgeError{age, MaxSkew}
	}
	return nil
}

// keyFor checks the message's ID, and returns the key that it was sealed to.
func (p *Peer) keyFor(m *Message) (*ecdh.PrivateKey, error) {
	if m.wrongID {
		return nil, ErrMessageID
	}
	for _, derive := range p.boxes {
		if key := derive(); [32]byte(key.PublicKey().Bytes()) == m.recipient {
			return key, nil
		}
	}
	return nil, ErrWrongKey
}

func (p *Peer) sender(ctx context.Context, contacts Contacts, m *Message) (from Contact, known bool, err error) {
	fp := m.sender.Fingerprint()
	from, known, err = contacts.Contact(ctx, fp)
	switch {
	case err != nil:
	case known && !from.sameKeys(m.sender):
		err = ErrKeyMismatch
	case !known && !p.opts.TOFU:
		err = fmt.Errorf("%w: no contact has the fingerprint %s", ErrUnknownSender, fp)
	case !known:
		from = Contact{Identity: m.sender}
		from.Name = "TOFU-" + fp.String()
	}
	return from, known, err
}

func (m *Message) decrypt(private *ecdh.PrivateKey) (*Opened, error) {
	key, err := sharedKey(private, m.ephemeral[:])
	if err != nil {
		return nil, fmt.Errorf("%w: ephPK is an %w", ErrDecryptionFailed, err)
	}
	defer clear(key[:])
	payload, ok := box.OpenAfterPrecomputation(nil, m.ciphertext, &m.nonce, key)
	if !ok {
		return nil, ErrDecryptionFailed
	}
	return m.readPayload(payload)
}

func (m *Message) readPayload(payload []byte) (*Opened, error) {
	o, ok := parseObject(payload)
	if !ok {
		return nil, fmt.Errorf("%w: it is not a JSON object", ErrPayload)
	}
	if v, _ := o.integer("v"); v != 1 && o.has("v") {
		return nil, fmt.Errorf("%w: its version is not 1", ErrPayload)
	}
	if ts, ok := o.integer("ts"); !ok || ts != m.ts {
		return nil, fmt.Errorf("%w: its time is not the message's", ErrPayload)
	}
	if from, _ := o.text("from"); o.has("from") && string(from) != m.sender.Fingerprint().String() {
		return nil, fmt.Errorf("%w: it was written by someone other than its signer", ErrPayload)
	}
	content, ok := o.text("content")
	if !ok {
		return nil, fmt.Errorf("%w: it has no text as its content", ErrPayload)
	}
	if len(content) > MaxContentSize {
		return nil, fmt.Errorf("%w: %w", ErrPayload, tooLarge("content", MaxContentSize))
	}
	opened := &Opened{Content: string(content), From: Contact{Identity: m.sender}, Time: m.Time(), SenderBound: o.has("from")}
	for _, member := range o {
		switch name := string(member.name); {
		case name == "v" || name == "ts" || name == "from" || name == "content":
		case name == "type" && member.value[0] == '"':
			text, _ := unquote(member.value)
			opened.Type = string(text)
		case opened.Extra == nil:
			opened.Extra = map[string]json.RawMessage{}
			fallthrough
		default:
			opened.Extra[string(member.name)] = member.value
		}
	}
	return opened, nil
}
