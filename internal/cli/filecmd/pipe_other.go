//go:build !linux

package filecmd

import "os"

func widenPipes(...*os.File) {}
