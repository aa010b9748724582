package table_test

import (
	"bytes"
	"log"
	"os"
	"strings"

	"github.com/sealry/sealry/field/table"
	"github.com/sealry/sealry/keyring"
)

func Example() {
	keys, err := keyring.New(keyring.GeneratePhrase()) // a real program calls keyfile.Load
	if err != nil {
		log.Fatal(err)
	}
	users, err := table.New(keys, "users", []string{"email"}, table.Options{RowKey: []string{"id"}})
	if err != nil {
		log.Fatal(err)
	}
	var sealed bytes.Buffer
	if _, err := users.Seal(&sealed, strings.NewReader("ID;Email\n007;ann@example.com\n")); err != nil {
		log.Fatal(err)
	}
	if _, err := users.Open(os.Stdout, &sealed); err != nil {
		log.Fatal(err)
	}
	// Output:
	// ID;Email
	// 007;ann@example.com
}
