// Package fise wraps text or bytes in FISE envelopes, so that a casual scraper
// gets nothing useful from an API.
//
// This is obfuscation, not encryption. There is no key and no integrity check: all
// that is needed to read an envelope is in it, or in the page that reads it.
//
// Start with [GenerateRules] or "sealry fise rules" for an app's rules, keep them
// as JSON, and load them with [ParseRules]. [New] then gives a [Codec], which
// encodes and decodes. Package fisehttp does all of that for HTTP responses.
//
// An envelope is the plaintext scrambled with a random salt, with a marker for the
// salt's length put inside it, and with the salt itself:
//
//	ciphertext before the offset ‖ marker ‖ ciphertext after it ‖ salt
//
// [Rules] choose the offset, the marker, and the salt's length and place. They can
// vary those with a [Context], and a [Cipher] does the scrambling. [Preset] has the
// rules of the FISE reference library, and [NewRules] takes rules written in Go.
package fise
