package dmesh

import (
	"bytes"
	"encoding/json"
	"os"
	"os/exec"
	"strings"
	"testing"

	"github.com/sealry/sealry/internal/testenv"
)

func TestTweetNaClOpensWhatWeSeal(t *testing.T) {
	node := testenv.Program(t, "node")
	if _, err := os.Stat(testenv.Path("node_modules", "tweetnacl")); err != nil {
		testenv.Missing(t, err)
	}
	alice, bob := pair(t, Options{})
	contents := []string{"", "plain", "避難所 🆘 <&> \u2028\x00\x7f\r\n\"\\", strings.Repeat("\x01é\"!\n", MaxContentSize/6)}
	var messages []*Message
	for _, content := range contents {
		messages = append(messages, must(alice.Seal(bob.self, content)))
	}
	forged := *messages[1]
	forged.ts++
	forged.json = forged.encode()

	cmd := exec.Command(node, "testdata/tweetnacl.js")
	cmd.Stdin = bytes.NewReader(must(json.Marshal(map[string]any{"boxSK": bob.boxes[0]().Bytes(), "messages": append(messages, &forged)})))
	cmd.Stderr = os.Stderr
	type payload struct {
		V, TS                 int64
		Content, From, Signer string
	}
	var got []*payload
	if err := json.Unmarshal(must(cmd.Output()), &got); err != nil || len(got) != len(contents)+1 || got[len(contents)] != nil {
		t.Fatalf("got %v, %v", got, err)
	}
	for i, content := range contents {
		if got[i] == nil || *got[i] != (payload{1, testTime, content, alice.fp, alice.fp}) {
			t.Errorf("message %d: got %.200v", i, got[i])
		}
	}
}
