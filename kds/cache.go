package kds

import (
	"maps"
	"sync"
	"time"
)

// cache holds values until they expire. The zero value is empty, and it is safe for
// concurrent use.
type cache[T any] struct {
	mu      sync.Mutex
	entries map[string]entry[T]
	// pruneAt is the size at which expired entries are next looked for.
	pruneAt int
}

type entry[T any] struct {
	value            T
	renewAt, expires time.Time
}

// retryAfter is how long one caller has to renew a value before another tries.
const retryAfter = 10 * time.Second

// get returns a value that has not expired, and tells one caller at a time when it
// is due for renewal.
func (c *cache[T]) get(name string, now time.Time) (value T, found, renew bool) {
	c.mu.Lock()
	defer c.mu.Unlock()
	e := c.entries[name]
	if !now.Before(e.expires) {
		return value, false, true
	}
	renew = !now.Before(e.renewAt)
	if renew {
		e.renewAt = now.Add(retryAfter)
		c.entries[name] = e
	}
	return e.value, true, renew
}

// put keeps a value, which is due for renewal in the last quarter of its life.
func (c *cache[T]) put(name string, value T, now, expires time.Time) {
	c.mu.Lock()
	defer c.mu.Unlock()
	if c.entries == nil {
		c.entries = map[string]entry[T]{}
	}
	if len(c.entries) >= c.pruneAt {
		maps.DeleteFunc(c.entries, func(_ string, e entry[T]) bool { return !now.Before(e.expires) })
		c.pruneAt = 2 * len(c.entries)
	}
	c.entries[name] = entry[T]{value, expires.Add(-expires.Sub(now) / 4), expires}
}
