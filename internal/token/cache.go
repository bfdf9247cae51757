package token

import (
	"math/rand/v2"
	"sync/atomic"

	"github.com/cespare/xxhash/v2"
)

// grantCache holds at most buckets*ways grants, in memory that is touched only
// as it fills. A new grant takes its own old place, an empty one, or a random
// one. Reads and writes take no lock: a race can lose an entry, which costs one
// derivation, but a hit is always confirmed against the full key.
type grantCache struct {
	seed    uint64
	buckets [buckets]bucket
}

const (
	buckets = 1 << 15
	ways    = 7
)

// bucket is one cache line. Its tags hold a byte of each entry's hash, so that a
// lookup seldom follows a wrong pointer.
type bucket struct {
	tags   atomic.Uint64
	grants [ways]atomic.Pointer[Grant]
}

func newGrantCache() *grantCache { return &grantCache{seed: rand.Uint64() | 1} }

func (c *grantCache) locate(key []byte) (*bucket, uint8) {
	hash := xxhash.Sum64(key) * c.seed
	return &c.buckets[hash>>40%buckets], uint8(hash>>56) | 1
}

func (b *bucket) find(key []byte, tag uint8) (int, *Grant) {
	tags := b.tags.Load()
	for way := range ways {
		if uint8(tags>>(8*way)) == tag {
			if g := b.grants[way].Load(); g != nil && g.key == string(key) {
				return way, g
			}
		}
	}
	return 0, nil
}

func (c *grantCache) get(key []byte) *Grant {
	b, tag := c.locate(key)
	_, g := b.find(key, tag)
	return g
}

func (c *grantCache) put(g *Grant) {
	key := []byte(g.key)
	b, tag := c.locate(key)
	way, old := b.find(key, tag)
	for old == nil && b.grants[way].Load() != nil {
		if way++; way == ways {
			way = rand.IntN(ways)
			break
		}
	}
	b.grants[way].Store(g)
	b.tags.And(^(uint64(0xff) << (8 * way)))
	b.tags.Or(uint64(tag) << (8 * way))
}
