package state

import (
	"sync"
	"sync/atomic"
)

// Ceiling keeps, outside a store that is not shared, a stamp that none in use has passed. After a
// crash the counter goes on from there, whatever the clock says. A login need not wait for the
// store's writer to raise it, nor for room on the disk.
type Ceiling interface {
	Load() int64
	// Save returns once the stamp is durable. It reports a failure by itself, as logins go on.
	Save(stamp int64)
	Close() error
}

// ceilingAhead is how long one save serves for.
const ceilingAhead = second

type ceiling struct {
	// Ceiling is nil if there is none.
	Ceiling
	mu    sync.Mutex
	saved atomic.Int64
}

// UseCeiling gives the state a ceiling, which it will close. Call it before [DB.Start].
func (db *DB) UseCeiling(c Ceiling) {
	db.ceiling.Ceiling = c
	db.AdvanceCounter(c.Load())
}

// Secure returns once no restart can give out a stamp up to this one again. It is for a stamp that
// is about to be shown, and is not stored.
func (db *DB) Secure(stamp int64) {
	c := &db.ceiling
	if c.Ceiling == nil || stamp <= c.saved.Load() {
		return
	}
	c.mu.Lock()
	defer c.mu.Unlock()
	if stamp > c.saved.Load() {
		next := db.LastStamp() + ceilingAhead
		c.Save(next)
		c.saved.Store(next)
	}
}

// closeCeiling lowers the ceiling to the counter, so that the next start is not ahead of the clock.
func (db *DB) closeCeiling() error {
	c := &db.ceiling
	if c.Ceiling == nil {
		return nil
	}
	c.mu.Lock()
	defer c.mu.Unlock()
	if c.saved.Swap(0) != 0 {
		c.Save(db.LastStamp())
	}
	return c.Close()
}
