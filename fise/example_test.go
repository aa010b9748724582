package fise_test

import (
	"errors"
	"fmt"
	"hash/crc32"
	"log"

	"github.com/sealry/sealry/fise"
)

func Example() {
	// An app keeps the output of "sealry fise rules" with its source.
	rules, err := fise.ParseRules([]byte(`{"shift": 4099, "salt_factor": 31, "salt_place": "head"}`))
	if err != nil {
		log.Fatal(err)
	}
	codec, err := fise.New(rules, fise.Options{})
	if err != nil {
		log.Fatal(err)
	}
	ctx := fise.Context{Timestamp: 29354395}
	envelope, err := codec.Encode([]byte(`{"id":1}`), ctx)
	if err != nil {
		log.Fatal(err)
	}
	text, err := codec.Decode(envelope, ctx)
	fmt.Printf("%s %v\n", text, err)
	// Output: {"id":1} <nil>
}

func ExampleCodec_Decode() {
	codec, _ := fise.New(nil, fise.Options{})
	envelope := []byte("LQ0c==tVK6jexrZXBs")

	text, _ := codec.Decode(envelope, fise.Context{Timestamp: 30332506})
	fmt.Printf("%s\n", text)

	_, err := codec.Decode(envelope, fise.Context{Timestamp: 30332507})
	fmt.Println(errors.Is(err, fise.ErrOffset))
	// Output:
	// Y
	// true
}

func ExampleNewRules() {
	rules, err := fise.NewRules(fise.Custom{
		ContentOffset: func(ciphertext []byte, _ fise.Context) int {
			return int(crc32.ChecksumIEEE(ciphertext) % uint32(len(ciphertext)+1))
		},
	})
	if err != nil {
		log.Fatal(err)
	}
	codec, _ := fise.New(rules, fise.Options{Binary: true})
	envelope, _ := codec.Encode([]byte{1, 2, 255}, fise.Context{})
	fmt.Println(codec.Decode(envelope, fise.Context{}))
	// Output: [1 2 255] <nil>
}
