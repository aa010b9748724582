package ids_test

import (
	"encoding/json"
	"fmt"
	"log"

	"github.com/sealry/sealry/ids"
	"github.com/sealry/sealry/internal/testenv"
	"github.com/sealry/sealry/keyring"
)

// exampleKeys stands for a keyring read with package keyfile.
func exampleKeys() *keyring.Keyring {
	phrase, err := keyring.ParsePhrase(testenv.Phrase)
	if err != nil {
		log.Fatal(err)
	}
	keys, err := keyring.New(phrase)
	if err != nil {
		log.Fatal(err)
	}
	return keys
}

func Example() {
	posts, err := ids.New(exampleKeys(), "posts", ids.Options{Prefix: "post"})
	if err != nil {
		log.Fatal(err)
	}
	id, _ := posts.FromSeq(1)
	body, _ := json.Marshal(map[string]any{"id": id})
	fmt.Println(string(body))

	id, err = posts.Parse("post_5n9nvq0fp") // from a URL
	fmt.Println(id.Seq(), err)

	_, err = posts.Parse("post_5n9vnq0fp")
	fmt.Println(err)
	// Output:
	// {"id":"post_5n9nvq0fp"}
	// 1 <nil>
	// not a valid ID: its check character does not match, so it was mistyped
}

// IDs that FeistelCipher made need only its key and salt.
func ExampleNew_feistel() {
	posts, err := ids.New(nil, "posts", ids.Options{
		Scheme: ids.Feistel, TimeBits: 15,
		Key: ids.NewSecret(1055722692), Salt: ids.NewSecret(2053203116),
	})
	if err != nil {
		log.Fatal(err)
	}
	fmt.Println(posts.Decode(5873347849623297))
	// Output: 2 <nil>
}

var postIDs *ids.Codec

type postKind struct{}

func (postKind) Codec() *ids.Codec { return postIDs }

func ExampleOf() {
	postIDs, _ = ids.New(exampleKeys(), "posts", ids.Options{Prefix: "post"})

	var request struct{ Posts []ids.Of[postKind] }
	if err := json.Unmarshal([]byte(`{"posts": ["post_5n9nvq0fp", "post_4ze7xbrmc"]}`), &request); err != nil {
		log.Fatal(err)
	}
	for _, id := range request.Posts {
		fmt.Println(id, id.Seq())
	}
	// Output:
	// post_5n9nvq0fp 1
	// post_4ze7xbrmc 2
}
