package keytext_test

import (
	"errors"
	"fmt"
	"strings"
	"testing"

	"github.com/sealry/sealry/internal/keytext"
	"github.com/sealry/sealry/internal/testenv"
)

const agePublic = "age1tl7d0q00sa4drhyw369qnjtkzcyu9v8zgnv6zzsfg2k8qek6aasqud6a6x"

func vector(t testing.TB, name string) string {
	return string(testenv.ReadFile(t, testenv.Vector("fprot/keys/"+name+".txt")))
}

func TestRecipientFilesAsPeopleSaveThem(t *testing.T) {
	alice, bob := vector(t, "alice.public"), vector(t, "bob.public")
	clean := alice + "\n" + bob + "\n" + agePublic + "\n"
	for name, text := range map[string]string{
		"clean":        clean,
		"BOM and CRLF": "\ufeff" + strings.ReplaceAll(clean, "\n", "\r\n\r\n"),
		"UTF-16":       "\xff\xfe" + strings.Join(strings.Split(clean, ""), "\x00") + "\x00",
		"comments":     "# team\n  " + alice + " # Alice\n\t\"" + bob + "\"\u00a0\n" + strings.ToUpper(agePublic),
		"run together": alice + bob + "\n" + agePublic,
		"wrapped":      "> " + alice[:72] + "\n> " + alice[72:] + "\n> " + bob + "\n" + agePublic[:30] + "\n" + agePublic[30:],
		"skipped SSH":  "ecdsa-sha2-nistp256 AAAA me@host\n" + clean,
	} {
		keys, warnings, err := keytext.Parse([]byte(text), keytext.Recipient, nil)
		var got string
		for _, key := range keys {
			got += fmt.Sprintln(key.Value)
		}
		if got != clean || (len(warnings) > 0) != (name == "skipped SSH") {
			t.Errorf("%s: %v %q\n%s", name, err, warnings, got)
		}
	}
	for text, want := range map[string]string{
		alice + "\n\n" + bob[:100] + "\n" + agePublic: "line 3: malformed FProt public",
		alice + "\nBob\n":                             "line 2: not a public encryption key",
		agePublic[:61] + "q":                          "malformed age",
		strings.Replace(agePublic, "l", "1", 1):       "malformed age",
		"ssh-ed25519 AAAA al@hostssh-ed25519 AAAA bo": "two keys are on one line",
		"ssh-ed25519 AAAA al@host" + agePublic:        "two keys are on one line",
		strings.Repeat("\n", keytext.MaxLines):        "holds no public",
		strings.Repeat("\n", keytext.MaxLines+1):      "limit of 65536 lines",
		"age1yubikey1qqqq":                            "not supported",
		clean + vector(t, "alice.private"):            "line 4: this is a private",
	} {
		if _, _, err := keytext.Parse([]byte(text), keytext.Recipient, nil); err == nil || !strings.Contains(err.Error(), want) {
			t.Errorf("got %v, want %q", err, want)
		}
	}
}

func TestASecondSSHKeyIsNotPassedOver(t *testing.T) {
	block := "-----BEGIN OPENSSH PRIVATE KEY-----\nAAAA\n-----END OPENSSH PRIVATE KEY-----\n"
	if _, _, err := keytext.Parse([]byte(block+block), keytext.Identity, nil); err == nil || !strings.Contains(err.Error(), "a file of its own") {
		t.Error(err)
	}
}

func FuzzParse(f *testing.F) {
	f.Add(vector(f, "alice.private") + "\n" + string(testenv.ReadFile(f, testenv.Path("testdata/stored/v1/keys/age-identities.txt"))))
	f.Add(vector(f, "alice.public") + vector(f, "bob.public") + "\n" + agePublic + "\nssh-ed25519 AAAA")
	f.Add(vector(f, "signer.private"))
	f.Add("-----BEGIN OPENSSH PRIVATE KEY-----\nb3BlbnNzaC1rZXktdjEA\n-----END OPENSSH PRIVATE KEY-----\n")
	f.Fuzz(func(t *testing.T, text string) {
		keytext.IsKey(text)
		for _, role := range []keytext.Role{keytext.Recipient, keytext.Identity, keytext.Signer, keytext.Verifier} {
			keys, _, err := keytext.Parse([]byte(text), role, func() ([]byte, error) { return nil, errors.New("no prompt") })
			if err == nil && len(keys) == 0 {
				t.Fatal("no key and no error")
			}
			for word := range strings.FieldsSeq(text) {
				if err != nil && len(word) > 20 && strings.Contains(err.Error(), word[len(word)-20:]) {
					t.Fatalf("the error quotes the input: %v", err)
				}
			}
		}
	})
}
