// Package freshness tells whether a cached value is still right. The value notes the hash of everything
// that it was computed from, and each commit notes the hash of everything that it changes.
//
// One goroutine notes the changes. Any number may ask, and they take no lock.
package freshness

import (
	"slices"
	"sync/atomic"
)

// A Slot stands for all the keys, index values and whole tables whose hashes
// end in it. Sharing one costs a needless recomputation at worst.
type Slot uint16

const slots, slotsPerBlock = 1 << 16, 128

// Changes holds the revision at which each slot last changed, and the latest in each block of slots.
// The blocks fit the processor's cache, and a write leaves most of them as they were.
type Changes struct {
	// last is the last revision that was published.
	last   atomic.Uint64
	slots  [slots]atomic.Uint64
	blocks [slots / slotsPerBlock]atomic.Uint64
}

// Note says that a revision changes a slot. It counts once that revision is published.
func (c *Changes) Note(s Slot, revision uint64) {
	c.slots[s].Store(revision)
	c.blocks[s/slotsPerBlock].Store(revision)
}

// NoteAll is [Changes.Note] for every slot.
func (c *Changes) NoteAll(revision uint64) {
	for s := range slots {
		c.Note(Slot(s), revision)
	}
}

// Publish follows the notes of a revision.
func (c *Changes) Publish(revision uint64) { c.last.Store(revision) }

// Sources is what a cached value was computed from.
type Sources struct {
	// checked is a revision at which none of the slots had changed.
	checked atomic.Uint64
	// until is when the value runs out by itself, or zero.
	until    int64
	revision uint64
	slots    []Slot
}

// Fill comes before any other use. It reorders the slots, and keeps a copy of them.
func (s *Sources) Fill(read []Slot, revision uint64, until int64) {
	slices.Sort(read)
	s.slots, s.revision, s.until = slices.Clone(slices.Compact(read)), revision, until
	s.checked.Store(revision)
}

// Slots returns those that were read, which must not be changed.
func (s *Sources) Slots() []Slot { return s.slots }

// Revision returns that of the state which was read.
func (s *Sources) Revision() uint64 { return s.revision }

// Lasts reports whether the value has not run out by itself at a time.
func (s *Sources) Lasts(now int64) bool { return s.until == 0 || now < s.until }

// Size returns how many bytes s points to.
func (s *Sources) Size() int { return 2 * cap(s.slots) }

// Fresh reports whether nothing in s has changed. It costs two loads if nothing at all has since the last time.
func (c *Changes) Fresh(s *Sources) bool {
	now, checked := c.last.Load(), s.checked.Load()
	if checked >= now {
		return true
	}
	for _, slot := range s.slots {
		if c.blocks[slot/slotsPerBlock].Load() > checked && c.slots[slot].Load() > s.revision {
			return false
		}
	}
	s.checked.Store(now)
	return true
}
