package filecmd_test

import (
	"crypto/sha256"
	"fmt"
	"os"
	"strings"
	"testing"

	"github.com/sealry/sealry/internal/clitest"
	"github.com/sealry/sealry/internal/testenv"
)

func TestScripts(t *testing.T) { clitest.Scripts(t) }

func TestManifestThroughTheBinary(t *testing.T) {
	d := clitest.NewDevice(t, "")
	for _, v := range testenv.Vectors[struct{ File, Password, Identity, Expect, SHA256 string }](t, "fprot/manifest.json") {
		args := []string{"decrypt", testenv.Vector("fprot/" + v.File), "-o", "out", "-p", v.Password}
		if v.Identity != "" {
			args[4], args[5] = "-s", testenv.Vector("fprot/"+v.Identity)
		}
		r := d.Run("", args...)
		out, err := os.ReadFile(d.Path("out"))
		os.Remove(d.Path("out"))
		switch {
		case v.Expect == "reject":
			if r.Status != 1 || err == nil {
				t.Errorf("%s: exit %d, output error %v", v.File, r.Status, err)
			}
		case r.Status != 0 || fmt.Sprintf("%x", sha256.Sum256(out)) != v.SHA256:
			t.Errorf("%s: exit %d\n%s", v.File, r.Status, r.Stderr)
		case v.Expect == "unprovable":
			if !strings.Contains(r.Stderr, "cannot be proved") {
				t.Errorf("%s: no note", v.File)
			}
			d.Fails("cannot be proved", "", append(args, "--require-end")...)
		}
	}
}

func TestReferenceSignaturesThroughTheBinary(t *testing.T) {
	d := clitest.NewDevice(t, "")
	for _, v := range testenv.Vectors[map[string]any](t, "fprot/signatures.json") {
		path := func(key string) string { return testenv.Vector("fprot/" + v[key].(string)) }
		d.Fails("do not cover the content", "", "verify", path("file"), "--sig", path("signature"), "--signer", path("public_key"))
	}
}
