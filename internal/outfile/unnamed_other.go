//go:build !linux

package outfile

import (
	"errors"
	"os"
)

func openUnnamed(dir, name string) *os.File { return nil }

func linkUnnamed(*os.File, string) error { return errors.ErrUnsupported }
