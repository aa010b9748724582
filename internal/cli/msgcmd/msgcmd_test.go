package msgcmd

import (
	"encoding/base64"
	"encoding/json"
	"fmt"
	"image"
	"image/color"
	"image/png"
	"os"
	"os/exec"
	"strings"
	"sync"
	"testing"

	"github.com/sealry/sealry/dmesh"
	"github.com/sealry/sealry/internal/clitest"
	"github.com/sealry/sealry/internal/testenv"
)

func TestMain(m *testing.M) { testenv.Main(m) }

func TestScripts(t *testing.T) { clitest.Scripts(t) }

// friends returns two devices that have each other as contacts.
func friends(t *testing.T) (alice, bob *clitest.Device) {
	alice, bob = clitest.NewDevice(t, testenv.Phrase), clitest.NewDevice(t, testenv.OtherPhrase)
	alice.OK(bob.OK("", "msg", "id", "--name", "Bob"), "contact", "add")
	bob.OK(alice.OK("", "msg", "id", "--name", "Alice"), "contact", "add")
	return alice, bob
}

func TestVectorsWithNoKeyring(t *testing.T) {
	var v struct {
		Identities map[string]struct {
			BoxSK string `json:"box_secret_key"`
		}
		Messages []struct {
			Name, Recipient, Expect, Content string

			Now        int64           `json:"now_ms"`
			Known      json.RawMessage `json:"known_contact"`
			SeenBefore bool            `json:"seen_before"`
			Message    json.RawMessage
		}
	}
	if err := json.Unmarshal(testenv.ReadFile(t, testenv.Vector("dmesh/messages.json")), &v); err != nil || len(v.Messages) == 0 {
		t.Fatal("no vectors: ", err)
	}
	reasons := map[string]string{
		"invalid_format": "invalid format", "bad_base64": "invalid base64", "bad_length": "wrong length",
		"bad_timestamp": "invalid timestamp", "timestamp_skew": "--max-age", "msgid_mismatch": "msgId",
		"wrong_recipient": "another recipient", "key_mismatch": "KEY CHANGED", "bad_signature": "invalid signature",
		"replay": "inbox 1", "decryption_failed": "decryption failed", "bad_payload": "invalid payload",
	}
	for _, c := range v.Messages {
		t.Run(c.Name, func(t *testing.T) {
			t.Parallel()
			d := clitest.NewDevice(t, "")
			d.WriteFile("key", fmt.Appendf(nil, `{"boxSK":%q}`, v.Identities[c.Recipient].BoxSK))
			open := []string{"msg", "open", "--tofu", "--secret-key", "key", "--at", fmt.Sprintf("%d.%03d", c.Now/1000, c.Now%1000)}
			if c.Known != nil {
				d.OK(string(c.Known), "contact", "add")
			}
			if c.SeenBefore {
				d.OK(string(c.Message), open...)
			}
			if c.Expect != "ok" {
				if r := d.Fails(reasons[c.Expect], string(c.Message), open...); r.Stdout != "" || reasons[c.Expect] == "" {
					t.Errorf("%s printed %q", c.Expect, r.Stdout)
				}
			} else if d.OK(string(c.Message), open...) != c.Content || d.OK("", "msg", "inbox", "1", "--secret-key", "key") != c.Content {
				t.Error("the content differs")
			}
		})
	}
}

func TestChunkVectors(t *testing.T) {
	var vectors []struct {
		Name    string
		Message string `json:"message_json"`
		Chunks  []json.RawMessage
	}
	if err := json.Unmarshal(testenv.ReadFile(t, testenv.Vector("dmesh/chunks.json")), &vectors); err != nil || len(vectors) == 0 {
		t.Fatal("no vectors: ", err)
	}
	d := clitest.NewDevice(t, "")
	for _, c := range vectors {
		var text string
		for _, chunk := range c.Chunks {
			text = string(chunk) + "\n" + text
		}
		if d.OK(text, "msg", "join") != c.Message+"\n" {
			t.Errorf("%s: the message differs", c.Name)
		}
	}
}

func TestSecretKeyStaysOutOfErrors(t *testing.T) {
	d := clitest.NewDevice(t, "")
	secret := []byte("a planted secret of thirty-two..")
	key := base64.StdEncoding.EncodeToString(secret)
	d.WriteFile("bad", []byte(`{"boxSK":"`+key+`","boxPK":"`+key+`"}`))
	for _, arg := range []string{key, `{"boxSK":"` + key + `"}`, "bad"} {
		testenv.NoSecret(t, "stderr", d.Fails("--secret-key", "", "msg", "inbox", "--secret-key", arg).Stderr, secret)
	}
}

func TestTwentyProcessesAcceptOnce(t *testing.T) {
	alice, _ := friends(t)
	m := alice.OK("once", "msg", "seal", "--to", "Bob")
	bob := clitest.NewDevice(t, testenv.OtherPhrase) // they also race to create the database
	results := make([]clitest.Result, 20)
	var wg sync.WaitGroup
	for i := range results {
		wg.Go(func() { results[i] = bob.Run(m, "msg", "open", "--tofu") })
	}
	wg.Wait()
	accepted := 0
	for _, r := range results {
		if r.Status == 0 && r.Stdout == "once" {
			accepted++
		} else if r.Status != 1 || r.Stdout != "" || !strings.Contains(r.Stderr, "sealry msg inbox 1") {
			t.Errorf("%+v", r)
		}
	}
	if listed := bob.OK("", "msg", "inbox") + bob.OK("", "contact", "list"); accepted != 1 || strings.Count(listed, "\n") != 2 {
		t.Errorf("accepted %d times:\n%s", accepted, listed)
	}
}

