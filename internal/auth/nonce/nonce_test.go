package nonce

import (
	"errors"
	"strconv"
	"sync"
	"sync/atomic"
	"testing"
	"time"

	"github.com/quoin-identity/quoin/internal/fault"
	"github.com/quoin-identity/quoin/internal/storage/memstore"
	"github.com/quoin-identity/quoin/internal/storage/state"
	"github.com/quoin-identity/quoin/internal/storage/store"
)

// cluster is one store and a clock, for any number of ledgers.
type cluster struct {
	*testing.T
	store *memstore.Store
	now   atomic.Int64
}

func newCluster(t *testing.T) *cluster {
	c := &cluster{T: t, store: memstore.New(store.Limits{Ops: 128, Bytes: 1 << 20})}
	c.now.Store(1_900_000_010)
	return c
}

func (c *cluster) time() time.Time { return time.Unix(c.now.Load(), 0) }

func (c *cluster) join() *Ledger {
	db := state.New(c.store, c.time)
	l := Follow(db)
	if err := db.Start(c.Context()); err != nil {
		c.Fatal(err)
	}
	c.Cleanup(func() { _ = db.Close() }) // all but the first find the store closed
	return l
}

func (c *cluster) spend(l *Ledger, owner, value string, want error) {
	c.Helper()
	if err := l.Spend(c.Context(), "test", owner, value, c.time().Add(5*time.Minute)); !errors.Is(err, want) {
		c.Errorf("spending %s of %s: got %v, want %v", value, owner, err, want)
	}
}

func (c *cluster) sweepAfter(l *Ledger, seconds int64) {
	c.now.Add(seconds)
	if err := l.Sweep(c.Context(), time.Time{}); err != nil {
		c.Fatal(err)
	}
}

func TestANonceIsKeptUntilItsTimeAndThenForgotten(t *testing.T) {
	c := newCluster(t)
	l, until := c.join(), c.time().Add(5*time.Minute)
	c.spend(l, "a", "1", nil)
	c.spend(l, "b", "1", nil)
	c.sweepAfter(l, 300)
	c.spend(l, "a", "1", ErrReplayed)
	c.spend(c.join(), "a", "1", ErrReplayed)

	c.sweepAfter(l, 60)
	if held, stored := l.live.size(), c.join().live.size(); held != 0 || stored != 0 {
		t.Errorf("%d nonces are still in memory, and %d in the store", held, stored)
	}
	if err := l.Spend(t.Context(), "test", "a", "1", until); !errors.Is(err, ErrReplayed) {
		t.Errorf("a replay that was held up past the sweep got %v", err)
	}
	c.spend(l, "a", "1", nil)
}

func TestOfManyWhoSpendANonceOnSeveralNodesOneSucceeds(t *testing.T) {
	c := newCluster(t)
	ledgers := []*Ledger{c.join(), c.join()}
	var wins [50]atomic.Int32
	var all sync.WaitGroup
	for i := range 8 * len(wins) {
		all.Go(func() {
			err := ledgers[i%2].Spend(t.Context(), "test", "a", strconv.Itoa(i/8), c.time().Add(time.Duration(i%3)*time.Minute))
			if err == nil {
				wins[i/8].Add(1)
			} else if !errors.Is(err, ErrReplayed) {
				t.Error(err)
			}
		})
	}
	all.Wait()
	for i := range wins {
		if n := wins[i].Load(); n != 1 {
			t.Errorf("nonce %d was spent %d times", i, n)
		}
	}
}

func TestBusyOwnersAreBoundedAndLeaveRoomForOthers(t *testing.T) {
	c := newCluster(t)
	l := c.join()
	l.limits = limits{perOwner: 3, total: 5, reserve: 1}
	for _, owner := range []struct {
		name string
		room int
	}{{"a", 3}, {"b", 2}, {"c", 1}} {
		for i := range owner.room {
			c.spend(l, owner.name, strconv.Itoa(i), nil)
		}
		c.spend(l, owner.name, "one more", fault.Unavailable)
	}
	c.sweepAfter(l, 360)
	c.spend(l, "a", "one more", nil)
}

func TestNothingIsSpentWithoutTheStore(t *testing.T) {
	c := newCluster(t)
	l := c.join()
	if err := l.db.Close(); err != nil {
		t.Fatal(err)
	}
	c.spend(l, "a", "1", fault.Unavailable)
}
