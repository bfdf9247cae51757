package keydist

import (
	"sync"
	"sync/atomic"

	"github.com/quoin-identity/quoin/internal/keydist/kdswire"
	"github.com/quoin-identity/quoin/internal/storage/freshness"
)

// openedParty is a party with its newest key in the clear. It never changes.
type openedParty struct {
	sources    freshness.Sources
	generation int64
	newest     kdswire.Key
	party      *Party
}

// openedParties is a cache by name. Only an admin can make a party, and only one that exists gets a place.
type openedParties struct {
	byName sync.Map
	added  atomic.Int64
}

// mostOpened is how many parties are added before the cache is emptied.
const mostOpened = 1 << 16

// unmetered is for a read that is always light.
type unmetered struct{}

func (unmetered) Spend(int) {}

// party returns nil if there is none of that name now.
func (s *Server) party(name string) (*openedParty, error) {
	if cached, ok := s.opened.byName.Load(name); ok {
		if p := cached.(*openedParty); s.DB.Fresh(&p.sources) {
			return p, nil
		}
		s.opened.byName.Delete(name)
	}
	view := s.DB.Track(unmetered{})
	party := Parties.Find(view, name)
	if party == nil {
		return nil, nil
	}
	newest, err := party.Keys[0].open(s.Master, name)
	if err != nil {
		return nil, err
	}
	p := &openedParty{generation: party.Generation(), newest: newest, party: party}
	view.Finish(&p.sources)
	if added := s.opened.added.Add(1); added%mostOpened == 0 {
		s.opened.byName.Clear()
	}
	s.opened.byName.Store(party.Name, p)
	return p, nil
}

// key returns the generation of a party's key that a reference selects.
func (s *Server) key(p *openedParty, ref kdswire.Ref) (key kdswire.Key, generation int64, err error) {
	if !ref.Exact || ref.Generation == p.generation {
		return p.newest, p.generation, nil
	}
	sealed, err := p.party.key(ref)
	if err == nil {
		key, err = sealed.open(s.Master, ref.Name)
	}
	return key, sealed.Generation, err
}
