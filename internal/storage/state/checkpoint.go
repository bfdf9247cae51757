package state

import (
	"context"
	"fmt"
	"slices"
	"strconv"
	"time"

	"github.com/quoin-identity/quoin/internal/storage/store"
	"github.com/quoin-identity/quoin/internal/storage/timeline"
)

const second = int64(time.Second / time.Microsecond)

// How far the counter may be ahead of the clock before stamps stop being taken for times. Nodes
// that share a store have clocks that differ, and reserve times in advance.
const (
	toleranceAlone  = 250 * time.Millisecond
	toleranceShared = 10 * time.Second
)

var checkpoints = NewGuestLog[timeline.Checkpoint]("checkpoint")

func checkpointKey(c timeline.Checkpoint) string { return fmt.Sprintf("%016x", c.From) }

func (db *DB) followCheckpoints() {
	db.timeline.Store(&timeline.Timeline{})
	db.Watch(checkpoints.Watch(func(c *timeline.Checkpoint) error {
		db.AdvanceCounter(c.From)
		db.changeTimeline(func(t *timeline.Timeline) *timeline.Timeline { return t.With(*c) })
		return nil
	}), checkpoints.WatchDeletes(func(key string) error {
		from, err := strconv.ParseInt(key, 16, 64)
		db.changeTimeline(func(t *timeline.Timeline) *timeline.Timeline { return t.After(from) })
		return err
	}))
}

func (db *DB) changeTimeline(change func(*timeline.Timeline) *timeline.Timeline) {
	db.mu.Lock()
	defer db.mu.Unlock()
	db.timeline.Store(change(db.Timeline()))
}

// Timeline returns what the stamps so far mean as times.
func (db *DB) Timeline() *timeline.Timeline { return db.timeline.Load() }

// StoredTimeline is [DB.Timeline] for a store that need not have been loaded.
func StoredTimeline(ctx context.Context, s store.Store) (*timeline.Timeline, error) {
	t := &timeline.Timeline{}
	for c, err := range checkpoints.In(ctx, s, "") {
		if err != nil {
			return nil, err
		}
		t = t.With(*c)
	}
	return t, nil
}

// CounterLead returns how far the counter of stamps is ahead of the clock, or zero.
func (db *DB) CounterLead() time.Duration {
	return time.Duration(max(0, db.highestStamp()-db.Now().UnixMicro())) * time.Microsecond
}

// LastKnownTime returns what the clock said at the latest stamp, or says now if there is none.
func (db *DB) LastKnownTime() time.Time {
	stamp := db.highestStamp()
	if stamp == 0 {
		return db.Now()
	}
	return time.UnixMicro(db.Timeline().Time(stamp))
}

// highestStamp counts the times that other nodes may have used.
func (db *DB) highestStamp() int64 {
	if db.shared == nil {
		return db.LastStamp()
	}
	return max(db.LastStamp(), reservedUntil(db.Snapshot()))
}

func (db *DB) tolerance() int64 {
	if db.shared == nil {
		return toleranceAlone.Microseconds()
	}
	return toleranceShared.Microseconds()
}

// checkpointDue reports whether the last checkpoint would give the next stamp a wrong time.
func (db *DB) checkpointDue(last timeline.Checkpoint, now int64) bool {
	if last.Second != 0 && now >= last.Second+second {
		return true
	}
	nextTime := last.Second
	if nextTime == 0 {
		nextTime = db.highestStamp()
	}
	if nextTime-now <= db.tolerance() {
		return false
	}
	// A node whose clock stays behind the others' would otherwise write at every turn.
	sinceOwnStep := time.Duration(now-db.steppedBackAt.Load()) * time.Microsecond
	return db.shared == nil || sinceOwnStep.Abs() >= time.Minute
}

// Checkpoint stages what the next stamps need to mean the present time, which is nothing unless
// the clock has been set back.
func (tx *Tx) Checkpoint() error {
	last, now := tx.db.Timeline().Last(), tx.Now().UnixMicro()
	for staged := range checkpoints.Staged(tx) {
		last = *staged
	}
	if !tx.db.checkpointDue(last, now) {
		return nil
	}
	next := &timeline.Checkpoint{From: tx.RevocationTime(Anyone)}
	if next.From-tx.Now().UnixMicro() > tx.db.tolerance() {
		next.Second = now - now%second
	}
	return checkpoints.Append(tx, checkpointKey(*next), next)
}

// Checkpoint commits [Tx.Checkpoint] if it has something to do, and the store takes writes.
func (db *DB) Checkpoint(ctx context.Context) error {
	now, before := db.Now().UnixMicro(), db.Timeline()
	if !db.checkpointDue(before.Last(), now) || !db.takesWrites() {
		return nil
	}
	err := db.Update(ctx, (*Tx).Checkpoint)
	if db.Timeline().LastStep() != before.LastStep() {
		db.steppedBackAt.Store(now)
	}
	return err
}

func (db *DB) takesWrites() bool { return db.Writable() == nil }

// checkpointForLogin lets a failure pass. The token then shows a wrong time, which is no reason to
// refuse it, and the upkeep reports a store that fails.
func (db *DB) checkpointForLogin(ctx context.Context) { _ = db.Checkpoint(ctx) }

// DropCheckpoints deletes the checkpoints up to a stamp.
func (db *DB) DropCheckpoints(ctx context.Context, upTo int64) error {
	for some := range slices.Chunk(db.Timeline().UpTo(upTo), 500) {
		err := db.Update(ctx, func(tx *Tx) error {
			for _, c := range some {
				if err := checkpoints.Drop(tx, checkpointKey(c)); err != nil {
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
	db.changeTimeline(func(t *timeline.Timeline) *timeline.Timeline { return t.After(upTo) })
	return nil
}
