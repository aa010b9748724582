// Migrator runs a folder of migrations with goose or golang-migrate, for the tests
// of "sealry id sql". It lives in this module to keep both out of the library's.
//
//	migrator goose|migrate up|down FOLDER DSN
package main

import (
	"context"
	"database/sql"
	"fmt"
	"log"
	"os"

	"github.com/golang-migrate/migrate/v4"
	migratepgx "github.com/golang-migrate/migrate/v4/database/pgx/v5"
	"github.com/golang-migrate/migrate/v4/source/iofs"
	"github.com/pressly/goose/v3"
)

func main() {
	log.SetFlags(0)
	if len(os.Args) != 5 || os.Args[2] != "up" && os.Args[2] != "down" {
		log.Fatal("usage: migrator goose|migrate up|down FOLDER DSN")
	}
	if err := run(os.Args[1], os.Args[2] == "up", os.Args[3], os.Args[4]); err != nil {
		log.Fatal(err)
	}
}

// run applies all migrations, or takes back the last.
func run(tool string, up bool, folder, dsn string) error {
	db, err := sql.Open("pgx/v5", dsn)
	if err != nil {
		return err
	}
	defer db.Close()
	switch tool {
	case "goose":
		p, err := goose.NewProvider(goose.DialectPostgres, db, os.DirFS(folder))
		if err != nil {
			return err
		}
		if up {
			_, err = p.Up(context.Background())
		} else {
			_, err = p.Down(context.Background())
		}
		return err
	case "migrate":
		source, err := iofs.New(os.DirFS(folder), ".")
		if err != nil {
			return err
		}
		driver, err := migratepgx.WithInstance(db, &migratepgx.Config{})
		if err != nil {
			return err
		}
		m, err := migrate.NewWithInstance("folder", source, "postgres", driver)
		if err != nil {
			return err
		}
		defer m.Close()
		if up {
			return m.Up()
		}
		return m.Steps(-1)
	}
	return fmt.Errorf("unknown tool %q", tool)
}
