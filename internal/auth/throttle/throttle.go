// Package throttle limits how often each of many keys may fail, in bounded memory.
//
// An attempt that is under way counts as if it would fail, so concurrent attempts can't pass the
// limit together. A [Limiter] is safe for concurrent use.
package throttle

import (
	"context"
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

	makeTwin sync.Once
	twin     *Limiter

	mu sync.Mutex
	// clear is when each key's failures will all have been forgiven.
	clear    map[uint64]time.Time
	underWay map[uint64]attempts
}

type attempts struct {
	count int
	// ended is set if others are waiting, and is closed when one of these ends.
	ended chan struct{}
}

// New returns a limiter of at least one failure in a period.
func New(failures int, period time.Duration) *Limiter {
	return newLimiter(period, period/time.Duration(failures))
}

func newLimiter(period, step time.Duration) *Limiter {
	return &Limiter{
		period: period, step: step, seed: maphash.MakeSeed(),
		clear: map[uint64]time.Time{}, underWay: map[uint64]attempts{},
	}
}

// Twin returns a second limiter with the same limit, which counts apart and has room of its own.
func (l *Limiter) Twin() *Limiter {
	l.makeTwin.Do(func() { l.twin = newLimiter(l.period, l.step) })
	return l.twin
}

// debt is never more than a period, even if the clock has gone back.
func (l *Limiter) debt(hash uint64, now time.Time) time.Duration {
	debt := max(0, l.clear[hash].Sub(now))
	if debt > l.period {
		debt, l.clear[hash] = l.period, now.Add(l.period)
	}
	return debt
}

// Begin starts an attempt, which must then be ended, or returns how long the key must
// wait. While the attempts under way could use up its failures, it waits for them.
func (l *Limiter) Begin(ctx context.Context, key string, now func() time.Time) (wait time.Duration, err error) {
	hash := maphash.String(l.seed, key)
	for {
		wait, ended := l.begin(hash, now())
		if ended == nil {
			return wait, nil
		}
		select {
		case <-ended:
		case <-ctx.Done():
			return 0, ctx.Err()
		}
	}
}

func (l *Limiter) begin(hash uint64, now time.Time) (wait time.Duration, ended <-chan struct{}) {
	l.mu.Lock()
	defer l.mu.Unlock()
	over, a := l.debt(hash, now)+l.step-l.period, l.underWay[hash]
	switch {
	case over > 0:
		return over, nil
	case over+time.Duration(a.count)*l.step <= 0:
		a.count++
	case a.ended == nil:
		a.ended = make(chan struct{})
		fallthrough
	default:
		ended = a.ended
	}
	l.underWay[hash] = a
	return 0, ended
}

// End ends an attempt.
func (l *Limiter) End(key string, now time.Time, failed bool) {
	hash := maphash.String(l.seed, key)
	l.mu.Lock()
	defer l.mu.Unlock()
	a := l.underWay[hash]
	if a.ended != nil {
		close(a.ended)
	}
	if a.count == 1 {
		delete(l.underWay, hash)
	} else {
		l.underWay[hash] = attempts{count: a.count - 1}
	}
	if !failed {
		return
	}
	// Those with the least debt go first.
	for pardon := time.Duration(0); len(l.clear) >= maxKeys; pardon = 2*pardon + l.step {
		maps.DeleteFunc(l.clear, func(_ uint64, at time.Time) bool { return at.Sub(now) <= pardon })
	}
	l.clear[hash] = now.Add(l.debt(hash, now) + l.step)
}
