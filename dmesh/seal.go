package dmesh

import (
	"crypto/ecdh"
	"crypto/rand"
	"errors"
	"fmt"
	"strconv"
	"unicode/utf8"

	"golang.org/x/crypto/nacl/box"
)

// Seal encrypts content for one recipient and signs it. The content is any UTF-8
// up to [MaxContentSize].
func (p *Peer) Seal(to Identity, content string) (*Message, error) {
	switch {
	case p.sign == nil:
		return nil, errors.New("sealing needs a signing key, and the secret key has no signSK")
	case len(content) > MaxContentSize:
		return nil, tooLarge("content", MaxContentSize)
	case !utf8.ValidString(content):
		return nil, ErrNotUTF8
	}
	ts := p.opts.Now().UnixMilli()
	if ts < 0 || ts >= 1<<53 {
		return nil, ErrTimestamp
	}
	// "from" keeps anyone else from putting their signature on the ciphertext.
	payload := make([]byte, 0, 128+len(content)+len(content)/8)
	payload = strconv.AppendInt(append(payload, `{"v":1,"ts":`...), ts, 10)
	payload = appendQuoted(append(payload, `,"content":`...), content)
	payload = append(appendQuoted(append(payload, `,"from":`...), p.fp), '}')

	ephemeral, err := ecdh.X25519().GenerateKey(rand.Reader)
	if err != nil {
		return nil, err
	}
	var nonce [24]byte
	rand.Read(nonce[:])
	return p.seal(to, ts, payload, ephemeral, nonce)
}

func (p *Peer) seal(to Identity, ts int64, payload []byte, ephemeral *ecdh.PrivateKey, nonce [24]byte) (*Message, error) {
	key, err := sharedKey(ephemeral, to.BoxKey[:])
	if err != nil {
		return nil, fmt.Errorf("the recipient's boxPK is an %w", err)
	}
	defer clear(key[:])
	m := &Message{
		sender:     p.self,
		recipient:  to.BoxKey,
		ephemeral:  [32]byte(ephemeral.PublicKey().Bytes()),
		nonce:      nonce,
		ts:         ts,
		ciphertext: box.SealAfterPrecomputation(nil, payload, &nonce, key),
	}
	m.signature = [64]byte(p.sign(m.signed()))
	m.json = m.encode()
	return m, nil
}
