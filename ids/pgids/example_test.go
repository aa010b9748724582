package pgids_test

import (
	"context"
	"encoding/json"
	"fmt"
	"log"
	"os"
	"strings"
	"testing"

	"github.com/jackc/pgx/v5"

	"github.com/sealry/sealry/ids"
	"github.com/sealry/sealry/ids/pgids"
	"github.com/sealry/sealry/internal/testenv"
	"github.com/sealry/sealry/keyring"
)

// The database has the table
//
//	CREATE TABLE posts (id bigint PRIMARY KEY, seq bigserial, title text)
func Example() {
	ctx := context.Background()
	phrase, _ := keyring.ParsePhrase(testenv.Phrase)
	keys, _ := keyring.New(phrase) // a service reads a scoped keyring with package keyfile
	db, err := pgx.Connect(ctx, os.Getenv("DATABASE_URL"))
	if err != nil {
		log.Fatal(err)
	}
	defer db.Close(ctx)

	// At start-up.
	posts, err := pgids.Install(ctx, db, keys, pgids.Column{Table: "posts"}, pgids.Options{Prefix: "post"})
	if err != nil {
		log.Fatal(err)
	}

	// POST /posts
	var post struct {
		ID    ids.ID `json:"id"`
		Title string `json:"title"`
	}
	if err := db.QueryRow(ctx, `INSERT INTO posts (title) VALUES ('Hello') RETURNING id`).Scan(posts.Bind(&post.ID)); err != nil {
		log.Fatal(err)
	}
	location := fmt.Sprint("/posts/", post.ID)

	// GET /posts/{id}
	id, err := posts.Parse(strings.TrimPrefix(location, "/posts/"))
	if err != nil {
		log.Fatal(err)
	}
	if err := db.QueryRow(ctx, `SELECT title FROM posts WHERE id = $1`, id).Scan(&post.Title); err != nil {
		log.Fatal(err)
	}
	json.NewEncoder(os.Stdout).Encode(post)
}

func TestExample(t *testing.T) {
	d := newDatabase(t, createPosts)
	t.Setenv("DATABASE_URL", d.dsn)
	Example()
	d.sound(posts, 1)
}

func ExampleUpSQL() {
	up, err := pgids.UpSQL(nil, pgids.Column{Table: "users", From: "id", To: "public_id"}, pgids.Options{TimeBits: ids.NoBits})
	if err != nil {
		log.Fatal(err)
	}
	first, _, _ := strings.Cut(up, "\n")
	fmt.Println(first)
	// Output: -- +goose Up
}
