package app

import (
	"syscall"
	"time"
)

// awaitThreads returns once every thread has left any signal handler that it was
// in. A binary with cgo cannot reach all its threads, and gives them a moment.
func awaitThreads() {
	if _, _, errno := syscall.AllThreadsSyscall(syscall.SYS_GETPID, 0, 0, 0); errno != 0 {
		time.Sleep(5 * time.Millisecond)
	}
}
