// Package fisehttp sends HTTP responses in FISE envelopes, and unwraps them again
// in a browser or a Go client.
//
// This is obfuscation, not encryption. It stops a casual scraper, and nobody who
// reads the page's script. Keep TLS and authentication.
//
// Start with [Wrap] around an API and [Script] for its page:
//
//	mux.Handle("/api/", fisehttp.Wrap(api, rules, fisehttp.Options{}))
//	mux.Handle("GET /fise.js", fisehttp.Script(rules))
//
// The page then imports a fetch that unwraps:
//
//	import { fetch } from "/fise.js";
//
// [Transport] does the same for a Go client. Each response names the minute it was
// encoded for, so clients need no clock and caches may keep it.
package fisehttp
