package revindex

import "github.com/cespare/xxhash/v2"

// Most events concern few subjects. An event's mark is a few bits that stand for its ids, and
// a subject that lacks one of those bits passes the event over without a look at the index.

// recentEvents is how many marks are kept. A subject that is further behind asks the index.
const recentEvents = 16

func (h hasher) mark(id string) uint64 {
	sum := h.mix(xxhash.Sum64String(id))
	return 1<<(sum&63) | 1<<(sum>>6&63) | 1<<(sum>>12&63)
}

// mark is zero if the event names only what many subjects share, such as a role.
func (e *Event) mark(h hasher) (bits uint64) {
	for _, id := range [...]string{e.UserID, e.ProjectID, e.TrustID, e.AccessTokenID} {
		if id != "" {
			bits |= h.mark(id)
		}
	}
	return bits
}

// marks has every bit of the mark of each event that the facts can meet.
func (f *Facts) marks(h hasher) (bits uint64) {
	for _, ids := range [...][]string{f.UserIDs, f.ProjectIDs, f.TrustIDs, f.AccessTokenIDs} {
		for _, id := range ids {
			bits |= h.mark(id)
		}
	}
	return bits
}

// mayConcern reports whether a subject with some marks may meet an event that came after one
// generation, and no later than another. Zero is the generation of a subject that has never looked.
func (ix *Index) mayConcern(marks, after, last uint64) bool {
	if after == 0 || last-after >= recentEvents {
		return true
	}
	for generation := after + 1; generation <= last; generation++ {
		if ix.recent[generation%recentEvents].Load()&^marks == 0 {
			return true
		}
	}
	// The writer may have replaced one of those marks meanwhile.
	return ix.generation.Load()-after >= recentEvents
}
