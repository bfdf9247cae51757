package fair

import (
	"context"
	"errors"
	"net/netip"
	"strconv"
	"sync"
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
				if g.Enter(ctx, Party{Member: strconv.Itoa(i % 3)}) == nil {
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

// enter reports whether a party gets a place at once, has to wait, or is refused.
func enter(t *testing.T, l *Limit, p Party, weight int) (*Place, string) {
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

func TestALimitHoldsUpOnlyThePartyOrTheGroupThatHasReachedIt(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		l := &Limit{Member: Bound{Places: 3, Weight: 50}, Group: Bound{Places: 3, Weight: 100}, Spare: 3}
		var places []*Place
		for i, step := range []struct {
			party  Party
			weight int
			want   string
		}{
			{Party{"a", "ann"}, 10, "enters"},
			{Party{"a", "ann"}, 10, "enters"},
			{Party{"a", "ann"}, 10, "enters"},
			{Party{"a", "ann"}, 10, "waits"},
			{Party{"a", "ann"}, 30, "refused"},
			{Party{"a", "bob"}, 10, "enters"},
			{Party{"a", "bob"}, 10, "enters"},
			{Party{"a", "bob"}, 10, "waits"},  // for the group's places
			{Party{"a", "cy"}, 500, "enters"}, // with a spare one, whatever its weight
			{Party{"a", "dot"}, 1, "waits"},   // as the spare ones are gone
			{Party{"a", "bob"}, 1, "waits"},   // with less than its share of a full group
			{Party{"a", "ann"}, 10, "refused"},
			{Party{"b", "ann"}, 10, "enters"},
		} {
			place, got := enter(t, l, step.party, step.weight)
			if got != step.want {
				t.Errorf("step %d: %v %s, want that it %s", i, step.party, got, step.want)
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

type named Party

func (n named) Party() Party { return Party(n) }

func TestLightWorkNeverWaitsAndHeavyWorkWaitsForOneTurnOfEachOtherGroup(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		processors := &Gate{Size: 1}
		var crowd sync.WaitGroup
		for i := range 50 {
			crowd.Go(func() {
				m := Meter{Processors: processors, For: named{"crowd", strconv.Itoa(i)}}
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
		m.Rest()
		if processors.inside != 0 {
			t.Errorf("%d turns have not ended", processors.inside)
		}
		crowd.Wait()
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
