package freshness

import (
	"math/rand/v2"
	"slices"
	"testing"
)

func TestAValueIsFreshUntilOneOfItsSlotsChanges(t *testing.T) {
	random, changes := rand.New(rand.NewPCG(1, 2)), new(Changes)
	some := func(count int) (drawn []Slot) {
		for range count {
			drawn = append(drawn, Slot(random.IntN(4*slotsPerBlock))) // so that most share a block with a change
		}
		return drawn
	}
	answers := map[bool]int{}
	for revision := uint64(1); revision < 5000; {
		sources, fresh := new(Sources), true
		sources.Fill(some(10), revision, 0)
		for range 30 {
			revision++
			for _, s := range some(3) {
				changes.Note(s, revision)
				fresh = fresh && !slices.Contains(sources.Slots(), s)
			}
			changes.Publish(revision)
			if random.IntN(3) > 0 { // it is not asked after every change
				continue
			}
			if changes.Fresh(sources) != fresh {
				t.Fatalf("at revision %d, fresh should be %v", revision, fresh)
			}
			answers[fresh]++
		}
	}
	if min(answers[true], answers[false]) < 300 {
		t.Errorf("the answers are too one-sided to prove much: %v", answers)
	}
}
