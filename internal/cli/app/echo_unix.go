//go:build unix

package app

import (
	"time"

	"golang.org/x/sys/unix"
)

// echoOff leaves line editing and Ctrl-C on. term.ReadPassword would turn the
// echo back on between the lines of a pasted phrase.
func echoOff(fd int) error {
	state, err := unix.IoctlGetTermios(fd, getTermios)
	if err != nil {
		return err
	}
	state.Lflag = state.Lflag&^unix.ECHO | unix.ICANON | unix.ISIG
	state.Iflag |= unix.ICRNL
	return unix.IoctlSetTermios(fd, setTermios, state)
}

// awaitLine uses select, as macOS cannot poll /dev/tty.
func awaitLine(fd int, wait time.Duration) bool {
	for fd < unix.FD_SETSIZE {
		var set unix.FdSet
		set.Set(fd)
		timeout := unix.NsecToTimeval(wait.Nanoseconds())
		if n, err := unix.Select(fd+1, &set, nil, nil, &timeout); err != unix.EINTR {
			return err == nil && n > 0
		}
	}
	return false
}

func discardInput(fd int) {
	if state, err := unix.IoctlGetTermios(fd, getTermios); err == nil {
		unix.IoctlSetTermios(fd, flushTermios, state)
	}
}
