// This program is built as a module of its own, which imports Sealry.
package main

import (
	"bytes"
	"log"
	"os"
	"strings"

	"github.com/sealry/sealry/fprot"
	"github.com/sealry/sealry/keyring"
)

func main() {
	keys := must(keyring.New(keyring.GeneratePhrase()))
	var file bytes.Buffer
	if err := fprot.Encrypt(&file, strings.NewReader("there and back"), fprot.Options{}, must(fprot.KeyringRecipient(keys, 1))); err != nil {
		log.Fatal(err)
	}
	if err := fprot.Decrypt(os.Stdout, &file, fprot.Options{}, must(fprot.KeyringIdentity(keys))); err != nil {
		log.Fatal(err)
	}
}

func must[T any](v T, err error) T {
	if err != nil {
		log.Fatal(err)
	}
	return v
}
