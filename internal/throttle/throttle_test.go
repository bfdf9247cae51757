package throttle

import (
	"strconv"
	"testing"
	"time"
)

var now = time.Date(2030, time.March, 1, 0, 0, 0, 0, time.UTC)

func exhausted() *Limiter {
	l := New(6, time.Minute)
	for l.Wait("a", now) == 0 {
		l.Fail("a", now)
	}
	return l
}

func TestAKeyWaitsForOneFailureToBeForgiven(t *testing.T) {
	l := exhausted()
	for later, want := range map[time.Duration]time.Duration{0: 10 * time.Second, 4 * time.Second: 6 * time.Second, 10 * time.Second: 0} {
		if got := l.Wait("a", now.Add(later)); got != want || l.Wait("b", now) != 0 {
			t.Errorf("after %v: got %v, want %v", later, got, want)
		}
	}
	if back := now.Add(-time.Hour); l.Wait("a", back) != 10*time.Second || l.Wait("a", back.Add(10*time.Second)) != 0 {
		t.Error("a clock that goes back lengthens the wait")
	}
}

func TestAFloodOfKeysIsBoundedAndForgivesNoGuesser(t *testing.T) {
	l := exhausted()
	for i := range 2 * maxKeys {
		l.Fail(strconv.Itoa(i), now)
	}
	if len(l.clear) > maxKeys || l.Wait("a", now) == 0 {
		t.Errorf("it holds %d keys, or has forgiven the guesser", len(l.clear))
	}
}
