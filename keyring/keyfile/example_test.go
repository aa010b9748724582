package keyfile_test

import (
	"fmt"
	"log"
	"os"
	"path/filepath"

	"github.com/sealry/sealry/keyring"
	"github.com/sealry/sealry/keyring/keyfile"
)

func Example() {
	dir, err := os.MkdirTemp("", "keys")
	if err != nil {
		log.Fatal(err)
	}
	defer os.RemoveAll(dir)
	path := filepath.Join(dir, "keyring.json")

	keys, err := keyring.New(keyring.GeneratePhrase())
	if err != nil {
		log.Fatal(err)
	}
	if err := keyfile.Create(path, keys, []byte("correct horse")); err != nil {
		log.Fatal(err)
	}

	loaded, err := keyfile.Load(path, []byte("correct horse"))
	if err != nil {
		log.Fatal(err)
	}
	fmt.Println(loaded.Fingerprint() == keys.Fingerprint())
	// Output: true
}
