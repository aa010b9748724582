package app

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"os"

	"github.com/jackc/pgx/v5"
	"github.com/spf13/cobra"
)

// DSNFlag adds --dsn, for [Connect].
func DSNFlag(c *cobra.Command, p *string) {
	c.Flags().StringVar(p, "dsn", "", "PostgreSQL URL or `DSN` (default $SEALRY_DSN; PGPASSWORD and .pgpass apply)")
}

// Connect opens the database that --dsn or SEALRY_DSN names.
func Connect(ctx context.Context, dsn string) (*pgx.Conn, error) {
	if dsn = cmp.Or(dsn, os.Getenv("SEALRY_DSN")); dsn == "" {
		return nil, Usagef("name the database with --dsn or SEALRY_DSN")
	}
	config, err := pgx.ParseConfig(dsn)
	if err != nil {
		// pgx quotes the DSN, and cannot find the password in a malformed one.
		return nil, Hint(usageError{errors.New("the DSN is not valid")},
			"write postgres://user@host:5432/database, with special characters percent-encoded, and check that any files it names exist")
	}
	if config.RuntimeParams["application_name"] == "" {
		config.RuntimeParams["application_name"] = "sealry"
	}
	conn, err := pgx.ConnectConfig(ctx, config)
	if err != nil {
		return nil, fmt.Errorf("connecting to PostgreSQL: %w", err)
	}
	return conn, nil
}
