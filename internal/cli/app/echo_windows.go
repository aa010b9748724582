package app

import "golang.org/x/sys/windows"

// echoOff leaves line editing and Ctrl-C on. Package os reads a console as
// UTF-16, so accents arrive as UTF-8 whatever the code page.
func echoOff(fd int) error {
	var mode uint32
	if err := windows.GetConsoleMode(windows.Handle(fd), &mode); err != nil {
		return err
	}
	return windows.SetConsoleMode(windows.Handle(fd), mode&^windows.ENABLE_ECHO_INPUT|windows.ENABLE_LINE_INPUT|windows.ENABLE_PROCESSED_INPUT)
}
