package agekey_test

import (
	"bytes"
	"io"
	"log"
	"os"

	"filippo.io/age"

	"github.com/sealry/sealry/agekey"
	"github.com/sealry/sealry/keyring"
)

func Example() {
	keys, err := keyring.New(keyring.GeneratePhrase()) // usually keyfile.Load
	if err != nil {
		log.Fatal(err)
	}
	to, err := agekey.Recipient(keys, 1, agekey.PostQuantum)
	if err != nil {
		log.Fatal(err)
	}
	var file bytes.Buffer
	w, err := age.Encrypt(&file, to)
	if err != nil {
		log.Fatal(err)
	}
	io.WriteString(w, "the only copy")
	if err := w.Close(); err != nil {
		log.Fatal(err)
	}

	with, err := agekey.Identity(keys)
	if err != nil {
		log.Fatal(err)
	}
	r, err := age.Decrypt(&file, with)
	if err != nil {
		log.Fatal(err)
	}
	io.Copy(os.Stdout, r)
	// Output: the only copy
}
