// Package state holds every record in memory, and is the one road by which they
// change.
//
// A subject package declares a [Table] for each kind of record, with its
// indexes and its owners. Readers take a [Snapshot], which never changes and
// needs no lock. A writer passes a function to [DB.Update]; what it stages is
// committed to the store, comes back through the store's feed to the same
// function that loaded the state at start-up, and only then is acknowledged.
//
// Invariants:
//   - A record that has been put is never modified. Copy it, and put the copy.
//   - A record's owners exist. Deleting an owner deletes what it owns first, so
//     every prefix of a transaction is a state without orphans.
//   - A deletion that is too large for one short transaction hides what is left
//     of it from every view. A record that is seen has owners that are seen.
//   - Tables, indexes and hooks are declared only while packages initialise.
//
// A value computed from a snapshot can be cached: [DB.Track] records what the
// computation read, and [DB.Fresh] says whether any of that has changed.
//
// A [DB] and its snapshots are safe for concurrent use; a [Tx] and a [Tracker] are not. The parts
// that know no record's type are packages of their own: schema encodes records, rowtree holds them,
// writequeue commits them, clock gives out stamps, usage adds up their memory, and consistency keeps
// up with a shared store.
package state
