package fprot_test

import (
	"bytes"
	"fmt"
	"io"
	"log"
	"os"
	"strings"

	"github.com/sealry/sealry/fprot"
	"github.com/sealry/sealry/keyring"
)

func Example() {
	keys, err := keyring.New(keyring.GeneratePhrase()) // usually keyfile.Load
	if err != nil {
		log.Fatal(err)
	}
	to, err := fprot.KeyringRecipient(keys, 1)
	if err != nil {
		log.Fatal(err)
	}
	var file bytes.Buffer
	if err := fprot.Encrypt(&file, strings.NewReader("the only copy"), fprot.Options{}, to); err != nil {
		log.Fatal(err)
	}

	with, err := fprot.KeyringIdentity(keys)
	if err != nil {
		log.Fatal(err)
	}
	if err := fprot.Decrypt(os.Stdout, &file, fprot.Options{RequireEnd: true}, with); err != nil {
		log.Fatal(err)
	}
	// Output: the only copy
}

func ExampleNewReaderAt() {
	key, err := fprot.GenerateKey()
	if err != nil {
		log.Fatal(err)
	}
	var file bytes.Buffer
	w, err := fprot.NewWriter(&file, fprot.Options{}, key.Public())
	if err != nil {
		log.Fatal(err)
	}
	defer w.Abort()
	for i := range 100_000 {
		fmt.Fprintf(w, "line %06d\n", i)
	}
	if err := w.Close(); err != nil { // reports any failed write
		log.Fatal(err)
	}

	r, err := fprot.NewReaderAt(bytes.NewReader(file.Bytes()), int64(file.Len()), key)
	if err != nil {
		log.Fatal(err)
	}
	io.Copy(os.Stdout, io.NewSectionReader(r, 12*54321, 12))
	// Output: line 054321
}

func ExampleSign() {
	key, err := fprot.GenerateSigningKey()
	if err != nil {
		log.Fatal(err)
	}
	sig, err := fprot.Sign(strings.NewReader("release 1"), key, fprot.SignOptions{})
	if err != nil {
		log.Fatal(err)
	}
	_, _, err = fprot.Verify(strings.NewReader("release 2"), sig, key.Public())
	fmt.Println(err)
	// Output: the content is not what was signed
}
