package revindex

import (
	"bytes"
	"math"
	"math/bits"
	"sync/atomic"
)

// shard is a hash table of fixed capacity, with one writer and any number of
// readers. The writer copies an entry into unused arena, then publishes its
// offset in a slot; a full shard is replaced by a rebuilt one. It holds no
// pointers, so the garbage collector has nothing to trace.
type shard struct {
	// filter is a Bloom filter over routes, with a route's bits in one word.
	filter []atomic.Uint64
	// slots holds one more than an arena offset, or zero. Probing is linear.
	slots []atomic.Uint32
	arena []byte

	// Only the writer reads these.
	used, entries int
	oldest        int64
}

const (
	minEntries     = 8
	entriesPerWord = 4 // of the filter
	slotsPerEntry  = 2
)

func (ix *Index) newShard(entries, size int) *shard {
	entries = max(entries+entries/4, minEntries)
	return &shard{
		filter: ix.filters.take(entries / entriesPerWord),
		slots:  make([]atomic.Uint32, entries*slotsPerEntry),
		arena:  make([]byte, max(size+size/4, minEntries*32)),
		oldest: math.MaxInt64,
	}
}

// reduce maps a hash onto [0, n) by its high bits.
func reduce(hash uint64, n int) int {
	high, _ := bits.Mul64(hash, uint64(n))
	return int(high)
}

// filterBits takes five bit positions from above the route's shard number.
func filterBits(route uint64) uint64 {
	return 1<<(route>>8&63) | 1<<(route>>14&63) | 1<<(route>>20&63) | 1<<(route>>26&63) | 1<<(route>>32&63)
}

func (s *shard) mayHold(route uint64) bool {
	want := filterBits(route)
	return s != nil && s.filter[reduce(route, len(s.filter))].Load()&want == want
}

// find returns the slot for key, and its entry if there is one.
func (s *shard) find(h hasher, key []byte) (int, entry) {
	for i := reduce(h.sum(key), len(s.slots)); ; i++ {
		if i == len(s.slots) {
			i = 0
		}
		offset := s.slots[i].Load()
		if offset == 0 {
			return i, nil
		}
		e := entry(s.arena[offset-1:])
		if stored, _, _ := e.parts(); bytes.Equal(stored, key) {
			return i, e
		}
	}
}

func (s *shard) fits(e entry) bool {
	return s != nil && s.used+len(e) <= len(s.arena) && s.entries < len(s.slots)/slotsPerEntry
}

// put adds e, or replaces the entry with its key. It must fit.
func (s *shard) put(h hasher, e entry) {
	key, _, size := e.parts()
	slot, old := s.find(h, key)
	if old == nil {
		s.entries++
	}
	copy(s.arena[s.used:], e[:size])
	route := h.route(key)
	s.filter[reduce(route, len(s.filter))].Or(filterBits(route))
	s.slots[slot].Store(uint32(s.used) + 1)
	s.used += size
	s.oldest = min(s.oldest, e.latest())
}

// rebuild returns a shard with the entries of s that are later than the horizon,
// and room for one more of the given size. It returns nil if it has no use.
func (ix *Index) rebuild(s *shard, room int) *shard {
	var live []entry
	size, horizon := room, ix.horizon.Load()
	for i := 0; s != nil && i < len(s.slots); i++ {
		if offset := s.slots[i].Load(); offset != 0 {
			if e := entry(s.arena[offset-1:]); e.latest() > horizon {
				_, _, n := e.parts()
				live, size = append(live, e), size+n
			}
		}
	}
	if size == 0 {
		return nil
	}
	next := ix.newShard(len(live)+1, size)
	for _, e := range live {
		next.put(ix.hash, e)
	}
	return next
}
