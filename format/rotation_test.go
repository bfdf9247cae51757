package format

import (
	"errors"
	"math/rand/v2"
	"testing"
	"time"
)

func mustRing(t *testing.T, keys []Key) *Ring {
	t.Helper()
	ring, err := NewRing(keys)
	if err != nil {
		t.Fatal(err)
	}
	return ring
}

func TestRotationKeepsAKeyExactlyWhileItsTokensMayNeedIt(t *testing.T) {
	r := rand.New(rand.NewPCG(5, 5))
	now := time.UnixMicro(someTime)
	schedule := Schedule{Every: time.Hour, Grace: 2 * time.Hour}
	var keys []Key
	needed := map[string]time.Time{}
	var first string
	for step := range 700 { // more rotations than there are key ids
		schedule.Lifetime = time.Duration(1+r.IntN(10)) * time.Hour
		lagging := keys
		keys, _ = schedule.Advance(keys, now)
		ring := mustRing(t, keys)
		c := projectClaims()
		text := mustSeal(t, ring, &c)
		needed[text] = now.Add(schedule.Lifetime + schedule.Grace)
		if step == 0 {
			first = text
		} else if err := mustRing(t, lagging).Open(new(Opened), []byte(text)); err != nil {
			t.Fatalf("a node one rotation behind: %v", err)
		}
		for text, until := range needed {
			if now.After(until) {
				delete(needed, text)
			} else if err := ring.Open(new(Opened), []byte(text)); err != nil {
				t.Fatalf("step %d: a token needed until %v: %v", step, until, err)
			}
		}
		if step == 40 && !errors.Is(ring.Open(new(Opened), []byte(first)), ErrUnknownKey) {
			t.Fatal("the first key outstayed its tokens")
		}
		if len(keys) > 16 {
			t.Fatalf("%d keys", len(keys))
		}
		now = now.Add(time.Duration(r.IntN(120)) * time.Minute)
	}
}

func TestRotationWaitsWhenEveryKeyIDIsNeeded(t *testing.T) {
	now := time.UnixMicro(someTime)
	schedule := Schedule{Every: time.Second, Lifetime: time.Hour}
	var keys []Key
	changed := true
	for range 300 {
		keys, changed = schedule.Advance(keys, now)
		now = now.Add(time.Second)
	}
	mustRing(t, keys)
	if changed || len(keys) != 256 {
		t.Errorf("changed = %v with %d keys", changed, len(keys))
	}
}

func TestARingNeedsOnePrimaryAndDistinctIDs(t *testing.T) {
	for _, keys := range [][]Key{nil, {{ID: 1, Role: Primary}, {ID: 2, Role: Primary}}, {{ID: 1, Role: Primary}, {ID: 1}}} {
		if _, err := NewRing(keys); err == nil {
			t.Errorf("accepted %v", keys)
		}
	}
}
