package badgerstore

import (
	"maps"

	"github.com/dgraph-io/badger/v4"

	"github.com/quoin-identity/quoin/internal/storage/store"
)

// tablePages gives back the pages that a scan of the whole store maps. Nothing will read them again
// soon, and they would be a third of a large cloud's resident memory. They stay in the system's cache.
type tablePages struct {
	// held is the ids of some tables that the scan's iterator keeps mapped. Any other may be unmapped at
	// any moment, and its addresses given to something else.
	held map[uint64]bool
	dir  string
	// unreleased is about how many bytes have been read since the last release.
	unreleased int64
}

// newIterator returns pages that must not be used once the iterator is closed.
func (s *Store) newIterator(txn *badger.Txn, r store.Range) (*badger.Iterator, *tablePages) {
	if r != (store.Range{}) {
		return txn.NewIterator(badger.IteratorOptions{}), &tablePages{}
	}
	held := s.tableIDs()
	it := txn.NewIterator(badger.IteratorOptions{})
	after := s.tableIDs()
	maps.DeleteFunc(held, func(id uint64, _ bool) bool { return !after[id] })
	return it, &tablePages{held: held, dir: s.disk.dir}
}

func (s *Store) tableIDs() map[uint64]bool {
	ids := map[uint64]bool{}
	for _, t := range s.db.Tables() {
		ids[t.ID] = true
	}
	return ids
}

func (p *tablePages) read(bytes int64) {
	p.unreleased += bytes
	if p.unreleased > 32<<20 {
		p.release()
	}
}

func (p *tablePages) release() {
	p.unreleased = 0
	if len(p.held) > 0 {
		unmapPages(p.dir, p.held)
	}
}
