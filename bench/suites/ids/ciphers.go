package main

import (
	"crypto/aes"
	"crypto/hmac"
	"crypto/sha256"
	"encoding/binary"
	"errors"
	"fmt"
	"hash"
	"testing"
	"time"

	"github.com/sealry/sealry/bench/harness"
	"github.com/sealry/sealry/ids"
	"github.com/sealry/sealry/keyring"
)

const (
	key, salt = 123456789, 987654321
	bulk      = 4_000_000
)

var sink int64

func ff1InGo(s *harness.Suite, keys *keyring.Keyring) error {
	codec, err := ids.New(keys, "posts", ids.Options{})
	if err != nil {
		return err
	}
	block, err := aes.NewCipher(make([]byte, 32))
	if err != nil {
		return err
	}
	buf, n := make([]byte, aes.BlockSize), int64(0)
	encode := func() { n++; sink, _ = codec.Encode(n) }
	decode := func() { n++; sink, _ = codec.Decode(n) }
	best, err := harness.BestOf(9, harness.PerCall(encode), harness.PerCall(decode), harness.PerCall(func() {
		for range 10 {
			block.Encrypt(buf, buf)
		}
	}))
	if err != nil {
		return err
	}
	s.Within("Go FF1, encode", "ten AES blocks", best[0], best[2], 1.96)
	s.Within("Go FF1, decode", "ten AES blocks", best[1], best[2], 1.96)
	allocations(s, "Go FF1, allocations an ID", func() { encode(); decode() })
	return nil
}

func allocations(s *harness.Suite, name string, f func()) {
	n := testing.AllocsPerRun(10_000, f)
	s.Add(harness.Row{Case: name, Ours: fmt.Sprint(n), Target: "none", Met: n == 0})
}

// plainFeistel is the cipher at the default width, with an HMAC in every round.
type plainFeistel struct {
	mac hash.Hash
	buf []byte
}

func newPlainFeistel() plainFeistel {
	return plainFeistel{hmac.New(sha256.New, binary.BigEndian.AppendUint64(nil, key<<32|salt)), make([]byte, 0, sha256.Size)}
}

func (p plainFeistel) encode(v int64) int64 {
	const h = 19
	l, r := uint32(v>>h), uint32(v)&(1<<h-1)
	for range 16 {
		p.mac.Reset()
		p.mac.Write(binary.BigEndian.AppendUint32(p.buf, r))
		l, r = r, l^uint32(binary.BigEndian.Uint16(p.mac.Sum(p.buf)[2:]))
	}
	return int64(r)<<h | int64(l)
}

func feistelInGo(s *harness.Suite) error {
	opts := ids.Options{Scheme: ids.Feistel, Key: ids.NewSecret(key), Salt: ids.NewSecret(salt)}
	codec, err := ids.New(nil, "posts", opts)
	if err != nil {
		return err
	}
	plain, n := newPlainFeistel(), int64(0)
	inBulk := func(step int64) harness.Trial {
		return func() (harness.Nanos, error) {
			start, seq := time.Now(), int64(0)
			codec, _ = ids.New(nil, "posts", opts)
			for range bulk {
				seq = (seq + step) & (1<<38 - 1)
				sink, _ = codec.Encode(seq)
			}
			took := harness.Since(start)
			if sink != plain.encode(seq) {
				return 0, errors.New("the baseline gives another ID")
			}
			return took / bulk, nil
		}
	}
	best, err := harness.BestOf(5, inBulk(1), inBulk(0x278dde6e5f),
		harness.PerCall(func() { n++; sink = plain.encode(n) }),
		harness.PerCall(func() { c, _ := ids.New(nil, "posts", opts); sink, _ = c.Encode(1) }),
		harness.PerCall(func() { sink = newPlainFeistel().encode(1) }))
	if err != nil {
		return err
	}
	s.Faster("Go feistel in bulk, a sequence", "crypto/hmac rounds", best[0], best[2], 20)
	s.Headline("IDs: feistel, in bulk")
	s.Faster("Go feistel in bulk, scattered over the range", "crypto/hmac rounds", best[1], best[2], 0)
	s.Within("Go feistel, a new codec and a single ID", "crypto/hmac rounds", best[3], best[4], 1.5)
	allocations(s, "Go feistel, allocations an ID", func() { n++; sink, _ = codec.Encode(n) })
	return nil
}
