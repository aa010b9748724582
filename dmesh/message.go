package dmesh

import (
	"bytes"
	"crypto/ed25519"
	"crypto/sha256"
	"crypto/sha512"
	"encoding/binary"
	"encoding/json"
	"fmt"
	"strconv"
	"time"
)

// A Message is a sealed message. What it says of itself is only a claim until
// [Peer.Open] has accepted it.
type Message struct {
	sender     Identity
	recipient  [32]byte
	ephemeral  [32]byte
	nonce      [24]byte
	ts         int64
	ciphertext []byte
	signature  [64]byte
	wrongID    bool // it has a msgId, and not the right one
	json       []byte
}

// ParseMessage reads the one message in text, which may be repeated there.
func ParseMessage(text []byte) (*Message, error) {
	messages, err := ParseMessages(text)
	switch {
	case len(messages) > 1:
		return nil, fmt.Errorf("%w: the text holds %d messages, not one", ErrFormat, len(messages))
	case err != nil:
		return nil, err
	}
	return messages[0], nil
}

// ParseMessages reads every message in text, in order and without repeats. If
// some are malformed it returns the others along with the error. Text with no
// message is an error.
func ParseMessages(text []byte) ([]*Message, error) {
	var messages []*Message
	seen := map[[32]byte]bool{}
	err := find(text, kindMessage, func(o object, data []byte) error {
		m, err := readMessage(o, data)
		if err != nil {
			return err
		}
		if len(messages) > 0 { // one message, the usual case, needs no hashing
			if len(seen) == 0 {
				seen[messages[0].Digest()] = true
			}
			digest := m.Digest()
			if seen[digest] {
				return nil
			}
			seen[digest] = true
		}
		messages = append(messages, m)
		return nil
	})
	return messages, err
}

// readMessage makes the protocol's first check, of the fields' forms. It ignores
// exp, which no signature covers.
func readMessage(o object, data []byte) (m *Message, err error) {
	if len(data) > MaxMessageSize {
		return nil, tooLarge("message", MaxMessageSize)
	}
	if err := o.checkVersion("message"); err != nil {
		return nil, err
	}
	m = &Message{}
	if m.ciphertext, err = o.binary("ciphertext", nil); err != nil {
		return nil, err
	}
	if err := o.fill(
		slot{"senderSignPK", m.sender.SignKey[:]}, slot{"senderBoxPK", m.sender.BoxKey[:]},
		slot{"recipientBoxPK", m.recipient[:]}, slot{"ephPK", m.ephemeral[:]},
		slot{"nonce", m.nonce[:]}, slot{"signature", m.signature[:]},
	); err != nil {
		return nil, err
	}
	var ok bool
	if m.ts, ok = o.integer("ts"); !ok {
		return nil, ErrTimestamp
	}
	if o.has("msgId") {
		var claimed [32]byte
		m.wrongID = o.fill(slot{"msgId", claimed[:]}) != nil || claimed != m.id()
	}
	if bytes.IndexByte(data, '\n') < 0 && bytes.IndexByte(data, '\r') < 0 {
		m.json = bytes.Clone(data)
		return m, nil
	}
	var line bytes.Buffer
	err = json.Compact(&line, data)
	m.json = line.Bytes()
	return m, err
}

// encode writes the members in the reference's order.
func (m *Message) encode() []byte {
	b := make([]byte, 0, 512+len(m.ciphertext)*4/3)
	b = strconv.AppendInt(append(b, `{"v":1,"kind":"dmesh-msg","ts":`...), m.ts, 10)
	b = appendBinary(b, "senderSignPK", m.sender.SignKey[:])
	b = appendBinary(b, "senderBoxPK", m.sender.BoxKey[:])
	b = appendBinary(b, "recipientBoxPK", m.recipient[:])
	b = appendBinary(b, "ephPK", m.ephemeral[:])
	b = appendBinary(b, "nonce", m.nonce[:])
	b = appendBinary(b, "ciphertext", m.ciphertext)
	b = appendBinary(b, "signature", m.signature[:])
	return append(b, '}')
}

// signed returns what the signature covers:
//
//	"DMESH_MSG_V1" ‖ senderSignPK ‖ senderBoxPK ‖ recipientBoxPK ‖ ephPK ‖ nonce ‖
//	ts (8 bytes) ‖ length of the ciphertext (4 bytes) ‖ ciphertext
func (m *Message) signed() []byte {
	b := append(make([]byte, 0, 176+len(m.ciphertext)), "DMESH_MSG_V1"...)
	for _, part := range [][]byte{m.sender.SignKey[:], m.sender.BoxKey[:], m.recipient[:], m.ephemeral[:], m.nonce[:]} {
		b = append(b, part...)
	}
	b = binary.BigEndian.AppendUint64(b, uint64(m.ts))
	b = binary.BigEndian.AppendUint32(b, uint32(len(m.ciphertext)))
	return append(b, m.ciphertext...)
}

func (m *Message) verify() error {
	if !ed25519.Verify(m.sender.SignKey[:], m.signed(), m.signature[:]) {
		return ErrBadSignature
	}
	return nil
}

// id returns the protocol's msgId.
func (m *Message) id() [32]byte {
	sum := sha512.Sum512(m.ciphertext)
	return [32]byte(sum[:32])
}

// Sender returns the keys that the message names as its sender's.
func (m *Message) Sender() Identity { return m.sender }

// Time returns when the message was sealed, by its sender's clock.
func (m *Message) Time() time.Time { return time.UnixMilli(m.ts) }

// Nonce returns the bytes that, with the sender's fingerprint, tell a replay.
func (m *Message) Nonce() [24]byte { return m.nonce }

// Digest is the same for all copies of a message, however their JSON is spelled,
// and differs for any other.
func (m *Message) Digest() [32]byte {
	b := append(m.signed(), m.signature[:]...)
	if m.wrongID { // a spoiled copy must not stand in for a sound one
		b = append(b, 1)
	}
	return sha256.Sum256(b)
}

// Bytes returns the message as one line of JSON, with no line end. The caller must
// not change it.
func (m *Message) Bytes() []byte { return m.json[:len(m.json):len(m.json)] }

// String returns the JSON of [Message.Bytes].
func (m *Message) String() string { return string(m.json) }

// MarshalJSON returns the JSON of [Message.Bytes].
func (m *Message) MarshalJSON() ([]byte, error) { return m.Bytes(), nil }

// UnmarshalJSON is [ParseMessage].
func (m *Message) UnmarshalJSON(data []byte) error {
	if string(data) == "null" {
		return nil
	}
	parsed, err := ParseMessage(data)
	if err == nil {
		*m = *parsed
	}
	return err
}
