package revindex

import (
	"math/bits"
	"sync/atomic"
)

// Subject checks the tokens that share one set of [Facts]. It remembers what
// the events that name only those facts come to, and asks again after such an
// event is added. It is safe for concurrent use.
type Subject struct {
	index *Index
	// before and timed only grow, so racing refreshes cannot undo each other.
	generation atomic.Uint64
	before     atomic.Int64
	timed      atomic.Bool
	marks      uint64
	ids        [idCriteria][]string
}

// Subject returns the checker for tokens with these facts. It keeps the slices.
func (ix *Index) Subject(facts Facts) *Subject {
	s := new(Subject)
	s.Init(ix, facts)
	return s
}

// Init is [Index.Subject] for a zero Subject that is part of a larger value.
func (s *Subject) Init(ix *Index, facts Facts) {
	s.index, s.ids, s.marks = ix, facts.ids(), facts.marks(ix.hash)
	s.before.Store(never)
}

// Revoked reports whether an event matches t, or t is below the pruning horizon.
func (s *Subject) Revoked(t *Token) bool {
	ix := s.index
	if generation := ix.generation.Load(); s.generation.Load() != generation {
		s.catchUp(generation)
	}
	if t.IssuedAt <= s.before.Load() {
		return true
	}
	if s.timed.Load() && s.matches(ix.shapes.Load().byExpiry, t) {
		return true
	}
	named := ix.mayName(&t.AuditID) || (t.AuditChainID != t.AuditID && ix.mayName(&t.AuditChainID))
	if named && s.matches(ix.shapes.Load().byAudit, t) {
		return true
	}
	// Read last: a prune that took an event from under the probes above had
	// already raised the horizon over it.
	return t.IssuedAt <= ix.horizon.Load()
}

func (ix *Index) mayName(auditID *[16]byte) bool {
	route := ix.hash.sum(auditID[:])
	return ix.shards[uint8(route)].Load().mayHold(route)
}

// Prefetch hints that a token with this audit id or chain id is about to be checked. A
// large index does not fit the processor's cache, and the caller's other work can hide
// the wait for memory.
func (ix *Index) Prefetch(auditID *[16]byte) {
	route := ix.hash.sum(auditID[:])
	if s := ix.shards[uint8(route)].Load(); s != nil {
		prefetch(&s.filter[reduce(route, len(s.filter))])
	}
}

func (s *Subject) catchUp(generation uint64) {
	if s.index.mayConcern(s.marks, s.generation.Load(), generation) {
		s.refresh()
	}
	s.generation.Store(generation)
}

func (s *Subject) refresh() {
	use := s.index.shapes.Load()
	var none Token
	s.probe(use.bySubject, &none, func(e entry) bool {
		for old := s.before.Load(); old < e.latest() && !s.before.CompareAndSwap(old, e.latest()); {
			old = s.before.Load()
		}
		return false
	})
	if s.probe(use.byExpiry, &none, func(entry) bool { return true }) {
		s.timed.Store(true)
	}
}

func (s *Subject) matches(shapes []shape, t *Token) bool {
	return s.probe(shapes, t, func(e entry) bool { return t.IssuedAt <= e.before(t.ExpiresAt) })
}

// probe visits the entry under each key that the token has for each shape,
// until visit returns true.
func (s *Subject) probe(shapes []shape, t *Token, visit func(entry) bool) bool {
	var room [keyRoom]byte
	for _, sh := range shapes {
		if s.complete(appendKeyHead(room[:0], sh, &t.AuditID, &t.AuditChainID), sh&byIDs, visit) {
			return true
		}
	}
	return false
}

// complete tries key with every choice of ids for the criteria that are left.
func (s *Subject) complete(key []byte, left shape, visit func(entry) bool) bool {
	if left == 0 {
		e := s.index.lookup(key)
		return e != nil && visit(e)
	}
	for _, id := range s.ids[bits.TrailingZeros16(uint16(left))] {
		if s.complete(appendID(key, id), left&(left-1), visit) {
			return true
		}
	}
	return false
}
