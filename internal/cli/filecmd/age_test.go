package filecmd_test

import (
	"crypto/ed25519"
	"crypto/rand"
	"crypto/rsa"
	"crypto/x509"
	"encoding/pem"
	"os/exec"
	"strconv"
	"strings"
	"testing"

	"golang.org/x/crypto/ssh"

	"github.com/sealry/sealry/internal/clitest"
	"github.com/sealry/sealry/internal/testenv"
)

func ageCommand(t *testing.T, d *clitest.Device, program string, args ...string) *exec.Cmd {
	cmd := exec.Command(testenv.Build(t, "bench", "filippo.io/age/cmd/"+program), args...)
	cmd.Dir, cmd.Env = d.Dir, []string{"HOME=" + d.Home}
	return cmd
}

func runAge(t *testing.T, d *clitest.Device, stdin, program string, args ...string) string {
	t.Helper()
	var stderr strings.Builder
	cmd := ageCommand(t, d, program, args...)
	cmd.Stdin, cmd.Stderr = strings.NewReader(stdin), &stderr
	out, err := cmd.Output()
	if err != nil {
		t.Fatalf("%s %q: %v\n%s", program, args, err, &stderr)
	}
	return string(out)
}

func must[T any](v T, err error) T {
	if err != nil {
		panic(err)
	}
	return v
}

func writeSSHKey(d *clitest.Device, name string, key any) {
	d.WriteFile(name, pem.EncodeToMemory(must(ssh.MarshalPrivateKey(key, ""))))
	d.WriteFile(name+".pub", ssh.MarshalAuthorizedKey(must(ssh.NewSignerFromKey(key)).PublicKey()))
}

var longText = strings.Repeat("0123456789abcde\n", 8192+1)

func TestBothWaysWithTheRealAge(t *testing.T) {
	d := clitest.NewDevice(t, "")
	for name, flags := range map[string][]string{"x25519": nil, "hybrid": {"-pq"}} {
		runAge(t, d, "", "age-keygen", append(flags, "-o", name)...)
		d.WriteFile(name+".pub", []byte(runAge(t, d, "", "age-keygen", "-y", name)))
	}
	_, ed, _ := ed25519.GenerateKey(nil)
	writeSSHKey(d, "ed25519", ed)
	writeSSHKey(d, "rsa", must(rsa.GenerateKey(nil, 2048)))

	for _, name := range []string{"x25519", "hybrid", "ed25519", "rsa"} {
		for _, plain := range []string{"", longText[:65536], longText} {
			for _, armor := range []string{"--armor=false", "--armor"} {
				ours := d.OK(plain, "encrypt", "-r", name+".pub", armor)
				if runAge(t, d, ours, "age", "-d", "-i", name) != plain {
					t.Errorf("%s %s: age reads other bytes", name, armor)
				}
				theirs := runAge(t, d, plain, "age", "-R", name+".pub", armor)
				if d.OK(theirs, "decrypt", "-s", name) != plain {
					t.Errorf("%s %s: we read other bytes", name, armor)
				}
				if got := d.OK(theirs, "inspect"); !strings.Contains(got, " "+strconv.Itoa(len(plain))+" bytes") {
					t.Errorf("%s %s: %s", name, armor, got)
				}
				if r := d.Run(theirs[:len(theirs)-16], "decrypt", "-s", name); r.Status != 1 || !strings.Contains(r.Stderr, "cut short") {
					t.Errorf("%s %s, cut: exit %d: %s", name, armor, r.Status, r.Stderr)
				}
			}
		}
	}
	if r := d.Run("x", "encrypt", "-r", "x25519.pub", "-r", "hybrid.pub"); r.Status != 2 || !strings.Contains(r.Stderr, "post-quantum") {
		t.Errorf("classic with post-quantum: %+v", r)
	}
}

func TestStockAgeOpensABackupWithoutUs(t *testing.T) {
	d := clitest.NewDevice(t, testenv.Phrase)
	d.OK("", "key", "export", "file", "--format", "age", "-o", "keys.txt")
	shown := d.OK("", "key", "show")
	for _, flag := range []string{"--format=age", "--pq"} {
		if runAge(t, d, d.OK(longText, "encrypt", flag), "age", "-d", "-i", "keys.txt") != longText {
			t.Errorf("%s: other bytes", flag)
		}
	}
	for public := range strings.FieldsSeq(runAge(t, d, "", "age-keygen", "-y", "keys.txt")) {
		if !strings.Contains(shown, public+"\n") || d.OK(runAge(t, d, "hi", "age", "-r", public), "decrypt") != "hi" {
			t.Errorf("%.20s is not shown, or does not open", public)
		}
	}
}

func TestProtectedSSHKeys(t *testing.T) {
	d := clitest.NewDevice(t, "")
	_, ed, _ := ed25519.GenerateKey(nil)
	old := must(rsa.GenerateKey(nil, 2048))
	writeSSHKey(d, "ed25519", ed)
	writeSSHKey(d, "rsa", old)
	d.WriteFile("ed25519", pem.EncodeToMemory(must(ssh.MarshalPrivateKeyWithPassphrase(ed, "", []byte("é")))))
	//lint:ignore SA1019 users still have keys in this form
	d.WriteFile("rsa", pem.EncodeToMemory(must(x509.EncryptPEMBlock(rand.Reader, "RSA PRIVATE KEY", x509.MarshalPKCS1PrivateKey(old), []byte("é"), x509.PEMCipherAES128))))
	for _, name := range []string{"ed25519", "rsa"} {
		sealed := d.OK("hi", "encrypt", "-r", name+".pub")
		if d.OK(sealed, "decrypt", "-s", name, "-p", "e\u0301") != "hi" {
			t.Errorf("%s: other bytes", name)
		}
		d.Fails("wrong passphrase for the SSH key", sealed, "decrypt", "-s", name, "-p", "e")
		d.Fails("needs its passphrase", sealed, "decrypt", "-s", name)
		d.Fails("this is a private", "hi", "encrypt", "-r", name)
	}
}
