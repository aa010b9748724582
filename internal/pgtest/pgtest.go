// Package pgtest gives tests databases on a real PostgreSQL server. The package
// under test must call [testenv.Main], which stops the server.
package pgtest

import (
	"context"
	"fmt"
	"sync"
	"sync/atomic"
	"testing"

	"github.com/jackc/pgx/v5"

	"github.com/sealry/sealry/internal/pgcluster"
	"github.com/sealry/sealry/internal/testenv"
)

var start = sync.OnceValues(func() (*pgcluster.Cluster, error) {
	c, err := pgcluster.Start("fsync=off", "max_connections=300")
	if err == nil {
		testenv.AtExit(c.Stop)
	}
	return c, err
})

// Cluster returns this test binary's server, starting it on first use.
func Cluster(t testing.TB) *pgcluster.Cluster {
	t.Helper()
	Program(t, "initdb")
	c, err := start()
	if err != nil {
		t.Fatal(err)
	}
	return c
}

// Program returns the path of a PostgreSQL program such as "psql".
func Program(t testing.TB, name string) string {
	t.Helper()
	path, err := pgcluster.Program(name)
	if err != nil {
		testenv.Missing(t, err)
	}
	return path
}

var databases atomic.Int64

// DSN creates an empty database and returns the superuser's URL for it.
func DSN(t testing.TB) string {
	t.Helper()
	c := Cluster(t)
	name := fmt.Sprintf("test%d", databases.Add(1))
	admin := Connect(t, c.DSN("postgres"))
	defer admin.Close(context.Background())
	Exec(t, admin, "CREATE DATABASE "+name)
	return c.DSN(name)
}

// Connect opens a connection that closes when the test ends.
func Connect(t testing.TB, dsn string) *pgx.Conn {
	t.Helper()
	conn, err := pgx.Connect(context.Background(), dsn)
	if err != nil {
		t.Fatal(err)
	}
	t.Cleanup(func() { conn.Close(context.Background()) })
	return conn
}

// Exec runs SQL that must succeed.
func Exec(t testing.TB, conn *pgx.Conn, sql string, args ...any) {
	t.Helper()
	if _, err := conn.Exec(context.Background(), sql, args...); err != nil {
		t.Fatalf("%v\n%s", err, sql)
	}
}

// Value returns the one value of a query that must succeed.
func Value[T any](t testing.TB, conn *pgx.Conn, sql string, args ...any) T {
	t.Helper()
	var v T
	if err := conn.QueryRow(context.Background(), sql, args...).Scan(&v); err != nil {
		t.Fatalf("%v\n%s", err, sql)
	}
	return v
}
