package state

import (
	"context"
	"sync/atomic"
)

// stamps hands out Unix microseconds that strictly increase, and follow the
// wall clock whenever it is ahead of them. Revocation compares stamps. What a
// stamp means as a time is for the [DB.Timeline] to say.
type stamps struct {
	last atomic.Int64
	// revoking is the group of transactions, not yet applied, that has revoked
	// tokens which may not have been issued yet.
	revoking atomic.Pointer[group]
	// steppedBackAt is when this node last found its clock to be behind.
	steppedBackAt atomic.Int64
}

func (db *DB) stamp() int64 {
	now := db.Now().UnixMicro()
	for {
		last := db.stamps.last.Load()
		if next := max(now, last+1); db.stamps.last.CompareAndSwap(last, next) {
			return next
		}
	}
}

// Stamp returns a time later than every stamp and issue time before it.
func (tx *Tx) Stamp() int64 { return tx.db.stamp() }

// RevocationTime is [Tx.Stamp] for a revocation that could match a token being issued
// just now. Whoever gets a later issue time will see this transaction's result.
func (tx *Tx) RevocationTime() int64 {
	tx.db.stamps.revoking.Store(tx.group)
	if tx.db.checker != nil {
		tx.AdvanceCounter(reservedUntil(tx))
	}
	return tx.db.stamp()
}

// IssueTime returns the issue time for a new token. Check the login against the
// state after this call, not before: then every revocation either shows in that
// state, or has a later stamp and so matches the token.
func (db *DB) IssueTime(ctx context.Context) (int64, error) {
	if db.checker != nil {
		return db.reservedTime(ctx)
	}
	db.checkpointForLogin(ctx)
	stamp := db.stamp()
	db.Secure(stamp)
	if g := db.stamps.revoking.Load(); g != nil {
		select {
		case <-g.done:
		case <-ctx.Done():
			return 0, ctx.Err()
		}
	}
	return stamp, nil
}

// LastStamp returns the latest stamp or issue time that is known.
func (db *DB) LastStamp() int64 { return db.stamps.last.Load() }

// AdvanceCounter makes every later stamp exceed one that was stored or made elsewhere.
func (db *DB) AdvanceCounter(stamp int64) {
	for last := db.stamps.last.Load(); last < stamp && !db.stamps.last.CompareAndSwap(last, stamp); {
		last = db.stamps.last.Load()
	}
}

// AdvanceCounter is [DB.AdvanceCounter].
func (tx *Tx) AdvanceCounter(stamp int64) { tx.db.AdvanceCounter(stamp) }
