package fair

import (
	"context"
	"errors"
	"net/netip"
	"strconv"
	"sync"
	"sync/atomic"
	"testing"
	"testing/synctest"
	"time"
)

func TestAGateLosesNoTurnToCallersWhoGiveUp(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		g := &Gate{Size: 2}
		var callers sync.WaitGroup
		for i := range 200 {
			callers.Go(func() {
				// Many deadlines fall on the very moment of a turn.
				ctx, cancel := context.WithTimeout(t.Context(), time.Duration(i/4)*time.Second)
				defer cancel()
				if g.Enter(ctx, Requester{Member: strconv.Itoa(i % 3)}) == nil {
					time.Sleep(time.Second)
					g.Leave()
				}
			})
		}
		callers.Wait()
		if g.inside != 0 || g.Waiting() != 0 {
			t.Errorf("%d are still inside, and %d wait", g.inside, g.Waiting())
		}
	})
}

// enter reports whether a requester gets a place at once, has to wait, or is refused.
func enter(t *testing.T, l *Limit, p Requester, weight int) (*Place, string) {
	ctx, cancel := context.WithTimeout(t.Context(), time.Second)
	defer cancel()
	place, err := l.Enter(ctx, p, weight)
	switch {
	case errors.Is(err, ErrBacklog):
		return nil, "refused"
	case err != nil:
		return nil, "waits"
	}
	return place, "enters"
}

func TestALimitHoldsUpOnlyTheRequesterOrTheGroupThatHasReachedIt(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		l := &Limit{Member: Bound{Places: 3, Weight: 50}, Group: Bound{Places: 3, Weight: 100}, Spare: 2}
		var places []*Place
		for i, step := range []struct {
			requester Requester
			weight    int
			want      string
		}{
			{Requester{"a", "ann"}, 10, "enters"},
			{Requester{"a", "ann"}, 10, "enters"},
			{Requester{"a", "ann"}, 10, "enters"},
			{Requester{"a", "ann"}, 10, "waits"},
			{Requester{"a", "ann"}, 30, "refused"},
			{Requester{"a", "bob"}, 10, "enters"}, // in a spare place
			{Requester{"a", "bob"}, 10, "waits"},
			{Requester{"a", "cy"}, 500, "enters"}, // whatever its weight
			{Requester{"a", "dot"}, 1, "waits"},   // as the spare ones are gone
			{Requester{"a", "bob"}, 1, "waits"},   // with less than its share of a full group
			{Requester{"a", "ann"}, 10, "refused"},
			{Requester{"b", "ann"}, 10, "enters"},
		} {
			place, got := enter(t, l, step.requester, step.weight)
			if got != step.want {
				t.Errorf("step %d: %v %s, want that it %s", i, step.requester, got, step.want)
			}
			if place != nil {
				places = append(places, place)
			}
		}
		for _, place := range places {
			place.Leave()
		}
		if len(l.members)+len(l.groups) != 0 {
			t.Errorf("%d members and %d groups are remembered", len(l.members), len(l.groups))
		}
	})
}

func TestAMemberOfAFullGroupHasAllItsWorkDoneOnePieceAtATime(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		l := &Limit{Member: Bound{Places: 8}, Group: Bound{Places: 1}, Spare: 1}
		enter(t, l, Requester{"a", "never leaves"}, 0)
		began := time.Now()
		var all sync.WaitGroup
		for range 4 {
			all.Go(func() {
				place, got := enter(t, l, Requester{"a", "ann"}, 0)
				if place == nil {
					t.Errorf("a piece %s", got)
					return
				}
				time.Sleep(time.Millisecond)
				place.Leave()
			})
		}
		all.Wait()
		if took := time.Since(began); took != 4*time.Millisecond || l.groups["a"].spares != 0 {
			t.Errorf("they took %v, and %d spare places are still claimed", took, l.groups["a"].spares)
		}
	})
}

type named Requester

func (n named) Requester() Requester { return Requester(n) }

func TestLightWorkNeverWaitsAndHeavyWorkWaitsForOneTurnOfEachOtherGroup(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		processors := &Gate{Size: 1}
		var crowd sync.WaitGroup
		var finished atomic.Int32
		for i := range 50 {
			crowd.Go(func() {
				m := Meter{Processors: processors, For: named{"crowd", strconv.Itoa(i)}}
				defer finished.Add(1)
				defer m.Rest()
				for range 10 {
					m.Spend(turnWork + 1)
					time.Sleep(time.Millisecond)
				}
			})
		}
		synctest.Wait()
		m, began := Meter{Processors: processors, For: named{Group: "other"}}, time.Now()
		m.Spend(LightWork)
		m.Pause()
		m.Spend(turnWork)
		if waited := time.Since(began); waited != 0 {
			t.Errorf("light or paused work waited %v", waited)
		}
		m.Resume()
		m.Spend(1)
		if waited := time.Since(began); waited == 0 || waited > 2*time.Millisecond {
			t.Errorf("heavy work waited %v", waited)
		}
		time.Sleep(time.Second) // without resting, which must not stop the others
		if finished.Load() != 50 {
			t.Errorf("%d of the crowd have finished", finished.Load())
		}
		m.Rest()
		crowd.Wait()
		if processors.inside != 0 {
			t.Errorf("%d turns have not ended", processors.inside)
		}
	})
}

func TestAddressesShareTurnsByNetwork(t *testing.T) {
	for _, c := range []struct {
		a, b                  string
		sameMember, sameGroup bool
	}{
		{"192.0.2.1", "::ffff:192.0.2.1", true, true},
		{"192.0.2.1", "192.0.2.2", false, true},
		{"192.0.2.1", "192.0.3.1", false, false},
		{"2001:db8::1", "2001:db8::ffff:2", true, true},
		{"2001:db8::1", "2001:db8:0:1::1", false, true},
		{"2001:db8::1", "2001:db8:1::1", false, false},
	} {
		a, b := AtAddress(netip.MustParseAddr(c.a)), AtAddress(netip.MustParseAddr(c.b))
		if (a == b) != c.sameMember || (a.Group == b.Group) != c.sameGroup {
			t.Errorf("%s is %q, and %s is %q", c.a, a, c.b, b)
		}
	}
}
