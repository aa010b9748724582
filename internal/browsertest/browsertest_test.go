package browsertest

import (
	"io"
	"net/http"
	"net/http/httptest"
	"testing"
)

func TestForm(t *testing.T) {
	server := httptest.NewServer(http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
		io.WriteString(w, `<!doctype html><form><input name=q><button>Go</button></form><p></p>
<script>document.querySelector("p").textContent = "query " + location.search</script>`)
	}))
	t.Cleanup(server.Close)
	b := Start(t)
	b.Open(server.URL)
	b.Type("input", "kelp")
	b.Click("button")
	if got := b.WaitText("p", "kelp"); got != "query ?q=kelp" {
		t.Errorf("the page shows %q", got)
	}
	if got := Eval[int](b, "Promise.resolve(6 * 7)"); got != 42 {
		t.Errorf("Eval = %d", got)
	}
}
