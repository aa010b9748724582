//go:build unix

package app

import (
	"os"
	"syscall"
)

// markerSignal is harmless, and has a higher number than the signals that end a
// run: both the kernel and package signal deliver it after any that are pending.
var markerSignal os.Signal = syscall.SIGWINCH

func sendMarker() error { return syscall.Kill(os.Getpid(), syscall.SIGWINCH) }
