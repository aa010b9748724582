package pgfield_test

import (
	"context"
	"fmt"
	"log"
	"os"

	"github.com/jackc/pgx/v5"

	"github.com/sealry/sealry/field"
	"github.com/sealry/sealry/field/pgfield"
	"github.com/sealry/sealry/keyring/keyfile"
)

func Example() {
	ctx := context.Background()
	keys, err := keyfile.Load("service-keyring.json", nil)
	if err != nil {
		log.Fatal(err)
	}
	conn, err := pgx.Connect(ctx, os.Getenv("DATABASE_URL"))
	if err != nil {
		log.Fatal(err)
	}
	defer conn.Close(ctx)

	m, err := pgfield.New(keys, "users", "email", pgfield.Options{
		AddColumns: true,
		Index:      field.IndexOptions{Normalize: []field.Normalizer{field.Email}},
		OnProblem:  func(p pgfield.Problem) { log.Print(p) },
	})
	if err != nil {
		log.Fatal(err)
	}
	report, err := m.Backfill(ctx, conn)
	if err != nil {
		log.Fatal(err)
	}
	status, err := m.Verify(ctx, conn)
	if err != nil {
		log.Fatal(err)
	}
	fmt.Println(report.Written, status.SafeToDrop)
}
