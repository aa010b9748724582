package relayflag

import (
	"testing"

	"github.com/spf13/cobra"

	"github.com/sealry/sealry/internal/store"
)

func TestAllowHTTPCanBeTakenBack(t *testing.T) {
	t.Setenv("SEALRY_RELAY", "")
	for arg, want := range map[string]bool{"--retry=1s": true, "--allow-http": true, "--allow-http=false": false} {
		c := &cobra.Command{}
		f := Add(c)
		if err := c.ParseFlags([]string{arg}); err != nil {
			t.Fatal(err)
		}
		chosen, _, err := f.choose(nil, store.SavedRelay{URL: "http://relay.invalid", AllowHTTP: true}, nil)
		if err != nil || chosen.AllowHTTP != want {
			t.Errorf("%s: plain HTTP is allowed: %v, %v", arg, chosen.AllowHTTP, err)
		}
	}
}
