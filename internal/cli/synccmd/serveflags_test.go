package synccmd

import (
	"maps"
	"strings"
	"testing"

	"github.com/sealry/sealry/internal/relay"
	"github.com/sealry/sealry/internal/typed"
)

func TestHosts(t *testing.T) {
	for list, want := range map[string]string{
		"Relay.example.org": "Relay.example.org", "a.example, 127.0.0.1": "a.example 127.0.0.1", "[::1],::2": "::1 ::2",
		"": "", "a.example,": "", "a.example:8443": "", "[::1]:8443": "", "https://a.example": "", "a.example/relay": "", "*.example": "",
	} {
		var f serveFlags
		err := f.addHosts(list)
		if got := strings.Join(f.server.Hosts, " "); (err != nil) != (want == "") || err == nil && got != want {
			t.Errorf("%q gives %q and %v, want %q", list, got, err, want)
		}
	}
}

// FuzzAllowList checks that a list admits only keys that it spells out.
func FuzzAllowList(f *testing.F) {
	key := relay.Key{0xff, 0xfe, 1}.String()
	for _, seed := range []string{"", "not-a-key", "\ufeff# mine\r\n" + key + " # laptop\r\n", strings.ReplaceAll(key, "_", "/") + "="} {
		f.Add([]byte(seed))
	}
	f.Fuzz(func(t *testing.T, file []byte) {
		keys, again := map[relay.Key]bool{}, map[relay.Key]bool{}
		if readAllowList(file, keys) != nil {
			return
		}
		text := strings.NewReplacer("+", "-", "/", "_").Replace(string(typed.Decode(file)))
		var clean []byte
		for key := range keys {
			if !strings.Contains(text, key.String()) {
				t.Errorf("%s is admitted, but not listed", key)
			}
			clean = append(clean, key.String()+"\n"...)
		}
		if err := readAllowList(clean, again); err != nil || !maps.Equal(keys, again) {
			t.Errorf("the list does not survive being written: %v", err)
		}
	})
}
