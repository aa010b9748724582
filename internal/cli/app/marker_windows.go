package app

import (
	"errors"
	"os"
)

// Windows has no signal that a process can send to itself alone.
var markerSignal os.Signal

func sendMarker() error { return errors.ErrUnsupported }
