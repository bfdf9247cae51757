package state

import (
	"slices"
	"sync"
	"sync/atomic"

	"github.com/quoin-identity/quoin/internal/storage/rowtree"
)

// A slot stands for all the keys, index values and whole tables whose hashes
// end in it. Sharing one costs a needless recomputation at worst.
type slot = uint16

// changes holds the revision at which each slot last changed, and the latest in each block of slots.
// The blocks fit the processor's cache, and a write leaves most of them as they were.
type changes struct {
	slots  [1 << 16]atomic.Uint64
	blocks [1 << 16 / slotsPerBlock]atomic.Uint64
}

const slotsPerBlock = 128

func (c *changes) note(s slot, revision uint64) {
	c.slots[s].Store(revision)
	c.blocks[s/slotsPerBlock].Store(revision)
}

// Tracker is a view that notes what is read through it, absences included.
type Tracker struct {
	snapshot *Snapshot
	meter    Meter
	slots    []slot
	until    int64
}

// Track returns a tracker on the current state, which tells a meter of its reads.
func (db *DB) Track(m Meter) *Tracker { return newTracker(db.Snapshot(), m) }

// trackers holds those that have finished, with the room that they have made.
var trackers = sync.Pool{New: func() any { return new(Tracker) }}

func newTracker(s *Snapshot, m Meter) *Tracker {
	t := trackers.Get().(*Tracker)
	t.snapshot, t.meter = s, m
	return t
}

func (t *Tracker) reading(hash uint64) rowtree.Tree {
	t.meter.Spend(searchWork)
	t.slots = append(t.slots, slot(hash))
	return t.snapshot.tree
}

func (t *Tracker) hiding() *rowtree.Marks { return t.snapshot.marks }

func (t *Tracker) looksAt(*rowtree.Row) { t.meter.Spend(rowWork) }

func (t *Tracker) wiring() wiring { return t.snapshot.hooks }

func (t *Tracker) lasts(until int64) bool {
	lasts := t.snapshot.lasts(until)
	if lasts && (t.until == 0 || until < t.until) {
		t.until = until
	}
	return lasts
}

// Fork returns an empty tracker on the same state, for a value that is cached
// apart from t's.
func (t *Tracker) Fork() *Tracker { return newTracker(t.snapshot, t.meter) }

// Reuse reports whether a value with these sources is right for t's state. If
// so, what t is computing comes to depend on them too.
func (db *DB) Reuse(t *Tracker, s *Sources) bool {
	if s.revision > uint64(t.snapshot.revision) || !db.Fresh(s) {
		return false
	}
	t.Adopt(s)
	return true
}

// Adopt makes what t is computing depend on sources that were read in a fork.
func (t *Tracker) Adopt(s *Sources) { t.slots = append(t.slots, s.slots...) }

// Sources is what a cached value was computed from. It is safe for concurrent
// use once [Tracker.Finish] has filled it.
type Sources struct {
	// checked is a revision at which none of the slots had changed.
	checked atomic.Uint64
	// until is when the value runs out by itself, or zero.
	until    int64
	revision uint64
	slots    []slot
}

// Finish records in s all that was read through t, which must not be used again.
func (t *Tracker) Finish(s *Sources) {
	slices.Sort(t.slots)
	s.slots = slices.Clone(slices.Compact(t.slots))
	s.revision, s.until = uint64(t.snapshot.revision), t.until
	s.checked.Store(s.revision)
	*t = Tracker{slots: t.slots[:0]}
	trackers.Put(t)
}

// FreshAt is [DB.Fresh] for a value that may have asked what [Lasts].
func (db *DB) FreshAt(s *Sources, now int64) bool {
	return (s.until == 0 || now < s.until) && db.Fresh(s)
}

// Fresh reports whether nothing in s has changed. It takes no lock, and costs
// two loads if no record at all has changed since the last time.
func (db *DB) Fresh(s *Sources) bool {
	now, checked := db.lastChange.Load(), s.checked.Load()
	if checked >= now {
		return true
	}
	for _, slot := range s.slots {
		if db.changes.blocks[slot/slotsPerBlock].Load() > checked && db.changes.slots[slot].Load() > s.revision {
			return false
		}
	}
	s.checked.Store(now)
	return true
}

// Size returns how many bytes s points to.
func (s *Sources) Size() int { return 2 * cap(s.slots) }
