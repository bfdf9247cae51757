package throttle

import (
	"context"
	"runtime"
	"strconv"
	"sync"
	"sync/atomic"
	"testing"
	"time"
)

var now = time.Date(2030, time.March, 1, 0, 0, 0, 0, time.UTC)

func try(l *Limiter, key string, at time.Time, fails bool) time.Duration {
	wait, _ := l.Begin(context.Background(), key, func() time.Time { return at })
	if wait == 0 {
		l.End(key, at, fails)
	}
	return wait
}

func exhausted() *Limiter {
	l := New(6, time.Minute)
	for range 6 {
		try(l, "a", now, true)
	}
	return l
}

func TestAKeyWaitsForOneFailureToBeForgiven(t *testing.T) {
	l := exhausted()
	for later, want := range map[time.Duration]time.Duration{0: 10 * time.Second, 4 * time.Second: 6 * time.Second, 10 * time.Second: 0} {
		if got := try(l, "a", now.Add(later), false); got != want || try(l, "b", now, false) != 0 {
			t.Errorf("after %v: got %v, want %v", later, got, want)
		}
	}
	if back := now.Add(-time.Hour); try(l, "a", back, false) != 10*time.Second || try(l, "a", back.Add(10*time.Second), false) != 0 {
		t.Error("a clock that goes back lengthens the wait")
	}
}

func TestAFloodOfKeysIsBoundedAndForgivesNoGuesser(t *testing.T) {
	l := exhausted()
	for i := range 2 * maxKeys {
		try(l, strconv.Itoa(i), now, true)
	}
	if len(l.clear) > maxKeys || try(l, "a", now, false) == 0 {
		t.Errorf("it holds %d keys, or has forgiven the guesser", len(l.clear))
	}
}

func TestAttemptsAtOnceGetNoMoreFailuresAndNoFewerSuccesses(t *testing.T) {
	for fails, want := range map[bool]int64{true: 6, false: 200} {
		l := New(6, time.Minute)
		var made atomic.Int64
		var all sync.WaitGroup
		for range 200 {
			all.Go(func() {
				if wait, _ := l.Begin(t.Context(), "a", func() time.Time { return now }); wait == 0 {
					made.Add(1)
					runtime.Gosched()
					l.End("a", now, fails)
				}
			})
		}
		all.Wait()
		if made.Load() != want || len(l.underWay) != 0 {
			t.Errorf("%d were made, and %d should be", made.Load(), want)
		}
	}
}