func TestClosedPipeLosesNothing(t *testing.T) {
	alice, bob := friends(t)
	r, w, _ := os.Pipe()
	r.Close()
	defer w.Close()
	var stderr strings.Builder
	cmd := bob.Command("msg", "open")
	cmd.Stdin, cmd.Stdout, cmd.Stderr = strings.NewReader(alice.OK("unread", "msg", "seal", "--to", "Bob")), w, &stderr
	if err := cmd.Run(); err == nil || !strings.Contains(stderr.String(), "sealry msg inbox 1") {
		t.Errorf("%v: %s", err, &stderr)
	}
	if got := bob.OK("", "msg", "inbox", "1"); got != "unread" {
		t.Errorf("got %q", got)
	}
}

func TestLargestContent(t *testing.T) {
	alice, bob := friends(t)
	content := strings.Repeat("\x00", dmesh.MaxContentSize)
	alice.Fails("sealry encrypt", content+"x", "msg", "seal", "--to", "Bob")
	chunks := alice.OK(alice.OK(content, "msg", "seal", "--to", "Bob"), "msg", "split", "--max", "160")
	if bob.OK(bob.OK(chunks, "msg", "join"), "msg", "open") != content {
		t.Error("the content differs")
	}
	bob.Fails("32 MiB", strings.Repeat(" ", dmesh.MaxTextSize+1), "msg", "open")
}

func TestAtATerminal(t *testing.T) {
	alice, bob := friends(t)
	code := strings.TrimSpace(alice.OK("", "contact", "verify", "Bob"))
	for _, c := range []struct {
		answer, listed string
		status         int
	}{{"\n", " unverified ", 1}, {"y\n", " verified ", 0}} {
		term := clitest.AtTerminal(t, bob.Command("contact", "verify", "Alice"))
		term.Expect(code)
		term.Expect("[y/N]")
		term.Type(c.answer)
		if status, list := term.Wait(), bob.OK("", "contact", "list"); status != c.status || !strings.Contains(list, c.listed) {
			t.Errorf("after %q: status %d, %s", c.answer, status, list)
		}
	}

	bob.WriteFile("m", []byte(alice.OK("\x1b[2J\u009b\rhello", "msg", "seal", "--to", "Bob")))
	for _, args := range [][]string{{"msg", "open", "m"}, {"msg", "inbox"}, {"msg", "inbox", "--json"}} {
		term := clitest.AtTerminal(t, bob.Command(args...))
		term.Expect("hello")
		if term.Wait() != 0 || strings.ContainsAny(term.Screen(), "\x1b\u009b") || strings.Contains(term.Screen(), "unverified") {
			t.Errorf("%s showed %q", args, term.Screen())
		}
	}
}

func TestLineThatTheTerminalCutIsRefused(t *testing.T) {
	alice, _ := friends(t)
	for length, want := range map[int]int{ttyLine - 1: 0, ttyLine + 900: 1} {
		term := clitest.AtTerminal(t, alice.Command("msg", "seal", "--to", "Bob"))
		term.Expect("Ctrl-D")
		term.Type(strings.Repeat("x", length) + "\n\x04")
		if got := term.Wait(); got != want {
			t.Errorf("a line of %d bytes: status %d", length, got)
		}
	}
}

func TestZbarReadsOurCodes(t *testing.T) {
	zbarimg := testenv.Program(t, "zbarimg")
	alice, bob := friends(t)
	scan := func(files ...string) string {
		cmd := exec.Command(zbarimg, append([]string{"-q", "--raw", "--nodbus"}, files...)...)
		cmd.Dir = alice.Dir
		out, err := cmd.Output()
		if err != nil {
			t.Fatal(err)
		}
		return string(out)
	}

	content := strings.Repeat("on paper é ", 200)
	m := alice.OK(content, "msg", "seal", "--to", "Bob")
	for _, limit := range []string{"800", "9999"} {
		files := strings.Fields(alice.OK(m, "msg", "split", "--qr", limit, "--max", limit))
		if got := bob.OK(scan(files...), "msg", "join"); got != m || len(files) < 2 {
			t.Errorf("%d images gave %s", len(files), got)
		}
	}

	const name = "Zoë 山田 🆘"
	alice.OK("", "msg", "id", "--name", name, "--png", "id.png")
	alice.Fails("already exists", "", "msg", "id", "--png", "id.png")
	photograph(t, alice.OK("", "msg", "id", "--name", name, "--qr"), alice.Path("screen.png"))
	want, _ := dmesh.ParseIdentity([]byte(alice.OK("", "msg", "id", "--name", name)))
	for _, file := range []string{"id.png", "screen.png"} {
		if got, err := dmesh.ParseIdentity([]byte(scan(file))); err != nil || got != want {
			t.Errorf("%s: got %v, %v", file, got, err)
		}
	}
}

// photograph saves how a drawing of block characters looks.
func photograph(t *testing.T, drawing, path string) {
	const scale = 4
	var rows [][]rune
	for line := range strings.Lines(drawing) {
		rows = append(rows, []rune(strings.TrimSuffix(line, "\n")))
	}
	picture := image.NewGray(image.Rect(0, 0, scale*len(rows[0]), 2*scale*len(rows)))
	for y := range picture.Rect.Dy() {
		for x := range picture.Rect.Dx() {
			if !strings.ContainsRune([]string{"▀█", "▄█"}[y/scale%2], rows[y/scale/2][x/scale]) {
				picture.SetGray(x, y, color.Gray{255})
			}
		}
	}
	f, err := os.Create(path)
	if err != nil {
		t.Fatal(err)
	}
	defer f.Close()
	png.Encode(f, picture)
}
