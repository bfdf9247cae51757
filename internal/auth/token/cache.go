package token

import (
	"math/rand/v2"
	"sync"
	"sync/atomic"
	"unsafe"

	"github.com/cespare/xxhash/v2"
)

// authorizationCache holds at most maxBuckets*ways authorizations, within a number of bytes. It
// starts small and doubles, so that a few thousand authorizations share a few pages. A new
// authorization takes its own old place, an empty one in its bucket or else in the one beside it, or
// a random one.
//
// A read takes no lock. It can miss an entry that is being written, which costs one derivation, but a
// hit is always confirmed against the full key.
type authorizationCache struct {
	seed  uint64
	table atomic.Pointer[[]bucket]

	// mu guards every change to the table, and the rest.
	mu    sync.Mutex
	bytes int
	// large is the entries that are [Authorization.Large]. They may take only a quarter of the room,
	// so that a few of one tenant's can't push out many of the others'.
	large      map[*Authorization]struct{}
	largeBytes int
	// hand is the bucket that is emptied next to make room.
	hand int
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
	c.large = map[*Authorization]struct{}{}
}

func (c *authorizationCache) locate(table []bucket, key []byte) (first, second *bucket, tag uint8) {
	hash := xxhash.Sum64(key) * c.seed
	at := int(hash>>40) & (len(table) - 1)
	return &table[at], &table[at^1], uint8(hash>>56) | 1
}

// keyBytes must not be changed.
func (auth *Authorization) keyBytes() []byte {
	return unsafe.Slice(unsafe.StringData(auth.key), len(auth.key))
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

// put adds an authorization, and then drops as many as it must to stay within some bytes.
func (c *authorizationCache) put(auth *Authorization, room int) {
	c.mu.Lock()
	defer c.mu.Unlock()
	c.count(auth, 1)
	for table := *c.table.Load(); ; table = c.grow() {
		placed := c.place(table, auth, len(table) == maxBuckets)
		if placed {
			break
		}
	}
	for other := range c.large {
		if c.largeBytes <= room/4 {
			break
		}
		if other != auth || len(c.large) == 1 {
			c.remove(other)
		}
	}
	for table := *c.table.Load(); c.bytes > room; c.hand = (c.hand + 1) % len(table) {
		c.removeFrom(&table[c.hand], func(*Authorization) bool { return c.bytes > room })
	}
}

// grow doubles the table, and returns the new one.
func (c *authorizationCache) grow() []bucket {
	table := *c.table.Load()
	larger := make([]bucket, 2*len(table))
	for i := range table {
		for way := range ways {
			if old := table[i].authorizations[way].Load(); old != nil {
				c.place(larger, old, true)
			}
		}
	}
	c.table.Store(&larger)
	return larger
}

// place reports false if auth's buckets are full and nothing may be evicted.
func (c *authorizationCache) place(table []bucket, auth *Authorization, evict bool) bool {
	key := auth.keyBytes()
	first, second, tag := c.locate(table, key)
	for _, b := range [...]*bucket{first, second} {
		if way, old := b.find(key, tag); old != nil {
			c.set(b, way, auth, tag)
			return true
		}
	}
	for _, b := range [...]*bucket{first, second} {
		for way := range ways {
			if b.authorizations[way].Load() == nil {
				c.set(b, way, auth, tag)
				return true
			}
		}
	}
	if evict {
		c.set(first, rand.IntN(ways), auth, tag)
	}
	return evict
}

// set fills a place, or empties it if auth is nil. It counts out whatever was there.
func (c *authorizationCache) set(b *bucket, way int, auth *Authorization, tag uint8) {
	old := b.authorizations[way].Swap(auth)
	b.tags.Store(b.tags.Load()&^(0xff<<(8*way)) | uint64(tag)<<(8*way))
	if old != nil {
		c.count(old, -1)
	}
}

// count adds an authorization to the totals or, with a sign of -1, takes it off.
func (c *authorizationCache) count(auth *Authorization, sign int) {
	c.bytes += sign * auth.Size()
	if !auth.Large() {
		return
	}
	c.largeBytes += sign * auth.Size()
	if sign > 0 {
		c.large[auth] = struct{}{}
	} else {
		delete(c.large, auth)
	}
}

func (c *authorizationCache) remove(auth *Authorization) {
	first, second, _ := c.locate(*c.table.Load(), auth.keyBytes())
	for _, b := range [...]*bucket{first, second} {
		c.removeFrom(b, func(other *Authorization) bool { return other == auth })
	}
}

func (c *authorizationCache) removeFrom(b *bucket, unwanted func(*Authorization) bool) {
	for way := range ways {
		if auth := b.authorizations[way].Load(); auth != nil && unwanted(auth) {
			c.set(b, way, nil, 0)
		}
	}
}

// sweep drops the authorizations that are stale. It holds the lock for one bucket at a time.
func (c *authorizationCache) sweep(stale func(*Authorization) bool) {
	for i, more := 0, true; more; i++ {
		c.mu.Lock()
		table := *c.table.Load() // which may grow meanwhile
		c.removeFrom(&table[i], stale)
		more = i+1 < len(table)
		c.mu.Unlock()
	}
}

func (c *authorizationCache) size() int {
	c.mu.Lock()
	defer c.mu.Unlock()
	return c.bytes
}
