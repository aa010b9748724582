// Package ids turns sequential integers into public IDs that give away neither
// their order nor their number, and turns them back.
//
// Start with [New]. A [Codec] maps numbers with [Codec.Encode] and
// [Codec.Decode]. For a web service, give it a prefix and pass [ID] values
// around: they show as post_5n9nvq0fp in JSON, URLs and logs, and [ID.Seq] has
// the sequence number. Package pgids makes PostgreSQL compute the same IDs.
//
// An ID is a time part, which is optional, above a data part, which is the
// encrypted sequence number. There are two schemes: [FF1], and [Feistel] for
// those who already publish FeistelCipher's IDs. The same keys and options give
// the same IDs in every release.
//
// A hidden ID is no access control. Every number in range decodes, so an ID that
// decodes was not necessarily issued: look it up, and check who is asking.
package ids
