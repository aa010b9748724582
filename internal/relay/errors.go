package relay

import (
	"errors"
	"fmt"
	"net/http"
	"time"
)

// A Code says why a relay refused a request.
type Code string

// The codes.
const (
	CodeMalformed    Code = "malformed"
	CodeSignature    Code = "bad_signature"
	CodeReplay       Code = "replay"
	CodeClock        Code = "clock"
	CodeWrongRelay   Code = "wrong_relay"
	CodeWrongHost    Code = "wrong_host"
	CodeWrongKey     Code = "wrong_key"
	CodeNotAllowed   Code = "not_allowed"
	CodeAccountLimit Code = "account_limit"
	CodeNotFound     Code = "not_found"
	CodeTooLarge     Code = "too_large"
	CodeMailboxFull  Code = "mailbox_full"
	CodeRate         Code = "rate"
	CodeUnavailable  Code = "unavailable"
)

// Status returns the HTTP status that goes with the code.
func (c Code) Status() int {
	switch c {
	case CodeSignature, CodeReplay, CodeClock, CodeWrongRelay, CodeWrongHost:
		return http.StatusUnauthorized
	case CodeWrongKey, CodeNotAllowed, CodeAccountLimit:
		return http.StatusForbidden
	case CodeNotFound:
		return http.StatusNotFound
	case CodeTooLarge, CodeMailboxFull:
		return http.StatusRequestEntityTooLarge
	case CodeRate:
		return http.StatusTooManyRequests
	case CodeUnavailable:
		return http.StatusServiceUnavailable
	}
	return http.StatusBadRequest
}

// An Error is a refusal. Its JSON is the body of the reply.
type Error struct {
	Code       Code          `json:"code"` // empty if a proxy answered in the relay's place
	Message    string        `json:"message"`
	Status     int           `json:"-"`
	RetryAfter time.Duration `json:"-"`
}

// Refuse returns an Error with the status of its code.
func Refuse(code Code, format string, args ...any) *Error {
	return &Error{Code: code, Message: fmt.Sprintf(format, args...), Status: code.Status()}
}

func (e *Error) Error() string { return fmt.Sprintf("%s (HTTP %d)", e.Message, e.Status) }

// CodeOf returns the code of the refusal in err, or "".
func CodeOf(err error) Code {
	if e, ok := errors.AsType[*Error](err); ok {
		return e.Code
	}
	return ""
}

var (
	// ErrPlainHTTP means that a URL is http:// and its host is not this machine.
	ErrPlainHTTP = errors.New("plain HTTP is refused for a relay that is not on loopback")

	// ErrNotRelay means that the URL was answered by something else.
	ErrNotRelay = errors.New("the reply is not that of a Sealry relay")

	// ErrBadReply means that a relay's reply breaks the protocol.
	ErrBadReply = errors.New("the relay's reply is malformed")
)
