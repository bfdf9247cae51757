package state

import (
	"context"
	"errors"
	"fmt"
	"log/slog"
	"sync/atomic"
	"time"

	"github.com/quoin-identity/quoin/internal/fault"
	"github.com/quoin-identity/quoin/internal/storage/store"
)

const (
	// heartbeat is the longest between checks, so that an idle node knows when it is cut off.
	heartbeat = 250 * time.Millisecond
	// applyTimeout is how long a commit that is known of may take to arrive.
	applyTimeout = 3 * time.Second
)

// checker asks a shared store for its revision, once for all who are waiting.
type checker struct {
	store     store.Shared
	staleness time.Duration
	log       *slog.Logger

	// next is the check that has not begun.
	next atomic.Pointer[check]
	wake chan struct{}
	// failure is set from a check that has failed until one succeeds.
	failure atomic.Pointer[error]
	// goodUntil is the staleness after the start of the last good check. It counts from epoch
	// on the monotonic clock, which no step of the wall clock moves.
	goodUntil atomic.Int64
	epoch     time.Time
}

type check struct {
	done chan struct{}
	err  error
}

// Share sets how stale [DB.SyncWithinStaleness] may be, and where trouble with a shared store is
// logged. Call it before [DB.Start].
func (db *DB) Share(staleness time.Duration, log *slog.Logger) {
	if db.checker != nil {
		db.checker.staleness, db.checker.log = staleness, log
	}
}

func newChecker(s store.Store) *checker {
	shared, ok := s.(store.Shared)
	if !ok {
		return nil
	}
	c := &checker{store: shared, log: slog.New(slog.DiscardHandler), wake: make(chan struct{}, 1), epoch: time.Now()}
	c.next.Store(&check{done: make(chan struct{})})
	return c
}

// Shared returns the store if other nodes write to it too, and otherwise nil.
func (db *DB) Shared() store.Shared {
	if db.checker == nil {
		return nil
	}
	return db.checker.store
}

// Sync returns once the state holds every write that any node had acknowledged when it was
// called, or with an unavailable fault within a few seconds. Call it before answering from
// the state. It costs nothing unless the store is shared.
func (db *DB) Sync() error {
	if db.checker == nil {
		return nil
	}
	return db.checker.wait()
}

// SyncWithinStaleness is [DB.Sync] for an answer that may be as stale as the node is set to allow.
func (db *DB) SyncWithinStaleness() error {
	c := db.checker
	if c == nil || (c.staleness > 0 && int64(time.Since(c.epoch)) < c.goodUntil.Load()) {
		return nil
	}
	return c.wait()
}

func (c *checker) wait() error {
	next := c.next.Load()
	if err := c.failed(); err != nil {
		return err
	}
	select {
	case c.wake <- struct{}{}:
	default:
	}
	<-next.done
	return next.err
}

func (c *checker) failed() error {
	if c == nil {
		return nil
	} else if err := c.failure.Load(); err != nil {
		return *err
	}
	return nil
}

// ErrCutOff is in the chain of a failed [DB.Sync]. The state has logged it, once.
var ErrCutOff = errors.New("no check of the store has succeeded")

func cutOff(cause error) error {
	return fault.Unavailable.Errorf("This server has lost touch with its store, so it can't be sure of an answer.").Because(fmt.Errorf("%w: %w", ErrCutOff, cause))
}

// checkLoop leaves the checker failed, so that nobody waits for a check that will not come.
func (db *DB) checkLoop() {
	c, interval := db.checker, heartbeat
	if c.staleness > 0 {
		interval = min(interval, c.staleness/3)
	}
	for timer := time.NewTimer(0); db.running.Err() == nil; timer.Reset(interval) {
		select {
		case <-c.wake:
		case <-timer.C:
		case <-db.running.Done():
		}
		this, began := c.next.Swap(&check{done: make(chan struct{})}), time.Since(c.epoch)
		if this.err = db.catchUp(); this.err == nil {
			c.goodUntil.Store(int64(began + c.staleness))
		}
		c.report(this.err, db.running.Err() == nil)
		close(this.done)
	}
	last := c.next.Load()
	last.err = cutOff(context.Cause(db.running))
	c.goodUntil.Store(0)
	c.failure.Store(&last.err)
	close(last.done)
}

func (db *DB) catchUp() error {
	known := db.Snapshot().revision
	latest, err := db.checker.store.Latest(db.running)
	if err == nil && latest < known {
		err = fmt.Errorf("the store has gone back from revision %d to %d, as after a restore: start this server again", known, latest)
		db.stop(err)
	}
	if err == nil {
		err = db.await(latest)
	}
	if err != nil {
		return cutOff(err)
	}
	return nil
}

func (c *checker) report(err error, running bool) {
	switch was := c.failure.Load() != nil; {
	case err != nil:
		if c.failure.Store(new(err)); !was && running {
			c.log.Error("cut off from the store", "error", errors.Unwrap(err))
		}
	case was:
		c.failure.Store(nil)
		c.log.Info("in touch with the store again")
	}
}
