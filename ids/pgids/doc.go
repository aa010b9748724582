// Package pgids makes PostgreSQL give each row the public ID that package ids
// gives, with a trigger in plain SQL. It needs PostgreSQL 14 or later and the
// pgcrypto extension, but no superuser.
//
// Start with [Install], which is safe to call at every start-up and returns the
// codec for the column. Where migrations own the schema, put [UpSQL] and [DownSQL]
// in them, call [LoadKey] once, and get the codec from [Open]. [Backfill] gives
// IDs to older rows, and [Verify] compares a table with Go.
package pgids
