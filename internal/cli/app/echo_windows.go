package app

import (
	"time"

	"golang.org/x/sys/windows"
)

// echoOff leaves line editing and Ctrl-C on. Package os reads a console as
// UTF-16, so accents arrive as UTF-8 whatever the code page.
func echoOff(fd int) error {
	var mode uint32
	if err := windows.GetConsoleMode(windows.Handle(fd), &mode); err != nil {
		return err
	}
	return windows.SetConsoleMode(windows.Handle(fd), mode&^windows.ENABLE_ECHO_INPUT|windows.ENABLE_LINE_INPUT|windows.ENABLE_PROCESSED_INPUT)
}

// awaitLine cannot tell a line from a key's release, so it only lets the rest of a
// paste arrive, for discardInput.
func awaitLine(_ int, wait time.Duration) bool {
	time.Sleep(wait)
	return false
}

func discardInput(fd int) { windows.FlushConsoleInputBuffer(windows.Handle(fd)) }
