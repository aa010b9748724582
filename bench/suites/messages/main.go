// Messages measures sealing and opening against the bare primitives and against
// tweetnacl, and opening against the size of the replay memory.
package main

import (
	"context"
	"strings"
	"time"

	"github.com/sealry/sealry/bench/harness"
	"github.com/sealry/sealry/dmesh"
	"github.com/sealry/sealry/keyring"
)

const method = `
The content is 1,024 bytes of prose with quotes and line ends. Sealing goes from text to JSON. Opening goes from JSON to text,
with every check and a replay memory in RAM, and each call takes a new message.

The bare primitives are the fastest that Go has for the same work, with no JSON, base64 or checks: a new X25519 key, one key
exchange, XSalsa20-Poly1305 and an Ed25519 signature to seal; a verification, one key exchange and XSalsa20-Poly1305 to open.
They too take a new message each time. The peer is the protocol written on tweetnacl in Node, timed inside its process after a warm-up.

The device's replay memory is its SQLite database, filled with random entries. Opening there includes the commit to disk.`

func main() { harness.Main("messages", "Messages", method, run) }

// A fixture is two parties, and what one says to the other.
type fixture struct {
	keys       *keyring.Keyring // Bob's
	alice, bob *dmesh.Peer
	content    string
}

func run(s *harness.Suite) error {
	f := &fixture{
		keys:    must(keyring.New(keyring.GeneratePhrase())),
		content: strings.Repeat("Meet at the \"north\" shelter at noon, and bring water for two days.\n", 16)[:1024],
	}
	f.alice = must(dmesh.New(must(keyring.New(keyring.GeneratePhrase())), dmesh.Options{}))
	f.bob = must(dmesh.New(f.keys, dmesh.Options{MaxAge: time.Hour}))

	to := f.bob.Identity("Bob")
	bareSeal, bareOpen := primitives([]byte(f.content))
	best, err := harness.BestOf(100,
		batch(func() { must(f.alice.Seal(to, f.content)) }), bareSeal,
		f.opening(dmesh.NewMemoryStore(f.alice.Identity("Alice")), batchSize), bareOpen)
	if err != nil {
		return err
	}
	s.Within("seal 1 KB", "bare primitives", best[0], best[1], 1.2)
	s.Within("open 1 KB", "bare primitives", best[2], best[3], 1.2)
	theirSeal, theirOpen, err := tweetnacl(f.content)
	if err != nil {
		return err
	}
	s.Faster("seal 1 KB, against the reference's library", "tweetnacl", best[0], theirSeal, 20)
	s.Headline("Messages: seal or open 1 KB")
	s.Faster("open 1 KB, against the reference's library", "tweetnacl", best[2], theirOpen, 20)
	s.Headline("Messages: seal or open 1 KB")
	return f.replayMemory(s)
}

const batchSize = 50

func batch(f func()) harness.Trial {
	return func() (harness.Nanos, error) {
		start := time.Now()
		for range batchSize {
			f()
		}
		return harness.Since(start) / batchSize, nil
	}
}

func (f *fixture) seal() []byte { return must(f.alice.Seal(f.bob.Identity("Bob"), f.content)).Bytes() }

// opening returns a trial that gives the mean time to open n new messages.
func (f *fixture) opening(store dmesh.Store, n int) harness.Trial {
	return func() (harness.Nanos, error) {
		messages := make([][]byte, n)
		for i := range messages {
			messages[i] = f.seal()
		}
		start := time.Now()
		for _, text := range messages {
			if must(f.bob.Open(context.Background(), store, must(dmesh.ParseMessage(text)))).Content != f.content {
				panic("the content differs")
			}
		}
		return harness.Since(start) / harness.Nanos(n), nil
	}
}

func must[T any](v T, err error) T {
	if err != nil {
		panic(err)
	}
	return v
}
