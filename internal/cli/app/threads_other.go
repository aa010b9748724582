//go:build !linux

package app

import "time"

// awaitThreads gives any thread that is in a signal handler a moment to leave it.
func awaitThreads() { time.Sleep(5 * time.Millisecond) }
