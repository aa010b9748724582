// Sealry protects a service's files, database fields, public IDs, messages and
// API responses with one recovery phrase. Run "sealry --help" for its commands.
package main

import (
	"os"

	"github.com/sealry/sealry/internal/cli"
)

func main() { os.Exit(cli.Main(os.Args[1:])) }
