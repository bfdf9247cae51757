// Package clock puts logins and revocations in order, and knows what their stamps mean as times.
//
// A revocation either shows in the state that a login is checked against, or has a later stamp than
// that login's token. That holds across restarts, steps of the wall clock and the nodes of a cluster.
// What must be stored for it is kept by a [Keeper], which is package state.
//
// A [Clock] is safe for concurrent use. A [Tx] belongs to its transaction.
package clock

import (
	"context"
	"sync"
	"sync/atomic"
	"time"

	"github.com/quoin-identity/quoin/internal/storage/counter"
	"github.com/quoin-identity/quoin/internal/storage/timeline"
)

// Keeper stores a clock's checkpoints and its reservation.
type Keeper interface {
	// ReservedUntil returns the reservation as it is committed.
	ReservedUntil() int64
	Writable() error
	// Update runs a change in a transaction.
	Update(context.Context, func(*Tx) error) error
}

// Staging is what a clock reads and writes in one transaction.
type Staging interface {
	ReservedUntil() int64
	SetReservation(until int64) error
	// LastCheckpoint returns the last that is staged and not yet committed, or nil.
	LastCheckpoint() *timeline.Checkpoint
	AddCheckpoint(timeline.Checkpoint) error
	DropCheckpoint(timeline.Checkpoint) error
}

// Clock is the wall clock of one node, and its counter of stamps.
type Clock struct {
	// Now is the wall clock.
	Now func() time.Time

	keeper Keeper
	// shared is set if other nodes write to the store too.
	shared  bool
	counter counter.Counter
	// revoking is set while a group of transactions that has revoked tokens is not yet applied.
	revoking atomic.Pointer[Pending]
	// steppedBackAt is when this node last found its clock to be behind.
	steppedBackAt atomic.Int64

	// mu is held to replace the timeline.
	mu       sync.Mutex
	timeline atomic.Pointer[timeline.Timeline]
}

// New returns a clock with no checkpoints.
func New(now func() time.Time, keeper Keeper, shared bool) *Clock {
	c := &Clock{Now: now, keeper: keeper, shared: shared}
	c.timeline.Store(&timeline.Timeline{})
	return c
}

func (c *Clock) stamp() int64 { return c.counter.Next(c.Now().UnixMicro()) }

// UseCeiling gives the counter of stamps a ceiling. Call it before the first stamp.
func (c *Clock) UseCeiling(ceiling counter.Ceiling) { c.counter.UseCeiling(ceiling) }

// CloseCeiling closes the ceiling, if there is one.
func (c *Clock) CloseCeiling() error { return c.counter.Close() }

// Secure is [counter.Counter.Secure].
func (c *Clock) Secure(stamp int64) { c.counter.Secure(stamp) }

// LastStamp returns the latest stamp or issue time that is known.
func (c *Clock) LastStamp() int64 { return c.counter.Last() }

// AdvanceCounter makes every later stamp exceed one that was stored or made elsewhere.
func (c *Clock) AdvanceCounter(stamp int64) { c.counter.Advance(stamp) }

// IssueTime returns the issue time for a new token. Check the login against the
// state after this call, not before: then every revocation either shows in that
// state, or has a later stamp and so matches the token.
func (c *Clock) IssueTime(ctx context.Context) (int64, error) {
	stamp, pending, err := c.BeginIssue(ctx)
	if pending != nil {
		err = pending.Await(ctx)
	}
	return stamp, err
}

// BeginIssue is [Clock.IssueTime] without the wait for earlier revocations. It returns them, if there
// are any. Should they concern the token, await them and check the login again.
func (c *Clock) BeginIssue(ctx context.Context) (stamp int64, pending *Pending, err error) {
	if c.shared {
		stamp, err = c.reservedTime(ctx)
		return stamp, nil, err
	}
	c.checkpointForLogin(ctx)
	stamp = c.stamp()
	c.Secure(stamp)
	return stamp, c.revoking.Load(), nil
}

// Tx is a clock as one transaction sees it.
type Tx struct {
	clock   *Clock
	staging Staging
	pending *Pending
}

// In returns the clock of a transaction. If no login can race with it, pending may be nil.
func (c *Clock) In(staging Staging, pending *Pending) Tx { return Tx{c, staging, pending} }

// Now returns the wall clock's time.
func (tx *Tx) Now() time.Time { return tx.clock.Now() }

// Stamp returns a time later than every stamp and issue time before it.
func (tx *Tx) Stamp() int64 { return tx.clock.stamp() }

// AdvanceCounter is [Clock.AdvanceCounter].
func (tx *Tx) AdvanceCounter(stamp int64) { tx.clock.AdvanceCounter(stamp) }

// RevocationTime is [Tx.Stamp] for a revocation that could match a token being issued just now.
// Every token that it matches has an id, such as its user's, unless that is [Anyone]. Whoever gets
// a later issue time for such a token will see this transaction's result.
func (tx *Tx) RevocationTime(id string) int64 {
	if tx.pending != nil {
		tx.pending.add(id)
		tx.clock.revoking.Store(tx.pending)
	}
	if tx.clock.shared {
		tx.AdvanceCounter(tx.staging.ReservedUntil())
	}
	return tx.Stamp()
}
