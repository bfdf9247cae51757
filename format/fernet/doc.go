// Package fernet reads and writes the tokens of OpenStack Keystone. It does no I/O.
//
// [Keys] is the Fernet envelope alone: AES-128-CBC under HMAC-SHA256, as
// github.com/fernet/spec defines it. [Ring] adds Keystone's msgpack payloads, versions
// 0 to 10, and turns them into the claims of package format.
//
// Invariants:
//   - Nothing is decrypted before its HMAC has been checked.
//   - A token opens with or without base64 padding, as in Keystone, so name a token by
//     its audit id and not by its text.
//   - Opening proves only that a key of the ring sealed the token.
//
// Errors wrap [format.ErrMalformed] or [format.ErrForged]. Keys and a Ring are safe
// for concurrent use.
package fernet
