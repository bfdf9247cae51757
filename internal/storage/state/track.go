package state

import (
	"sync"

	"github.com/quoin-identity/quoin/internal/storage/freshness"
	"github.com/quoin-identity/quoin/internal/storage/rowtree"
)

// Tracker is a view that notes what is read through it, absences included.
type Tracker struct {
	snapshot *Snapshot
	meter    Meter
	slots    []freshness.Slot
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
	t.slots = append(t.slots, freshness.Slot(hash))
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
func (db *DB) Reuse(t *Tracker, s *freshness.Sources) bool {
	if s.Revision() > uint64(t.snapshot.revision) || !db.Fresh(s) {
		return false
	}
	t.Adopt(s)
	return true
}

// Adopt makes what t is computing depend on sources that were read in a fork.
func (t *Tracker) Adopt(s *freshness.Sources) { t.slots = append(t.slots, s.Slots()...) }

// Finish records in s all that was read through t, which must not be used again.
func (t *Tracker) Finish(s *freshness.Sources) {
	s.Fill(t.slots, uint64(t.snapshot.revision), t.until)
	*t = Tracker{slots: t.slots[:0]}
	trackers.Put(t)
}

// FreshAt is [DB.Fresh] for a value that may have asked what [Lasts].
func (db *DB) FreshAt(s *freshness.Sources, now int64) bool { return s.Lasts(now) && db.Fresh(s) }

// Fresh reports whether nothing in s has changed. It takes no lock.
func (db *DB) Fresh(s *freshness.Sources) bool { return db.changes.Fresh(s) }
