package state

import (
	"context"

	"github.com/quoin-identity/quoin/internal/storage/counter"
)

func (db *DB) stamp() int64 { return db.counter.Next(db.Now().UnixMicro()) }

// UseCeiling gives the counter of stamps a ceiling, which it will close. Call it before [DB.Start].
func (db *DB) UseCeiling(c counter.Ceiling) { db.counter.UseCeiling(c) }

// Secure is [counter.Counter.Secure].
func (db *DB) Secure(stamp int64) { db.counter.Secure(stamp) }

// Stamp returns a time later than every stamp and issue time before it.
func (tx *Tx) Stamp() int64 { return tx.db.stamp() }

// RevocationTime is [Tx.Stamp] for a revocation that could match a token being issued just now.
// Every token that it matches has an id, such as its user's, unless that is [Anyone]. Whoever gets
// a later issue time for such a token will see this transaction's result.
func (tx *Tx) RevocationTime(id string) int64 {
	if tx.pending != nil {
		tx.pending.add(id)
		tx.db.revoking.Store(tx.pending)
	}
	if tx.db.shared != nil {
		tx.AdvanceCounter(reservedUntil(tx))
	}
	return tx.db.stamp()
}

// IssueTime returns the issue time for a new token. Check the login against the
// state after this call, not before: then every revocation either shows in that
// state, or has a later stamp and so matches the token.
func (db *DB) IssueTime(ctx context.Context) (int64, error) {
	stamp, pending, err := db.BeginIssue(ctx)
	if pending != nil {
		err = pending.Await(ctx)
	}
	return stamp, err
}

// BeginIssue is [DB.IssueTime] without the wait for earlier revocations. It returns them, if there
// are any. Should they concern the token, await them and check the login again.
func (db *DB) BeginIssue(ctx context.Context) (stamp int64, pending *Pending, err error) {
	if db.shared != nil {
		stamp, err = db.reservedTime(ctx)
		return stamp, nil, err
	}
	db.checkpointForLogin(ctx)
	stamp = db.stamp()
	db.Secure(stamp)
	return stamp, db.revoking.Load(), nil
}

// LastStamp returns the latest stamp or issue time that is known.
func (db *DB) LastStamp() int64 { return db.counter.Last() }

// AdvanceCounter makes every later stamp exceed one that was stored or made elsewhere.
func (db *DB) AdvanceCounter(stamp int64) { db.counter.Advance(stamp) }

// AdvanceCounter is [DB.AdvanceCounter].
func (tx *Tx) AdvanceCounter(stamp int64) { tx.db.AdvanceCounter(stamp) }
