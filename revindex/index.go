package revindex

import (
	"math/rand/v2"
	"slices"
	"sync"
	"sync/atomic"
)

// Index holds revocation events. Make one with [New].
type Index struct {
	hash    hasher
	horizon atomic.Int64
	// generation counts the added events that name no audit id. Only those can
	// change what a [Subject] remembers.
	generation atomic.Uint64
	// recent holds the [Event.mark] of the last generations.
	recent [recentEvents]atomic.Uint64
	shapes atomic.Pointer[shapesInUse]
	shards [shards]atomic.Pointer[shard]

	writer sync.Mutex
	// latest holds each shape's latest IssuedBefore, to tell when it is unused.
	latest  map[shape]int64
	filters filters
}

// The lowest byte of a route chooses its shard.
const shards = 256

// shapesInUse sorts shapes by what their answer depends on.
type shapesInUse struct {
	bySubject []shape // the facts alone
	byExpiry  []shape // the facts and the expiry
	byAudit   []shape // one of the token's audit ids, at least
}

// New returns an empty index.
func New() *Index {
	ix := &Index{hash: hasher(rand.Uint64()), latest: map[shape]int64{}}
	ix.horizon.Store(never)
	ix.generation.Store(1)
	ix.shapes.Store(&shapesInUse{})
	return ix
}

// Add makes e count in every check that begins after it returns.
func (ix *Index) Add(e Event) {
	w, timed := e.window()
	s, key := e.key(timed)

	ix.writer.Lock()
	defer ix.writer.Unlock()
	horizon := ix.horizon.Load()
	if e.IssuedBefore <= horizon || w.from > w.to {
		return
	}
	before := e.IssuedBefore
	var windows []byte
	if old := ix.lookup(key); old != nil {
		before = max(before, old.latest())
		_, windows, _ = old.parts()
	}
	var merged []window
	if timed {
		merged = mergeWindow(windows, w, horizon)
	}
	ix.put(key, newEntry(key, before, merged))

	latest, known := ix.latest[s]
	if !known || latest < before {
		ix.latest[s] = before
	}
	if !known {
		ix.publishShapes()
	}
	if s&(byAudit|byChain) == 0 {
		ix.recent[(ix.generation.Load()+1)%recentEvents].Store(e.mark(ix.hash))
		ix.generation.Add(1)
	}
}

func (ix *Index) put(key []byte, e entry) {
	home := &ix.shards[uint8(ix.hash.route(key))]
	s := home.Load()
	if !s.fits(e) {
		s = ix.rebuild(s, len(e))
	}
	s.put(ix.hash, e)
	home.Store(s)
}

func (ix *Index) lookup(key []byte) entry {
	route := ix.hash.route(key)
	s := ix.shards[uint8(route)].Load()
	if !s.mayHold(route) {
		return nil
	}
	_, e := s.find(ix.hash, key)
	return e
}

// Prune forgets the events with an IssuedBefore at or below horizon. From then
// on every token issued at or before horizon counts as revoked, so a horizon
// that is too late refuses good tokens and never revives a revoked one.
func (ix *Index) Prune(horizon int64) {
	ix.writer.Lock()
	defer ix.writer.Unlock()
	if horizon <= ix.horizon.Load() {
		return
	}
	ix.horizon.Store(horizon)
	for i := range ix.shards {
		if s := ix.shards[i].Load(); s != nil && s.oldest <= horizon {
			ix.shards[i].Store(ix.rebuild(s, 0))
		}
	}
	for s, latest := range ix.latest {
		if latest <= horizon {
			delete(ix.latest, s)
		}
	}
	ix.publishShapes()
}

func (ix *Index) publishShapes() {
	var use shapesInUse
	for s := range ix.latest {
		switch {
		case s&(byAudit|byChain) != 0:
			use.byAudit = append(use.byAudit, s)
		case s&byExpiry != 0:
			use.byExpiry = append(use.byExpiry, s)
		default:
			use.bySubject = append(use.bySubject, s)
		}
	}
	slices.Sort(use.byAudit) // the bare audit id, by far the commonest, comes first
	ix.shapes.Store(&use)
}
