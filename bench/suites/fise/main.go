// Command fise measures FISE envelopes in Go and JavaScript.
package main

import (
	"bytes"
	"encoding/base64"
	"encoding/json"
	"fmt"
	"math/rand/v2"
	"os"
	"os/exec"
	"path/filepath"
	"runtime"
	"strings"
	"time"

	"github.com/sealry/sealry/bench/harness"
	"github.com/sealry/sealry/fise"
)

const method = `
The plaintext is a JSON array of user records in ASCII, under the default preset.
Each figure is the best of nine turns. The Go baseline is ` + "`encoding/base64`" + ` on the same
bytes; it allocates its result, as the codec does. JavaScript runs in Node.js. Noise is
random base64. A damaged envelope is whole but for one character near its end, which
makes it the garbage that takes longest to refuse. In the rows for ten times the input,
each Go call starts after a garbage collection, so that both sizes meet the same heap.`

const rounds = 9

var ctx = fise.Context{Timestamp: 29354395}

func main() { harness.Main("fise", "FISE envelopes (obfuscation, not encryption)", method, run) }

func must[T any](v T, err error) T {
	if err != nil {
		panic(err)
	}
	return v
}

// inputs are the files of one size, by name.
type inputs map[string][]byte

func makeInputs(codec *fise.Codec, size int) inputs {
	random := rand.New(rand.NewPCG(1, 2))
	words := strings.Fields("amber birch cedar delta ember fjord grove harbor iris juniper kelp lotus")
	word := func() string { return words[random.IntN(len(words))] }
	plain := []byte("[")
	for len(plain) < size {
		plain = fmt.Appendf(plain, `{"id":%d,"name":"%s %s","email":"%s@example.com","active":%t,"price":%.2f,"tags":["%s","%s"],"note":"%s"},`,
			random.IntN(1e7), word(), word(), word(), random.IntN(2) == 0, random.Float64()*1000, word(), word(), strings.Repeat(word()+" ", 12))
	}
	plain[len(plain)-1] = ']'
	valid := must(codec.Encode(plain, ctx))
	damaged, noise := bytes.Clone(valid), make([]byte, size)
	damaged[len(damaged)-200] = '!'
	rand.NewChaCha8([32]byte{}).Read(noise)
	return inputs{"plain": plain, "valid": valid, "damaged": damaged, "noise": base64.RawStdEncoding.AppendEncode(nil, noise)}
}

func run(s *harness.Suite) error {
	codec := must(fise.New(nil, fise.Options{}))
	small, large := makeInputs(codec, 1e5), makeInputs(codec, 1e6)
	if !bytes.Equal(must(codec.Decode(large["valid"], ctx)), large["plain"]) {
		return fmt.Errorf("the envelope decodes to other text")
	}
	std, plain := base64.StdEncoding, large["plain"]
	encoded := std.AppendEncode(nil, plain)
	t := must(harness.BestOf(rounds,
		harness.PerCall(func() { must(codec.Encode(plain, ctx)) }),
		harness.PerCall(func() { std.Encode(make([]byte, len(encoded)), plain) }),
		harness.PerCall(func() { must(codec.Decode(large["valid"], ctx)) }),
		harness.PerCall(func() { must(std.Decode(make([]byte, std.DecodedLen(len(encoded))), encoded)) }),
	))
	s.Within("Go, encode 1 MB", "base64", t[0], t[1], 2)
	s.Within("Go, decode 1 MB", "base64", t[2], t[3], 2)

	for _, c := range cases {
		call := func(in inputs) harness.Trial {
			return afterCollection(func() {
				if c.input == "plain" {
					must(codec.Encode(in[c.input], ctx))
				} else if _, err := codec.Decode(in[c.input], ctx); (err == nil) != (c.input == "valid") {
					panic(fmt.Sprintf("%s input: %v", c.input, err))
				}
			})
		}
		t := must(harness.BestOf(rounds, call(large), call(small)))
		s.Within("Go, ten times the input: "+c.name, "100 KB", t[0], t[1], 12)
	}
	return runJavaScript(s, small, large)
}

var cases = []struct{ name, input string }{
	{"encode", "plain"}, {"decode", "valid"}, {"refuse noise", "noise"}, {"refuse a damaged envelope", "damaged"},
}

// afterCollection times calls of f one by one, each on a collected heap.
func afterCollection(f func()) harness.Trial {
	return func() (total harness.Nanos, _ error) {
		const calls = 20
		for range calls {
			runtime.GC()
			start := time.Now()
			f()
			total += harness.Since(start)
		}
		return total / calls, nil
	}
}

func runJavaScript(s *harness.Suite, small, large inputs) error {
	for size, in := range map[string]inputs{"small": small, "large": large} {
		for name, data := range in {
			if err := os.WriteFile(filepath.Join(s.Temp, size+"-"+name), data, 0o644); err != nil {
				return err
			}
		}
	}
	cmd := exec.Command("node", harness.Path("bench", "suites", "fise", "measure.js"), s.Temp, fmt.Sprint(ctx.Timestamp), fmt.Sprint(rounds))
	cmd.Stderr = os.Stderr
	out, err := cmd.Output()
	if err != nil {
		return fmt.Errorf("node: %w", err)
	}
	var t map[string]harness.Nanos
	if err := json.Unmarshal(out, &t); err != nil {
		return err
	}
	s.Within("JavaScript, decode 1 MB", "JSON.parse", t["large-valid"], t["parse"], 3)
	for _, c := range cases {
		s.Within("JavaScript, ten times the input: "+c.name, "100 KB", t["large-"+c.input], t["small-"+c.input], 12)
	}
	return nil
}
