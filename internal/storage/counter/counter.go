// Package counter hands out stamps: Unix microseconds that strictly increase, and that follow the
// wall clock whenever it is ahead of them. Revocation compares stamps, so that a clock which is set
// back revives no token. Package timeline says what a stamp means as a time.
//
// A [Counter] never goes back, and with a [Ceiling] not even after a crash. It is safe for
// concurrent use, and takes a lock only to raise the ceiling.
package counter

import (
	"sync"
	"sync/atomic"
)

// Counter is the source of one node's stamps. Its zero value is ready, and has no ceiling.
type Counter struct {
	last atomic.Int64

	// ceiling is nil if there is none.
	ceiling Ceiling
	// saved is the stamp that the ceiling was last raised to, and saving is held meanwhile.
	saved  atomic.Int64
	saving sync.Mutex
}

// Next returns a stamp that is later than all before it, and no earlier than now.
func (c *Counter) Next(now int64) int64 {
	for {
		last := c.last.Load()
		next := max(now, last+1)
		if c.last.CompareAndSwap(last, next) {
			return next
		}
	}
}

// Last returns the latest stamp that is known.
func (c *Counter) Last() int64 { return c.last.Load() }

// Advance makes every later stamp exceed one that was stored or made elsewhere.
func (c *Counter) Advance(stamp int64) {
	for {
		last := c.last.Load()
		if last >= stamp {
			return
		}
		if c.last.CompareAndSwap(last, stamp) {
			return
		}
	}
}
