//go:build unix

package keycmd_test

import (
	"fmt"
	"os"
	"regexp"
	"strings"
	"sync"
	"testing"
	"time"

	"github.com/sealry/sealry/internal/clitest"
	"github.com/sealry/sealry/internal/testenv"
	"github.com/sealry/sealry/keyring/keyfile"
)

func TestScripts(t *testing.T) { clitest.Scripts(t) }

func TestContractVectorsThroughTheBinary(t *testing.T) {
	for _, v := range testenv.Vectors[map[string]string](t, "caro/keys.json") {
		d := clitest.NewDevice(t, "")
		utf16 := "\xff\xfe" + strings.Join(strings.Split(strings.ToUpper(v["phrase"])+"\r\n", ""), "\x00") + "\x00"
		d.OK(utf16, "restore", "--no-passphrase")
		for _, purpose := range []string{"command", "preference", "jazz-auth", "device"} {
			if got := d.OK("", "key", "derive", purpose); got != v[strings.ReplaceAll(purpose, "-", "_")+"_hex"]+"\n" {
				t.Errorf("%s: %q", purpose, got)
			}
		}
	}
}

func TestRacingInitsShowOnePhrase(t *testing.T) {
	d := clitest.NewDevice(t, "")
	results := make([]clitest.Result, 6)
	var wg sync.WaitGroup
	for i := range results {
		wg.Go(func() { results[i] = d.Run("", "init", "--no-passphrase") })
	}
	wg.Wait()
	winners := 0
	for _, r := range results {
		if r.Status == 0 {
			winners++
			d.OK(r.Stdout, "key", "check")
		} else if r.Stdout != "" {
			t.Error("a run that made no keyring showed a phrase")
		}
	}
	if winners != 1 {
		t.Errorf("%d runs succeeded", winners)
	}
}

func TestAKillLeavesAWholeKeyring(t *testing.T) {
	d := clitest.NewDevice(t, testenv.Phrase)
	other := clitest.NewDevice(t, testenv.OtherPhrase)
	for i := range 40 {
		other.OK("", "key", "export", fmt.Sprint("id:", i+1), "-o", d.Path("kept"), "--force")
		cmd := d.Command("key", "import", "kept", "--replace")
		if i%2 == 1 {
			cmd = d.Command("key", "passwd", "--no-passphrase")
		}
		if err := cmd.Start(); err != nil {
			t.Fatal(err)
		}
		time.Sleep(time.Duration(i) * 500 * time.Microsecond)
		cmd.Process.Kill()
		cmd.Wait()
		if k, err := keyfile.Load(d.KeyringPath(), nil); err != nil || k.Fingerprint() != testenv.Keyring(t, testenv.Phrase).Fingerprint() {
			t.Fatalf("after kill %d: %v", i, err)
		}
	}
}

// shownWords waits for init to show its phrase, and returns each word by its number.
func shownWords(term *clitest.Terminal) map[string]string {
	words := map[string]string{}
	for _, m := range regexp.MustCompile(`(\d+)\. ([a-z]+)`).FindAllStringSubmatch(term.Expect("from your paper"), -1) {
		words[m[1]] = m[2]
	}
	return words
}

func askedFor(term *clitest.Terminal) string {
	term.Expect("Word ")
	return strings.TrimSuffix(term.Expect(": "), ": ")
}

func TestInitAtATerminal(t *testing.T) {
	d := clitest.NewDevice(t, "")
	term := clitest.AtTerminal(t, d.Command("init"))
	term.Expect("New passphrase: ")
	term.Type("hunter two\n")
	term.Expect("again: ")
	term.Type("hunter two\n")
	words := shownWords(term)
	askedFor(term)
	term.Type("wrong\n")
	for range 3 {
		term.Type(strings.ToUpper(words[askedFor(term)]) + "\n")
	}
	if term.Wait() != 0 || len(words) != 24 || strings.Contains(term.Screen(), "hunter") || strings.Contains(term.Screen(), "warning") {
		t.Fatal(term.Screen())
	}
	if _, err := keyfile.Load(d.KeyringPath(), []byte("hunter two")); err != nil {
		t.Fatal(err)
	}
	// What the screen showed, columns and all, is the phrase.
	_, columns, _ := strings.Cut(term.Screen(), "your keys:")
	columns, _, _ = strings.Cut(columns, "Now type")
	d.OK(columns, "key", "check")
}

func TestInitKeepsNothingIfTheWordsDoNotComeBack(t *testing.T) {
	d := clitest.NewDevice(t, "")
	term := clitest.AtTerminal(t, d.Command("init", "--no-passphrase"))
	for range 3 {
		askedFor(term)
		term.Type("\n")
	}
	if _, err := os.Stat(d.KeyringPath()); term.Wait() != 1 || err == nil {
		t.Fatal(term.Screen())
	}
}

func TestRestoreAtATerminal(t *testing.T) {
	d := clitest.NewDevice(t, "")
	term := clitest.AtTerminal(t, d.Command("restore", "--no-passphrase"))
	term.Expect("(hidden): ")
	term.Type(strings.Replace(testenv.Phrase, "ostrich", "ostritch", 1) + "\n")
	if term.Expect("Word 6 looks like: ostrich"); term.Wait() != 1 {
		t.Fatal("a misspelled phrase was corrected")
	}

	term = clitest.AtTerminal(t, d.Command("restore", "--no-passphrase"))
	term.Expect("(hidden): ")
	term.Type(strings.ReplaceAll(testenv.Phrase, " ", "\n") + "\n")
	if term.Wait() != 0 || strings.Contains(term.Screen(), "ostrich") {
		t.Fatal(term.Screen())
	}
	d.OK(testenv.Phrase, "key", "check")
}

func TestNoPartOfAPastedPhraseIsLeftForTheShell(t *testing.T) {
	d := clitest.NewDevice(t, testenv.Phrase)
	for paste, want := range map[string]string{
		"\n" + strings.ReplaceAll(testenv.Phrase, " ", "\n\n") + "\n":                  "exit 0",
		"My old notes\n" + strings.ReplaceAll(testenv.Phrase, " ", "\n") + "\nunended": "exit 1",
	} {
		cmd := d.Command("key", "check")
		cmd.Args = append([]string{"sh", "-c", `"$@"; echo "exit $?"; read -r left; echo "left <$left>"`, "sh"}, cmd.Args...)
		cmd.Path = "/bin/sh"
		term := clitest.AtTerminal(t, cmd)
		term.Expect("(hidden): ")
		term.Type(paste)
		term.Expect("exit ")
		term.Type("\n")
		if term.Wait(); !strings.Contains(term.Screen(), want) || !strings.Contains(term.Screen(), "left <>") {
			t.Errorf("want %s and nothing left:\n%s", want, term.Screen())
		}
	}
}
