package filecmd_test

import (
	"encoding/base64"
	"encoding/json"
	"strings"
	"testing"

	"github.com/sealry/sealry/internal/clitest"
	"github.com/sealry/sealry/internal/testenv"
)

func TestASecretInPlaceOfAFileNameIsNotPrinted(t *testing.T) {
	d := clitest.NewDevice(t, testenv.Phrase)
	d.WriteFile("plain", []byte("hello"))
	d.OK("", "encrypt", "plain")
	words := strings.Fields(testenv.Phrase)
	file := string(testenv.ReadFile(t, d.KeyringPath()))
	var parsed struct{ Secret string }
	if err := json.Unmarshal([]byte(file), &parsed); err != nil {
		t.Fatal(err)
	}
	encoded := base64.StdEncoding.EncodeToString([]byte(file))
	silent := func(secret string, args ...string) {
		t.Helper()
		if r := d.Run("", args...); r.Status == 0 || strings.Contains(strings.ToLower(r.Stdout+r.Stderr), strings.ToLower(secret)) {
			t.Errorf("%.40q: exit %d\n%.300s", args, r.Status, r.Stdout+r.Stderr)
		}
	}
	for value, secret := range map[string]string{
		testenv.Phrase: words[5],
		strings.ToUpper(strings.Join(words, "\n")):               words[5],
		strings.Replace(testenv.Phrase, words[3], "misspelt", 1): words[1],
		file:                              parsed.Secret[30:60],
		strings.ReplaceAll(file, `"`, ""): parsed.Secret[30:60],
		encoded:                           encoded[len(encoded)-200:][:30],
	} {
		silent(secret, "key", "import", value)
		silent(secret, "key", "show", "--keyring", value)
		silent(secret, "check", value)
		silent(secret, "decrypt", "plain.fprot", "-o", "-", "-s", value)
	}
	silent(words[5], append([]string{"check"}, words...)...)
	silent("hunter2", "encrypt", "plain", "-o", "out", "--password-file", "hunter2")
	silent("hunter2", "key", "passwd", "--new-passphrase-file", "hunter2")
	d.Fails("open the first half of this year.txt: ", "", "encrypt", "the first half of this year.txt")
}
