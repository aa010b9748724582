package field_test

import (
	"database/sql"
	"errors"
	"fmt"
	"log"

	_ "modernc.org/sqlite"

	"github.com/sealry/sealry/field"
	"github.com/sealry/sealry/keyring"
)

// A real program gets its keyring from keyfile.Load.
func exampleKeys() *keyring.Keyring {
	keys, err := keyring.New(keyring.GeneratePhrase())
	if err != nil {
		log.Fatal(err)
	}
	return keys
}

// Emails are sealed to their rows and found by a blind index.
func Example() {
	keys := exampleKeys()
	db, err := sql.Open("sqlite", ":memory:")
	if err != nil {
		log.Fatal(err)
	}
	defer db.Close()
	if _, err := db.Exec("CREATE TABLE users (id integer PRIMARY KEY, email_sealed blob, email_index blob UNIQUE)"); err != nil {
		log.Fatal(err)
	}

	emails, err := field.NewColumn[string](keys, "users.email", field.Options{})
	if err != nil {
		log.Fatal(err)
	}
	byEmail, err := field.NewIndex(keys, "users.email", field.IndexOptions{Normalize: []field.Normalizer{field.Email}})
	if err != nil {
		log.Fatal(err)
	}

	_, err = db.Exec("INSERT INTO users VALUES ($1, $2, $3)",
		42, emails.Value("Ann@example.com", field.Row{42}), byEmail.Value("Ann@example.com"))
	if err != nil {
		log.Fatal(err)
	}

	// On PostgreSQL, write "= ANY($1)" with byEmail.Lookup, which also works while keys rotate.
	var id int64
	var email string
	err = db.QueryRow("SELECT id, email_sealed FROM users WHERE email_index = $1", byEmail.Value(" ann@EXAMPLE.com")).
		Scan(&id, emails.Into(&email, field.Row{&id}))
	fmt.Println(id, email, err)
	// Output: 42 Ann@example.com <nil>
}

func ExampleCipher() {
	c, err := field.NewCipher(exampleKeys(), "notes.body", field.Options{})
	if err != nil {
		log.Fatal(err)
	}
	sealed, err := c.Seal([]byte("call back"), field.Row{1})
	if err != nil {
		log.Fatal(err)
	}
	plaintext, _ := c.Open(sealed, field.Row{1})
	_, err = c.Open(sealed, field.Row{2})
	fmt.Println(string(plaintext), errors.Is(err, field.ErrDecryptionFailed))
	// Output: call back true
}

func ExampleBlobCipher() {
	key, err := exampleKeys().ContractKey(keyring.Preference)
	if err != nil {
		log.Fatal(err)
	}
	c, err := field.NewBlobCipher(key)
	if err != nil {
		log.Fatal(err)
	}
	plaintext, err := c.OpenText(c.SealText([]byte(`"dark"`)))
	fmt.Println(string(plaintext), err)
	// Output: "dark" <nil>
}

func ExampleSecret() {
	user := struct{ SSN field.Secret[string] }{field.NewSecret("000-12-3456")}
	fmt.Printf("%+v %s\n", user, user.SSN.Reveal())
	// Output: {SSN:[secret]} 000-12-3456
}
