package token

import (
	"math/rand/v2"
	"sync/atomic"

	"github.com/cespare/xxhash/v2"
)

// authorizationCache holds at most maxBuckets*ways authorizations. It starts small and doubles, so
// that a few thousand authorizations share a few pages. A new authorization takes its own old
// place, an empty one in its bucket or else in the one beside it, or a random one.
//
// Reads and writes take no lock. A race can lose an entry, which costs one
// derivation, but a hit is always confirmed against the full key.
type authorizationCache struct {
	seed  uint64
	table atomic.Pointer[[]bucket]
}

const (
	minBuckets = 1 << 6
	maxBuckets = 1 << 15
	ways       = 7
)

// bucket is one cache line. Its tags hold a byte of each entry's hash, so that a
// lookup seldom follows a wrong pointer.
type bucket struct {
	tags           atomic.Uint64
	authorizations [ways]atomic.Pointer[Authorization]
}

func (c *authorizationCache) init() {
	c.seed = rand.Uint64() | 1
	c.table.Store(new(make([]bucket, minBuckets)))
}

func (c *authorizationCache) locate(table []bucket, key []byte) (first, second *bucket, tag uint8) {
	hash := xxhash.Sum64(key) * c.seed
	at := int(hash>>40) & (len(table) - 1)
	return &table[at], &table[at^1], uint8(hash>>56) | 1
}

func (b *bucket) find(key []byte, tag uint8) (int, *Authorization) {
	tags := b.tags.Load()
	for way := range ways {
		if uint8(tags>>(8*way)) == tag {
			if auth := b.authorizations[way].Load(); auth != nil && auth.key == string(key) {
				return way, auth
			}
		}
	}
	return 0, nil
}

func (c *authorizationCache) get(key []byte) *Authorization {
	first, second, tag := c.locate(*c.table.Load(), key)
	_, auth := first.find(key, tag)
	if auth == nil {
		_, auth = second.find(key, tag)
	}
	return auth
}

func (c *authorizationCache) put(auth *Authorization) {
	for table := c.table.Load(); !c.place(*table, auth, len(*table) == maxBuckets); table = c.table.Load() {
		larger := make([]bucket, 2*len(*table))
		for i := range *table {
			for way := range ways {
				if old := (*table)[i].authorizations[way].Load(); old != nil {
					c.place(larger, old, true)
				}
			}
		}
		c.table.CompareAndSwap(table, &larger)
	}
}

// place reports false if auth's buckets are full and nothing may be evicted.
func (c *authorizationCache) place(table []bucket, auth *Authorization, evict bool) bool {
	key := []byte(auth.key)
	first, second, tag := c.locate(table, key)
	for _, b := range [...]*bucket{first, second} {
		if way, old := b.find(key, tag); old != nil {
			b.set(way, auth, tag)
			return true
		}
	}
	for _, b := range [...]*bucket{first, second} {
		for way := range ways {
			if b.authorizations[way].Load() == nil {
				b.set(way, auth, tag)
				return true
			}
		}
	}
	if evict {
		first.set(rand.IntN(ways), auth, tag)
	}
	return evict
}

func (b *bucket) set(way int, auth *Authorization, tag uint8) {
	b.authorizations[way].Store(auth)
	b.tags.And(^(uint64(0xff) << (8 * way)))
	b.tags.Or(uint64(tag) << (8 * way))
}
