package app

import (
	"os"

	"golang.org/x/sys/windows"
)

// enableColour makes a console obey escape sequences, which the classic one shows
// as text until asked. It does nothing to a file or a pipe.
func enableColour(f *os.File) {
	var mode uint32
	if console := windows.Handle(f.Fd()); windows.GetConsoleMode(console, &mode) == nil {
		windows.SetConsoleMode(console, mode|windows.ENABLE_PROCESSED_OUTPUT|windows.ENABLE_VIRTUAL_TERMINAL_PROCESSING)
	}
}
