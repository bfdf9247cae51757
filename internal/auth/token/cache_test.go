package token

import (
	"strconv"
	"sync"
	"testing"
)

func newCache() *authorizationCache {
	c := &authorizationCache{}
	c.init()
	return c
}

func TestTheCacheGrowsWithoutLosingAGrantAndKeepsOnlyTheNewest(t *testing.T) {
	c, authorizations := newCache(), make([]*Authorization, 5000)
	for range 2 {
		for i := range authorizations {
			authorizations[i] = &Authorization{key: strconv.Itoa(i)}
			c.put(authorizations[i])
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
			c.put(auth)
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
				c.put(&Authorization{key: strconv.Itoa(i)})
				key := strconv.Itoa(i * w / 3)
				if auth := c.get([]byte(key)); auth != nil && auth.key != key {
					t.Errorf("%s finds %s", key, auth.key)
				}
			}
		})
	}
	group.Wait()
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
