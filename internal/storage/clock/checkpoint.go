package clock

import (
	"context"
	"slices"
	"time"

	"github.com/quoin-identity/quoin/internal/storage/timeline"
)

const second = int64(time.Second / time.Microsecond)

// How far the counter may be ahead of the clock before stamps stop being taken for times. Nodes
// that share a store have clocks that differ, and reserve times in advance.
const (
	toleranceAlone  = 250 * time.Millisecond
	toleranceShared = 10 * time.Second
)

// LearnCheckpoint takes in a checkpoint that has been committed.
func (c *Clock) LearnCheckpoint(point timeline.Checkpoint) {
	c.AdvanceCounter(point.From)
	c.mu.Lock()
	defer c.mu.Unlock()
	c.timeline.Store(c.Timeline().With(point))
}

// ForgetCheckpoints lets go of the checkpoints up to a stamp, which have been deleted.
func (c *Clock) ForgetCheckpoints(upTo int64) {
	c.mu.Lock()
	defer c.mu.Unlock()
	c.timeline.Store(c.Timeline().After(upTo))
}

// Timeline returns what the stamps so far mean as times.
func (c *Clock) Timeline() *timeline.Timeline { return c.timeline.Load() }

// CounterLead returns how far the counter of stamps is ahead of the clock, or zero.
func (c *Clock) CounterLead() time.Duration {
	return time.Duration(max(0, c.highestStamp()-c.Now().UnixMicro())) * time.Microsecond
}

// LastKnownTime returns what the clock said at the latest stamp, or says now if there is none.
func (c *Clock) LastKnownTime() time.Time {
	stamp := c.highestStamp()
	if stamp == 0 {
		return c.Now()
	}
	return time.UnixMicro(c.Timeline().Time(stamp))
}

// highestStamp counts the times that other nodes may have used.
func (c *Clock) highestStamp() int64 {
	if !c.shared {
		return c.LastStamp()
	}
	return max(c.LastStamp(), c.keeper.ReservedUntil())
}

func (c *Clock) tolerance() int64 {
	if !c.shared {
		return toleranceAlone.Microseconds()
	}
	return toleranceShared.Microseconds()
}

// checkpointDue reports whether the last checkpoint would give the next stamp a wrong time.
func (c *Clock) checkpointDue(last timeline.Checkpoint, now int64) bool {
	if last.Second != 0 && now >= last.Second+second {
		return true
	}
	nextTime := last.Second
	if nextTime == 0 {
		nextTime = c.highestStamp()
	}
	if nextTime-now <= c.tolerance() {
		return false
	}
	// A node whose clock stays behind the others' would otherwise write at every turn.
	sinceOwnStep := time.Duration(now-c.steppedBackAt.Load()) * time.Microsecond
	return !c.shared || sinceOwnStep.Abs() >= time.Minute
}

// Checkpoint stages what the next stamps need to mean the present time, which is nothing unless
// the clock has been set back.
func (tx *Tx) Checkpoint() error {
	last, now := tx.clock.Timeline().Last(), tx.Now().UnixMicro()
	if staged := tx.staging.LastCheckpoint(); staged != nil {
		last = *staged
	}
	if !tx.clock.checkpointDue(last, now) {
		return nil
	}
	next := timeline.Checkpoint{From: tx.RevocationTime(Anyone)}
	if next.From-tx.Now().UnixMicro() > tx.clock.tolerance() {
		next.Second = now - now%second
	}
	return tx.staging.AddCheckpoint(next)
}

// Checkpoint commits [Tx.Checkpoint] if it has something to do, and the store takes writes.
func (c *Clock) Checkpoint(ctx context.Context) error {
	now, before := c.Now().UnixMicro(), c.Timeline()
	due := c.checkpointDue(before.Last(), now) && c.keeper.Writable() == nil
	if !due {
		return nil
	}
	err := c.keeper.Update(ctx, (*Tx).Checkpoint)
	if c.Timeline().LastStep() != before.LastStep() {
		c.steppedBackAt.Store(now)
	}
	return err
}

// checkpointForLogin lets a failure pass. The token then shows a wrong time, which is no reason to
// refuse it, and the upkeep reports a store that fails.
func (c *Clock) checkpointForLogin(ctx context.Context) { _ = c.Checkpoint(ctx) }

// DropCheckpoints deletes the checkpoints up to a stamp.
func (c *Clock) DropCheckpoints(ctx context.Context, upTo int64) error {
	for some := range slices.Chunk(c.Timeline().UpTo(upTo), 500) {
		err := c.keeper.Update(ctx, func(tx *Tx) error {
			for _, point := range some {
				if err := tx.staging.DropCheckpoint(point); err != nil {
					return err
				}
			}
			return nil
		})
		if err != nil {
			return err
		}
	}
	// A node that has reloaded may hold some that another has dropped, and gets no word of those.
	c.ForgetCheckpoints(upTo)
	return nil
}
