// Package format turns claims into token text and back. It does no I/O.
//
// A token is a 17-byte header, a msgpack payload sealed with AES-256-GCM, and
// the GCM tag, all in unpadded base64url. docs/token-format.md specifies it.
//
// Invariants:
//   - Exactly one text opens to a given token. Padding, line breaks, spare
//     base64 bits and longer msgpack spellings are all refused.
//   - Every id round-trips byte for byte.
//   - Opening proves only that a key of the ring sealed the token. Expiry,
//     revocation and roles are the engine's to check.
//
// Times are Unix microseconds. A [Ring] is safe for concurrent use.
package format
