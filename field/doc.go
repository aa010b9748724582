// Package field encrypts single values: the cells of a database, above all.
//
// Start with [NewColumn]. A [Column] turns Go values into query arguments and
// scan targets for database/sql and pgx, each sealed to its column and, if you
// like, its [Row]. To find rows by a sealed value, store an [Index] beside it.
//
// A [Cipher] does the same for plain bytes, and a [BlobCipher] speaks the 0x01
// blobs of the Caro encryption contract. Package pgfield encrypts and rotates a
// live PostgreSQL column, and package table the columns of an export.
//
// What one release seals, every later one opens, and an index never changes.
// docs/formats.md has the bytes. No error quotes a plaintext.
package field
