package counter

import "time"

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
const ceilingAhead = int64(time.Second / time.Microsecond)

// UseCeiling gives the counter a ceiling, which it will close. Call it before any stamp is taken.
func (c *Counter) UseCeiling(ceiling Ceiling) {
	c.ceiling = ceiling
	c.Advance(ceiling.Load())
}

// Secure returns once no restart can give out a stamp up to this one again. It is for a stamp that
// is about to be shown, and is not stored.
func (c *Counter) Secure(stamp int64) {
	if c.ceiling == nil || stamp <= c.saved.Load() {
		return
	}
	c.saving.Lock()
	defer c.saving.Unlock()
	if stamp > c.saved.Load() {
		next := c.Last() + ceilingAhead
		c.ceiling.Save(next)
		c.saved.Store(next)
	}
}

// Close lowers the ceiling to the counter, so that the next start is not ahead of the clock.
func (c *Counter) Close() error {
	if c.ceiling == nil {
		return nil
	}
	c.saving.Lock()
	defer c.saving.Unlock()
	raisedTo := c.saved.Swap(0)
	if raisedTo != 0 {
		c.ceiling.Save(c.Last())
	}
	return c.ceiling.Close()
}
