// Package keyring turns one recovery phrase into every key that Sealry uses.
//
// Start with [GeneratePhrase] or [ParsePhrase] and pass the result to [New], or read
// a stored keyring with package keyfile. Then hand the [Keyring] to the package
// for your job: fprot, field, ids, dmesh or record. Most programs need nothing
// else from here.
//
// Keys form a tree. The phrase gives a master key; the master key gives a
// [Root] for each [Scope] and generation; a root gives the working keys.
// [Keyring.Export] makes a smaller keyring that holds only some roots, or only
// public keys, and that works wherever the full one does.
//
// The same phrase gives the same keys in every release. docs/formats.md has
// the derivations.
//
// No type in this package shows a secret through fmt, log/slog or
// encoding/json, even from an unexported field of another struct. The Zero
// methods overwrite the copy that this package holds. They cannot reach copies
// that the Go runtime made, key schedules inside ciphers, or swap.
package keyring
