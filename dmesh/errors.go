package dmesh

import "errors"

// ErrKeyMismatch means that a known contact came with another key.
var ErrKeyMismatch = errors.New("the sender's key is not the one on record")
