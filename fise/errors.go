package fise

import "errors"

var (
	// ErrSaltLength means that no salt length makes the input an envelope.
	ErrSaltLength = errors.New("cannot infer salt length from envelope: check that it is whole and unchanged, and that the rules, timestamp and form (text or binary) are those it was encoded with")

	// ErrOffset means that the input has the shape of an envelope and what may be
	// its marker, but not where the rules put it.
	ErrOffset = errors.New("cannot find encoded length at expected offset: check that the timestamp and rules are those it was encoded with, and that the envelope is whole")

	// ErrAmbiguous means that an envelope has more than one reading. Other
	// encoders write such envelopes; [Codec.Encode] does not.
	ErrAmbiguous = errors.New("the envelope is ambiguous, as more than one salt length fits")

	// ErrNotUTF8 means that the text form was given other bytes. Those need
	// [Options.Binary].
	ErrNotUTF8 = errors.New("the text is not UTF-8")

	// ErrRules means that rules are malformed or not compliant. The error that
	// wraps it says how.
	ErrRules = errors.New("invalid rules")

	// ErrNewerVersion means that rules are in the format of a later release.
	ErrNewerVersion = errors.New("the rules are in a newer format than this release reads")
)
