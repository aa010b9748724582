// Package dmesh seals messages that only their recipient can read and nobody can
// forge, as one line of JSON that travels over anything. It speaks version 1 of
// the Lifeline Mesh protocol.
//
// Start with [New], which turns a keyring into a [Peer]. To send, read the
// recipient's identity with [ParseIdentity] and call [Peer.Seal]. To receive,
// call [ParseMessage] and then [Peer.Open] with a [Store], which knows the
// contacts and remembers what was accepted; [NewMemoryStore] makes one.
// [Message.Split] and [Join] carry a message over a channel with small packets.
//
// The parsers take text as chat and mail deliver it: among other text, wrapped,
// quoted, with curly quotes, or in UTF-16. A repaired message still has to pass
// its signature.
//
// Anyone who sees a message learns its sender, recipient, time and length.
// Whoever later steals the recipient's key can read every message sent to it.
package dmesh

import "time"

// Limits on size. Each is checked before memory is spent on what exceeds it.
const (
	MaxContentSize = 150 << 10  // bytes of UTF-8 in a message
	MaxMessageSize = 1280 << 10 // bytes of a message's JSON; escapes can make content six times as long
	MaxTextSize    = 32 << 20   // bytes of the text given to a parser
	MaxChunks      = 65536      // chunks of one message
)

// Limits on time.
const (
	// MaxSkew is how far a message may be dated ahead of the clock, and how old
	// it may be unless [Options.MaxAge] says otherwise.
	MaxSkew = 10 * time.Minute

	// MaxAgeLimit bounds [Options.MaxAge], so that the replay memory outlasts it.
	MaxAgeLimit = 29 * 24 * time.Hour

	// ReplayRetention is how long a [ReplayMemory] keeps an entry.
	ReplayRetention = 30 * 24 * time.Hour
)
