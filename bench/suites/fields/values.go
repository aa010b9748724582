package main

import (
	"encoding/binary"
	"fmt"
	"strconv"
	"testing"
	"time"

	"github.com/tink-crypto/tink-go/v2/aead"
	"github.com/tink-crypto/tink-go/v2/keyset"

	"github.com/sealry/sealry/bench/harness"
	"github.com/sealry/sealry/field"
	"github.com/sealry/sealry/keyring"
)

// sink keeps results alive, so that they are allocated as a real caller's are.
var sink []byte

func values(s *harness.Suite, keys *keyring.Keyring) error {
	const label = "users.email"
	blobs := must(field.NewBlobCipher(must(keys.ContractKey(keyring.Command))))
	bound := must(field.NewCipher(keys, label, field.Options{}))
	gcm := must(aead.New(must(keyset.NewHandle(aead.AES256GCMKeyTemplate()))))
	xchacha := must(aead.New(must(keyset.NewHandle(aead.XChaCha20Poly1305KeyTemplate()))))
	id, buf := int64(1234567), append(binary.BigEndian.AppendUint32(make([]byte, 0, 64), uint32(len(label))), label+"\x00\x00\x00\x00"...)
	place := func() []byte {
		b := strconv.AppendInt(buf, id, 10)
		binary.BigEndian.PutUint32(b[len(buf)-4:], uint32(len(b)-len(buf)))
		return b
	}

	var allocations float64
	for _, size := range []struct {
		name  string
		bytes int
	}{{"64 bytes", 64}, {"4 KiB", 4096}} {
		plaintext, room := make([]byte, size.bytes), make([]byte, 0, size.bytes+field.Overhead)
		blob, value := blobs.Seal(plaintext), must(bound.Seal(plaintext, field.Row{id}))
		tinkBlob, tinkValue := must(gcm.Encrypt(plaintext, nil)), must(xchacha.Encrypt(plaintext, place()))
		for _, c := range []struct {
			name, peer   string
			ours, theirs func()
		}{
			{"seal a blob", "Tink AES-GCM", func() { sink = blobs.Seal(plaintext) }, func() { sink = must(gcm.Encrypt(plaintext, nil)) }},
			{"open a blob", "Tink AES-GCM", func() { sink = must(blobs.Open(blob)) }, func() { sink = must(gcm.Decrypt(tinkBlob, nil)) }},
			{"seal a bound value", "Tink XChaCha", func() { sink = must(bound.Seal(plaintext, field.Row{id})) }, func() { sink = must(xchacha.Encrypt(plaintext, place())) }},
			{"open a bound value", "Tink XChaCha", func() { sink = must(bound.Open(value, field.Row{id})) }, func() { sink = must(xchacha.Decrypt(tinkValue, place())) }},
			{"AppendSeal into a buffer", "Tink XChaCha", func() { sink = must(bound.AppendSeal(room, plaintext, field.Row{id})) }, func() { sink = must(xchacha.Encrypt(plaintext, place())) }},
			{"AppendOpen into a buffer", "Tink XChaCha", func() { sink = must(bound.AppendOpen(room, value, field.Row{id})) }, func() { sink = must(xchacha.Decrypt(tinkValue, place())) }},
		} {
			best, err := harness.BestOf(2000, calls(c.ours), calls(c.theirs))
			if err != nil {
				return err
			}
			if len(sink) < size.bytes {
				return fmt.Errorf("%s gave %d bytes", c.name, len(sink))
			}
			s.Faster(c.name+", "+size.name, c.peer, best[0], best[1], 1)
			s.Headline("Fields: seal or open")
			allocations = max(allocations, testing.AllocsPerRun(1000, c.ours))
		}
	}
	s.Add(harness.Row{Case: "allocations in each of those calls", Ours: fmt.Sprint(allocations), Target: "at most 1", Met: allocations <= 1})
	return nil
}

// calls is a far shorter trial than harness.PerCall. Both sides run the same cipher,
// so they differ by less than the noise in a long one, which takes in a varying
// number of garbage collections.
func calls(f func()) harness.Trial {
	const n = 200
	return func() (harness.Nanos, error) {
		start := time.Now()
		for range n {
			f()
		}
		return harness.Since(start) / n, nil
	}
}
