package record_test

import (
	"encoding/json"
	"fmt"
	"log"
	"time"

	"github.com/sealry/sealry/keyring"
	"github.com/sealry/sealry/record"
)

func must[T any](v T, err error) T {
	if err != nil {
		log.Fatal(err)
	}
	return v
}

func Example() {
	keys := must(keyring.New(keyring.GeneratePhrase()))
	laptop := must(record.New(keys, record.UUID{1}, record.Options{}))
	server := must(record.New(keys, record.UUID{2}, record.Options{}))

	sealed := must(laptop.SealCommand(record.Command{Command: "ls -la", Tags: []string{"files"}}, record.Record{}))

	// sealed.Bytes() may travel through anyone.
	arrived := must(server.Parse(sealed.Bytes()))
	c := must(server.OpenCommand(arrived))
	fmt.Println(c.Command, c.Tags)
	// Output: ls -la [files]
}

// An edit wins over the version that it was made from, whatever the clocks say.
func ExampleSealer_Merge() {
	keys := must(keyring.New(keyring.GeneratePhrase()))
	laptop := must(record.New(keys, record.UUID{1}, record.Options{}))
	slow := must(record.New(keys, record.UUID{2}, record.Options{
		Now: func() time.Time { return time.Now().AddDate(-1, 0, 0) },
	}))

	first := must(laptop.SealPreference(record.Preference{Key: "editor", Value: json.RawMessage(`"nano"`)}, record.Record{}))
	second := must(slow.SealPreference(record.Preference{Key: "editor", Value: json.RawMessage(`"vim"`)}, first))

	merged := must(laptop.Merge(first, second))
	fmt.Printf("%s\n", must(laptop.OpenPreference(merged)).Value)
	// Output: "vim"
}
