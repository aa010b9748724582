package js_test

import (
	"bytes"
	"encoding/json"
	"math/rand/v2"
	"os"
	"os/exec"
	"path/filepath"
	"strings"
	"testing"

	"github.com/sealry/sealry/fise"
	"github.com/sealry/sealry/internal/testenv"
	"github.com/sealry/sealry/js"
)

func TestMain(m *testing.M) { testenv.Main(m) }

func must[T any](v T, err error) T {
	if err != nil {
		panic(err)
	}
	return v
}

func run(t *testing.T, dir string, stdin []byte, program string, args ...string) string {
	t.Helper()
	var stderr bytes.Buffer
	cmd := exec.Command(testenv.Program(t, program), args...)
	cmd.Dir, cmd.Stdin, cmd.Stderr = dir, bytes.NewReader(stdin), &stderr
	out, err := cmd.Output()
	if err != nil {
		t.Fatalf("%s: %v\n%s%s", program, err, out, &stderr)
	}
	return strings.TrimSpace(string(out))
}

func TestJavaScript(t *testing.T) {
	files := must(filepath.Glob("test/*.test.js"))
	if len(files) == 0 {
		t.Fatal("there are no tests")
	}
	run(t, ".", nil, "node", append([]string{"--test"}, files...)...)
}

// Each side opens what the other writes, and both make the same of a damaged envelope.
func TestGoAndJavaScriptAgree(t *testing.T) {
	type exchange struct {
		Rules               *fise.Rules
		Binary              bool
		Timestamp           int64
		Plaintext, Envelope []byte
		ID, Error           string
	}
	var all []*fise.Rules
	for _, name := range fise.Presets() {
		all = append(all, must(fise.Preset(name)))
	}
	for _, file := range must(filepath.Glob(testenv.Path("testdata/stored/v1/fise/rules-*.json"))) {
		all = append(all, must(fise.ParseRules(testenv.ReadFile(t, file))))
	}
	random := rand.New(rand.NewPCG(1, 1))
	pieces := []string{"a", "\x00", "é", "値", "\ufeff", "🔐", "\U0010ffff", `{"name":"plain ASCII text"}`}
	var cases []exchange
	for i := range 3000 {
		c := exchange{Rules: all[i%len(all)], Binary: random.IntN(2) == 0, Timestamp: random.Int64N(1<<53)>>random.IntN(53) - 5}
		if _, err := fise.New(c.Rules, fise.Options{}); err != nil {
			c.Binary = true
		}
		for range random.IntN(3 << random.IntN(5)) {
			c.Plaintext = append(c.Plaintext, pieces[random.IntN(len(pieces))]...)
		}
		if c.Binary {
			c.Plaintext = append(c.Plaintext, byte(i))
		}
		c.Envelope = must(must(fise.New(c.Rules, fise.Options{Binary: c.Binary})).Encode(c.Plaintext, fise.Context{Timestamp: c.Timestamp}))
		if at := random.IntN(len(c.Envelope)); i%2 == 1 && c.Envelope[at] < 0x80 {
			c.Envelope[at] = "Aw89/+=\n"[random.IntN(8)]
		}
		cases = append(cases, c)
	}

	var results []exchange
	if err := json.Unmarshal([]byte(run(t, ".", must(json.Marshal(cases)), "node", "test/peer.js")), &results); err != nil || len(results) != len(cases) {
		t.Fatal(len(results), err)
	}
	for i, c := range cases {
		codec, ctx, theirs := must(fise.New(c.Rules, fise.Options{Binary: c.Binary})), fise.Context{Timestamp: c.Timestamp}, results[i]
		if got, err := codec.Decode(theirs.Envelope, ctx); err != nil || !bytes.Equal(got, c.Plaintext) || theirs.ID != c.Rules.ID() {
			t.Fatalf("case %d: Go reads %q, %v in JavaScript's %q", i, got, err, theirs.Envelope)
		}
		want, failure := c.Plaintext, ""
		if i%2 == 1 {
			var err error
			if want, err = codec.Decode(c.Envelope, ctx); err != nil {
				failure = err.Error()
			}
		}
		if !bytes.Equal(theirs.Plaintext, want) || theirs.Error != failure {
			t.Fatalf("case %d: in %q JavaScript reads %q, %q, and Go %q, %q", i, c.Envelope, theirs.Plaintext, theirs.Error, want, failure)
		}
	}
}

func TestPackageInstalls(t *testing.T) {
	dir := t.TempDir()
	write := func(name, text string) {
		if err := os.WriteFile(filepath.Join(dir, name), []byte(text), 0o644); err != nil {
			t.Fatal(err)
		}
	}
	write("package.json", `{"type": "module", "private": true}`)
	write("joined.js", js.Module())
	write("app.js", `import * as fise from "@sealry/fise";
const rules = new fise.Rules({ preset: "prime" });
// @ts-expect-error: the types know that text is a string
const wrong = () => fise.encode(1);
console.log(fise.decode(fise.encode("é 🔐", rules), rules), Object.keys(fise).join());
`)
	t.Setenv("npm_config_cache", filepath.Join(dir, "cache"))
	t.Setenv("npm_config_update_notifier", "false")
	tarball := run(t, ".", nil, "npm", "pack", "--silent", "--pack-destination", dir)
	run(t, dir, nil, "npm", "install", "--offline", "--no-audit", "--no-fund", "./"+tarball)

	const exports = "FiseError,Rules,createFetch,decode,decodeBinary,encode,encodeBinary"
	if got := run(t, dir, nil, "node", "app.js"); got != "é 🔐 "+exports {
		t.Errorf("the installed package gives %q", got)
	}
	if got := run(t, dir, nil, "node", "-e", `import("./joined.js").then((m) => console.log(Object.keys(m).join()))`); got != exports {
		t.Errorf("the joined module exports %s", got)
	}
	tsc := testenv.Path("node_modules/typescript/bin/tsc")
	if _, err := os.Stat(tsc); err != nil {
		testenv.Missing(t, err)
	}
	run(t, dir, nil, "node", tsc, "--strict", "--noEmit", "--allowJs", "--checkJs", "--skipDefaultLibCheck", "--module", "nodenext", "app.js")
}
