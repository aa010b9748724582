package fprot_test

import (
	"bytes"
	"encoding/base64"
	"errors"
	"io"
	"strings"
	"testing"
	"time"

	"github.com/sealry/sealry/fprot"
	"github.com/sealry/sealry/internal/testenv"
	"github.com/sealry/sealry/keyring"
)

func TestKeyVectors(t *testing.T) {
	for _, v := range testenv.Vectors[struct {
		Type    string
		Private string `json:"private_key"`
		Public  string `json:"public_key"`
		ID      string `json:"key_id"`
	}](t, "fprot/keys.json") {
		private, public := string(vector(v.Private)), string(vector(v.Public))
		var got [4]string
		if v.Type == "ecdh" {
			k := must(fprot.ParsePrivateKey(private))
			got = [4]string{must(k.Reveal()), k.Public().String(), k.Public().ID(), must(fprot.ParsePublicKey(public)).ID()}
		} else {
			k := must(fprot.ParseSigningKey(private))
			got = [4]string{must(k.Reveal()), k.Public().String(), k.Public().ID(), must(fprot.ParseVerifyingKey(public)).ID()}
		}
		if got != [4]string{private, public, v.ID, v.ID} {
			t.Errorf("%s: %q", v.Private, got)
		}
		_, errA := fprot.ParsePublicKey(private)
		_, errB := fprot.ParseVerifyingKey(private)
		for _, err := range []error{errA, errB} {
			if err == nil || !strings.Contains(err.Error(), "this is a private") || strings.Contains(err.Error(), private[30:40]) {
				t.Errorf("a private key for a public one: %v", err)
			}
		}
	}
}

func TestKeyringGenerations(t *testing.T) {
	keys := testenv.Keyring(t, testenv.Phrase)
	for _, c := range []struct {
		with       *keyring.Keyring
		generation int
		accept     []int
		want       string
	}{
		{keys, 16, nil, ""},
		{keys, 17, nil, "tried the keyring's generations 1 to 16"},
		{keys, 17, []int{17}, ""},
		{keys, 1, []int{2, 3, 7}, "generations 2 to 3, 7"},
		{testenv.Scoped(t, keys, "file:2"), 2, nil, ""},
		{testenv.Keyring(t, testenv.OtherPhrase).WithOld(keys), 3, nil, ""},
	} {
		var out bytes.Buffer
		fprot.Encrypt(&out, strings.NewReader("hi"), fprot.Options{}, must(fprot.KeyringRecipient(keys, c.generation)))
		got, err := byRead(&out, must(fprot.KeyringIdentity(c.with, c.accept...)))
		if c.want == "" && string(got) != "hi" || c.want != "" && (!errors.Is(err, fprot.ErrWrongKey) || !strings.Contains(err.Error(), c.want)) {
			t.Errorf("generation %d, accepting %v: %v", c.generation, c.accept, err)
		}
	}
	if _, err := fprot.KeyringIdentity(testenv.Scoped(t, keys, "public:2")); err == nil || !strings.Contains(err.Error(), "only the public keys") {
		t.Errorf("a public keyring: %v", err)
	}
}

func TestSecretsAreOpaque(t *testing.T) {
	key, signing := must(fprot.GenerateKey()), must(fprot.GenerateSigningKey())
	password := must(fprot.NewPassword([]byte("planted password")))
	plain := []byte("planted plaintext")
	secrets := [][]byte{
		must(base64.RawURLEncoding.DecodeString(must(key.Reveal())[18:])),
		must(base64.RawURLEncoding.DecodeString(must(signing.Reveal())[23:]))[8:],
		[]byte("planted password"), plain,
	}
	var out bytes.Buffer
	w := must(fprot.NewWriter(&out, fprot.Options{}, key.Public()))
	w.Write(plain)
	testenv.Opaque(t, w, secrets...)
	w.Close()
	r := must(fprot.NewReader(bytes.NewReader(out.Bytes()), fprot.Options{}, key))
	r.Read(make([]byte, 1))
	at := must(fprot.NewReaderAt(bytes.NewReader(out.Bytes()), int64(out.Len()), key))
	for _, v := range []any{key, *key, signing, *signing, password, *password, r, at} {
		testenv.Opaque(t, v, secrets...)
	}

	key.Zero()
	signing.Zero()
	password.Zero()
	_, keyErr := byRead(&out, key)
	_, signErr := fprot.Sign(strings.NewReader(""), signing, fprot.SignOptions{})
	_, passwordErr := fprot.NewWriter(io.Discard, fprot.Options{}, password)
	for _, err := range []error{keyErr, signErr, passwordErr} {
		if !errors.Is(err, keyring.ErrZeroed) {
			t.Errorf("after Zero: %v", err)
		}
	}
}

