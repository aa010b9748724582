package fisecmd_test

import (
	"encoding/base64"
	"encoding/json"
	"fmt"
	"os"
	"strings"
	"testing"

	"github.com/sealry/sealry/internal/clitest"
	"github.com/sealry/sealry/internal/testenv"
)

func TestMain(m *testing.M) { testenv.Main(m) }

func TestScripts(t *testing.T) { clitest.Scripts(t) }

func TestVectors(t *testing.T) {
	type vector struct {
		Preset, Plaintext, Envelope string
		Params                      map[string]any
		Timestamp                   *int64
	}
	d := clitest.NewDevice(t, "")
	for _, file := range []string{"envelopes", "binary", "ambiguous"} {
		for i, v := range testenv.Vectors[vector](t, "fise/"+file+".json") {
			args := []string{"fise", "decode"}
			if delete(v.Params, "head_salt"); len(v.Params) > 0 {
				v.Params["preset"] = v.Preset
				rules, _ := json.Marshal(v.Params)
				d.WriteFile("rules.json", rules)
				args = append(args, "--rules", "rules.json")
			} else if v.Preset != "defaultBinaryRules" {
				args = append(args, "--preset", v.Preset)
			}
			if v.Timestamp != nil {
				args = append(args, "--timestamp", fmt.Sprint(*v.Timestamp))
			}
			if file == "binary" {
				plaintext, _ := base64.StdEncoding.DecodeString(v.Plaintext)
				envelope, _ := base64.StdEncoding.DecodeString(v.Envelope)
				v.Plaintext, v.Envelope, args = string(plaintext), string(envelope), append(args, "--binary")
			}
			if got := d.OK(v.Envelope, args...); got != v.Plaintext {
				t.Errorf("%s %d decodes to %q", file, i, got)
			}
		}
	}
}

func TestSizeLimits(t *testing.T) {
	d := clitest.NewDevice(t, "")
	grow := func(size int64) {
		d.WriteFile("big", nil)
		if err := os.Truncate(d.Path("big"), size); err != nil {
			t.Fatal(err)
		}
	}
	grow(128 << 20)
	d.OK("", "fise", "encode", "big", "-o", "big.fise")
	d.OK("", "fise", "decode", "big.fise", "-o", os.DevNull)
	grow(128<<20 + 1)
	d.Fails("128 MiB", "", "fise", "encode", "big")
	grow(192 << 20)
	d.Fails("cannot infer", "", "fise", "decode", "--binary", "big")
	grow(192<<20 + 1)
	d.Fails("192 MiB", "", "fise", "decode", "--binary", "big")
}

func TestAtATerminal(t *testing.T) {
	d := clitest.NewDevice(t, "")
	d.OK("red \x1b[31m", "fise", "encode", "-o", "text.fise")
	term := clitest.AtTerminal(t, d.Command("fise", "decode", "text.fise"))
	term.Expect("[31m")
	if term.Wait() != 0 || strings.Contains(term.Screen(), "\x1b") {
		t.Errorf("the terminal got %q", term.Screen())
	}
	term = clitest.AtTerminal(t, d.Command("fise", "encode", "--binary", "text.fise"))
	if term.Expect("to a terminal"); term.Wait() != 2 {
		t.Errorf("the terminal got %q", term.Screen())
	}
}
