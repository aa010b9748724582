//go:build !windows

package app

import "os"

func enableColour(*os.File) {}
