package token

import (
	"math/rand/v2"
	"strconv"
	"sync"
	"testing"
)

const roomy = 1 << 30

func newCache() *authorizationCache {
	c := &authorizationCache{}
	c.init()
	return c
}

func TestTheCacheGrowsWithoutLosingAnAuthorizationAndKeepsOnlyTheNewest(t *testing.T) {
	c, authorizations := newCache(), make([]*Authorization, 5000)
	for range 2 {
		for i := range authorizations {
			authorizations[i] = &Authorization{key: strconv.Itoa(i)}
			c.put(authorizations[i], roomy)
		}
		for _, auth := range authorizations {
			if c.get([]byte(auth.key)) != auth || c.get([]byte("x"+auth.key)) != nil {
				t.Fatalf("the authorization %s is lost or stale, or answers for another key", auth.key)
			}
		}
	}
}

func TestAFullCacheEvictsRatherThanGrows(t *testing.T) {
	c := newCache()
	c.table.Store(new(make([]bucket, maxBuckets)))
	crowded, _, _ := c.locate(*c.table.Load(), nil)
	for i, placed := 0, 0; placed < 2*ways+3; i++ {
		key := strconv.AppendInt(nil, int64(i), 10)
		if b, _, _ := c.locate(*c.table.Load(), key); b == crowded {
			auth := &Authorization{key: string(key)}
			c.put(auth, roomy)
			if c.get(key) != auth || len(*c.table.Load()) != maxBuckets {
				t.Fatalf("authorization %d of one bucket is not held, or the cache grew", placed)
			}
			placed++
		}
	}
}

func TestRacingWritersNeverMakeTheCacheAnswerForAnotherKey(t *testing.T) {
	c := newCache()
	var group sync.WaitGroup
	for w := range 4 {
		group.Go(func() {
			for i := range 5000 {
				c.put(&Authorization{key: strconv.Itoa(i)}, roomy)
				key := strconv.Itoa(i * w / 3)
				if auth := c.get([]byte(key)); auth != nil && auth.key != key {
					t.Errorf("%s finds %s", key, auth.key)
				}
			}
		})
	}
	group.Wait()
}

// held returns the bytes of what the cache's table really has, and how many of those entries are small.
func held(c *authorizationCache) (bytes, small int) {
	c.sweep(func(auth *Authorization) bool {
		bytes += auth.Size()
		if !auth.Large() {
			small++
		}
		return false
	})
	return bytes, small
}

func TestTheCacheKeepsWithinItsBytesAndCountsThemRightly(t *testing.T) {
	const room = 1 << 20
	c, r := newCache(), rand.New(rand.NewPCG(1, 6))
	for i := range 5000 {
		c.put(&Authorization{key: strconv.Itoa(r.IntN(3000)), size: []int32{500, 1000, 1000, 5000, 50_000, 2 * room}[r.IntN(6)]}, room)
		if i%1000 == 0 {
			c.sweep(func(*Authorization) bool { return r.IntN(2) == 0 })
		}
		if bytes, _ := held(c); bytes > room || bytes != c.size() {
			t.Fatalf("after %d, it holds %d bytes and counts %d", i, bytes, c.size())
		}
	}
	c.sweep(func(*Authorization) bool { return true })
	if c.size() != 0 || c.largeBytes != 0 || len(c.large) != 0 {
		t.Errorf("an empty cache counts %d bytes, and keeps %d large entries", c.size(), len(c.large))
	}
}

func TestLargeAuthorizationsPushOutOnlyEachOther(t *testing.T) {
	const room = 1 << 20
	c := newCache()
	for i := range 700 {
		c.put(&Authorization{key: strconv.Itoa(i), size: 1000}, room)
	}
	for i := range 100 {
		newest := &Authorization{key: "large" + strconv.Itoa(i), size: 100_000}
		c.put(newest, room)
		if _, small := held(c); small != 700 || c.get([]byte(newest.key)) != newest {
			t.Fatalf("after %d large ones, %d small ones are left, or the newest is not held", i, small)
		}
	}
}

func TestSameSecretNoticesADifferenceAtAnyPlace(t *testing.T) {
	for n := 8; n < 30; n++ {
		a := make([]byte, n)
		if !sameSecret(a, make([]byte, n)) || sameSecret(a, a[1:]) || sameSecret(nil, nil) {
			t.Errorf("%d bytes: equal texts differ, or unequal or empty ones are the same", n)
		}
		for i := range n {
			b := make([]byte, n)
			b[i] = 1
			if sameSecret(a, b) {
				t.Errorf("byte %d of %d is not compared", i, n)
			}
		}
	}
}
