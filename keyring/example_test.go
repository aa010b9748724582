package keyring_test

import (
	"fmt"
	"log"

	"github.com/sealry/sealry/keyring"
)

func Example() {
	phrase := keyring.GeneratePhrase() // write down phrase.Words()
	keys, err := keyring.New(phrase)
	if err != nil {
		log.Fatal(err)
	}

	// An API server gets its field keys and nothing else.
	api, err := keys.Export(keyring.Selection{Scope: keyring.Field, Generation: 1})
	if err != nil {
		log.Fatal(err)
	}
	_, err = api.Root(keyring.File, 1)
	fmt.Println(err)
	// Output: this keyring does not hold the file scope (generation 1)
}

func ExampleParsePhrase() {
	_, err := keyring.ParsePhrase("1. legal 2. winner 3. thank")
	fmt.Println(err)
	// Output: wrong word count: a recovery phrase has 24 words, and this has 3
}
