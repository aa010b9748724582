package pgids

import (
	"strconv"
	"strings"
	"testing"
	"unicode/utf8"

	"github.com/sealry/sealry/internal/testenv"
)

func FuzzSettings(f *testing.F) {
	keys := testenv.Keyring(f, testenv.Phrase)
	f.Add(`{"version":1,"scheme":"ff1","label":"a","generation":1,"data_bits":38,"time_bits":15,"time_bucket":86400}`)
	f.Add(`{"version":1,"scheme":"feistel","key":1,"salt":2,"rounds":16,"time_bits":63,"time_bucket":1,"time_offset":-5}`)
	f.Add(`{"version":2}`)
	f.Fuzz(func(t *testing.T, text string) {
		var trigger Trigger
		if trigger.parseSettings([]byte(text)) != nil {
			return
		}
		codec, err := trigger.codec(keys, "")
		if err != nil || codec.Bits() != trigger.layout.DataBits+trigger.layout.TimeBits {
			t.Fatalf("settings were accepted that give no such codec: %v", err)
		}
	})
}

func FuzzNames(f *testing.F) {
	f.Add("posts")
	f.Add("$sealry$'\\\n-- +goose Down\n🙂" + strings.Repeat("é", 40))
	f.Fuzz(func(t *testing.T, name string) {
		if name == "" || checkNames(name) != nil {
			return
		}
		quoted := strings.TrimPrefix(literal(name), "E")
		inner := quoted[1 : len(quoted)-1]
		back, err := strconv.Unquote(`"` + strings.ReplaceAll(inner, `"`, `\"`) + `"`)
		if err != nil || back != name || strings.ContainsAny(inner, "'$\r\n") {
			t.Fatalf("%q is quoted as %s", name, quoted)
		}
		if fitted := fit(name, "_trigger", 0); len(fitted) > maxName || !utf8.ValidString(fitted) {
			t.Fatalf("%q is cut to %q", name, fitted)
		}
	})
}
