package state

import (
	"slices"
	"sync/atomic"
)

// A slot stands for all the keys, index values and whole tables whose hashes
// end in it. Sharing one costs a needless recomputation at worst.
type slot = uint16

// changes holds the revision at which each slot last changed.
type changes [1 << 16]atomic.Uint64

// Tracker is a view that notes what is read through it, absences included.
type Tracker struct {
	snapshot *Snapshot
	slots    []slot
}

// Track returns a tracker on the current state.
func (db *DB) Track() *Tracker { return &Tracker{snapshot: db.Snapshot()} }

func (t *Tracker) reading(hash uint64) *rows {
	t.slots = append(t.slots, slot(hash))
	return &t.snapshot.rows
}

// Fork returns an empty tracker on the same state, for a value that is cached
// apart from t's.
func (t *Tracker) Fork() *Tracker { return &Tracker{snapshot: t.snapshot} }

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
	checked  atomic.Uint64
	revision uint64
	slots    []slot
}

// Finish records in s all that was read through t.
func (t *Tracker) Finish(s *Sources) {
	slices.Sort(t.slots)
	s.slots = slices.Clone(slices.Compact(t.slots))
	s.revision = uint64(t.snapshot.revision)
	s.checked.Store(s.revision)
}

// Fresh reports whether nothing in s has changed. It takes no lock, and costs
// two loads if no record at all has changed since the last time.
func (db *DB) Fresh(s *Sources) bool {
	now := db.lastChange.Load()
	if s.checked.Load() >= now {
		return true
	}
	for _, slot := range s.slots {
		if db.changes[slot].Load() > s.revision {
			return false
		}
	}
	s.checked.Store(now)
	return true
}
