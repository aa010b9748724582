//go:build unix

package app

import "golang.org/x/sys/unix"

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
