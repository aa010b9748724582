// Package record seals the entries that sync between devices, and merges them.
//
// Start with [New]. A [Sealer] turns a [Command], [Preference] or [Contact] into a
// [Record], whose bytes may be stored anywhere and sent through anyone. Keep one
// record for each [Slot]. When another arrives, check it with [Sealer.Parse] and
// keep the result of [Sealer.Merge]. Devices that have seen the same records then
// hold the same bytes, whatever the order and however often each one came.
//
// Commands and preferences follow the Caro encryption contract: each field that it
// encrypts is a blob of its own under the contract's key, and the others are in
// the clear. A MAC covers the whole record. Whoever carries records can read the
// clear fields and withhold records, but cannot change, mix or forge one.
//
// What one release seals, every later one opens. docs/formats.md has the bytes.
package record