func TestSignatureCoversEveryByte(t *testing.T) {
	key := must(fprot.GenerateSigningKey())
	when := time.Date(2030, 1, 2, 3, 4, 5, 0, time.UTC)
	text := must(fprot.Sign(strings.NewReader("content"), key, fprot.SignOptions{Now: func() time.Time { return when }})).String()
	verify := func(text, content string, signers ...*fprot.VerifyingKey) error {
		sig, err := fprot.ParseSignature([]byte(text))
		if err != nil {
			return err
		}
		signer, at, err := fprot.Verify(strings.NewReader(content), sig, signers...)
		if err == nil && (!signer.Equal(key.Public()) || !at.Equal(when)) {
			t.Errorf("signer %v at %v", signer, at)
		}
		return err
	}
	other := must(fprot.GenerateSigningKey()).Public()
	for _, c := range []struct{ got, want error }{
		{verify(text, "content", other, key.Public()), nil},
		{verify("\ufeff# signed\r\n> "+text[:70]+"\r\n> "+text[70:]+" \r\n", "content", key.Public()), nil},
		{verify(text, "Content", key.Public()), fprot.ErrContentChanged},
		{verify(text, "content", other), fprot.ErrWrongSigner},
		{verify(text, "content"), fprot.ErrWrongSigner},
		{verify(text[:200], "content", key.Public()), fprot.ErrMalformedSignature},
		// The reference's signature under our prefix.
		{verify("SEALRY!SIG!"+base64.RawURLEncoding.EncodeToString(vector("signed/text.sig")), string(vector("signed/text.txt")),
			must(fprot.ParseVerifyingKey(string(vector("keys/signer.public.txt"))))), fprot.ErrBadSignature},
	} {
		if !errors.Is(c.got, c.want) {
			t.Errorf("got %v, want %v", c.got, c.want)
		}
	}
	raw := must(base64.RawURLEncoding.DecodeString(text[11:]))
	for i := range raw {
		changed := bytes.Clone(raw)
		changed[i] ^= 1
		if verify(text[:11]+base64.RawURLEncoding.EncodeToString(changed), "content", key.Public()) == nil {
			t.Errorf("byte %d is not covered", i)
		}
	}
}

func TestReferenceSignaturesAreRefused(t *testing.T) {
	for _, v := range testenv.Vectors[struct{ Signature string }](t, "fprot/signatures.json") {
		if _, err := fprot.ParseSignature(vector(v.Signature)); !errors.Is(err, fprot.ErrReferenceSignature) {
			t.Errorf("%s: %v", v.Signature, err)
		}
	}
}

func FuzzParseSignature(f *testing.F) {
	f.Add(testenv.ReadFile(f, testenv.Path("testdata/stored/v1/files/plain.txt.sig")))
	f.Add(vector("signed/text.sig"))
	f.Fuzz(func(t *testing.T, data []byte) {
		if sig, err := fprot.ParseSignature(data); err == nil && must(fprot.ParseSignature([]byte(sig.String()))).String() != sig.String() {
			t.Fatal("the signature does not parse to itself")
		}
	})
}

func FuzzParseKey(f *testing.F) {
	for _, name := range []string{"alice.private", "alice.public", "signer.private", "signer.public"} {
		f.Add(string(vector("keys/" + name + ".txt")))
	}
	f.Fuzz(func(t *testing.T, text string) {
		again := text
		if k, err := fprot.ParsePublicKey(text); err == nil {
			again = k.String()
		} else if k, err := fprot.ParseVerifyingKey(text); err == nil {
			again = k.String()
		} else if k, err := fprot.ParsePrivateKey(text); err == nil {
			again = must(k.Reveal())
		} else if k, err := fprot.ParseSigningKey(text); err == nil {
			again = must(k.Reveal())
		}
		if again != text {
			t.Fatal("two spellings of one key")
		}
	})
}

func TestGenerationZeroMeansOne(t *testing.T) {
	keys := testenv.Scoped(t, testenv.Keyring(t, testenv.Phrase), "file:1", "sign:1")
	to, err1 := fprot.KeyringRecipient(keys, 0)
	with, err2 := fprot.KeyringPrivateKey(keys, 0)
	verifying, err3 := fprot.KeyringVerifyingKey(keys, 0)
	signing, err4 := fprot.KeyringSigningKey(keys, 0)
	if err := errors.Join(err1, err2, err3, err4); err != nil {
		t.Fatal(err)
	}
	if to.String() != with.Public().String() || !verifying.Equal(signing.Public()) {
		t.Error("the halves of a pair do not match")
	}
	if _, err := fprot.KeyringRecipient(keys, -1); err == nil {
		t.Error("generation -1 gave a key")
	}
}
