// Package consistency keeps a node of a cluster from answering with stale data.
//
// A check asks the shared store for its latest revision, and waits until the node has applied it.
// A caller waits for a check that began after its call, so it sees every write that any node had
// acknowledged by then. One check is under way at a time, and serves all who were waiting. After a
// check has failed, callers fail at once until another succeeds.
//
// A [Checker] is safe for concurrent use.
package consistency

import (
	"context"
	"errors"
	"fmt"
	"log/slog"
	"sync/atomic"
	"time"

	"github.com/quoin-identity/quoin/internal/fault"
)

// Heartbeat is the longest between checks, so that an idle node knows when it is cut off.
const Heartbeat = 250 * time.Millisecond

// Checker runs the checks of one node.
type Checker struct {
	// Staleness is how old a check [Checker.WaitWithinStaleness] accepts, and Log is told when the
	// node loses and regains the store. Set both before [Checker.Run].
	Staleness time.Duration
	Log       *slog.Logger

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

// New returns a checker that allows no staleness and logs nothing.
func New() *Checker {
	c := &Checker{Log: slog.New(slog.DiscardHandler), wake: make(chan struct{}, 1), epoch: time.Now()}
	c.next.Store(&check{done: make(chan struct{})})
	return c
}

// Wait returns the result of a check that has not begun yet.
func (c *Checker) Wait() error {
	next := c.next.Load()
	if err := c.Err(); err != nil {
		return err
	}
	select {
	case c.wake <- struct{}{}:
	default:
	}
	<-next.done
	return next.err
}

// WaitWithinStaleness is [Checker.Wait], unless a good check began recently enough.
func (c *Checker) WaitWithinStaleness() error {
	if c.WithinStaleness() {
		return nil
	}
	return c.Wait()
}

// WithinStaleness reports whether a good check began recently enough.
func (c *Checker) WithinStaleness() bool {
	return c.Staleness > 0 && int64(time.Since(c.epoch)) < c.goodUntil.Load()
}

// Err returns why the last check failed, or nil if it did not.
func (c *Checker) Err() error {
	if err := c.failure.Load(); err != nil {
		return *err
	}
	return nil
}

// ErrCutOff is in the chain of a failed check. The checker has logged it, once.
var ErrCutOff = errors.New("no check of the store has succeeded")

func cutOff(cause error) error {
	return fault.Unavailable.Errorf("This server has lost touch with its store, so it can't be sure of an answer.").Because(fmt.Errorf("%w: %w", ErrCutOff, cause))
}

// Run makes checks, each by a call of catchUp, until ctx ends. It leaves the checker failed, so
// that nobody waits for a check that will not come.
func (c *Checker) Run(ctx context.Context, catchUp func() error) {
	interval := Heartbeat
	if c.Staleness > 0 {
		interval = min(interval, c.Staleness/3)
	}
	timer := time.NewTimer(0)
	for ctx.Err() == nil {
		select {
		case <-c.wake:
		case <-timer.C:
		case <-ctx.Done():
		}
		this := c.next.Swap(&check{done: make(chan struct{})})
		began := time.Since(c.epoch)
		if err := catchUp(); err != nil {
			this.err = cutOff(err)
		} else {
			c.goodUntil.Store(int64(began + c.Staleness))
		}
		c.report(this.err, ctx.Err() == nil)
		close(this.done)
		timer.Reset(interval)
	}
	last := c.next.Load()
	last.err = cutOff(context.Cause(ctx))
	c.goodUntil.Store(0)
	c.failure.Store(&last.err)
	close(last.done)
}

// report records the result of a check, and logs a change between working and failing.
func (c *Checker) report(err error, running bool) {
	wasFailing := c.failure.Load() != nil
	switch {
	case err != nil:
		c.failure.Store(new(err))
		if !wasFailing && running {
			c.Log.Error("cut off from the store", "error", errors.Unwrap(err))
		}
	case wasFailing:
		c.failure.Store(nil)
		c.Log.Info("in touch with the store again")
	}
}
