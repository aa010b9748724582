// Package fprot encrypts and signs files and streams in the FProt v1 format.
//
// Start with [Encrypt] and [Decrypt], and a key from [KeyringRecipient] and
// [KeyringIdentity], [GenerateKey] or [NewPassword]. [NewWriter] and [NewReader]
// do the same for streams, and [NewReaderAt] reads any part of a large file.
// Copying to a [Writer] or from a [Reader] with [io.Copy] uses every core.
//
// Files get an end mark, so that one which was cut short never passes for whole.
// Other FProt programs read marked files, but write files without the mark: for
// those, see [Options.RequireEnd] and [Reader.EndMarked].
//
// Encryption does not tell who wrote a file; [Sign] and [Verify] do.
//
// What this package writes opens in every later release.
package fprot
