// Package throttle limits how often each of many keys may fail, in bounded memory.
package throttle

import (
	"hash/maphash"
	"maps"
	"sync"
	"time"
)

// maxKeys bounds the memory at a few megabytes. Past it, some keys are forgiven.
const maxKeys = 1 << 16

// Limiter lets a key fail a number of times at once, and after that as many times in a
// period, evenly spaced. It is safe for concurrent use.
type Limiter struct {
	period, step time.Duration
	seed         maphash.Seed

	mu sync.Mutex
	// clear is when each key's failures will all have been forgiven.
	clear map[uint64]time.Time
}

// New returns a limiter of at least one failure in a period.
func New(failures int, period time.Duration) *Limiter {
	return &Limiter{period: period, step: period / time.Duration(failures), seed: maphash.MakeSeed(), clear: map[uint64]time.Time{}}
}

// debt is never more than a period, even if the clock has gone back.
func (l *Limiter) debt(hash uint64, now time.Time) time.Duration {
	debt := max(0, l.clear[hash].Sub(now))
	if debt > l.period {
		debt, l.clear[hash] = l.period, now.Add(l.period)
	}
	return debt
}

// Wait returns how long a key must wait before it tries again, or zero.
func (l *Limiter) Wait(key string, now time.Time) time.Duration {
	l.mu.Lock()
	defer l.mu.Unlock()
	return max(0, l.debt(maphash.String(l.seed, key), now)+l.step-l.period)
}

// Fail counts a failure.
func (l *Limiter) Fail(key string, now time.Time) {
	l.mu.Lock()
	defer l.mu.Unlock()
	// Those with the least debt go first.
	for pardon := time.Duration(0); len(l.clear) >= maxKeys; pardon = 2*pardon + l.step {
		maps.DeleteFunc(l.clear, func(_ uint64, at time.Time) bool { return at.Sub(now) <= pardon })
	}
	hash := maphash.String(l.seed, key)
	l.clear[hash] = now.Add(l.debt(hash, now) + l.step)
}
