package state

import (
	"cmp"
	"slices"

	"github.com/tidwall/btree"
)

// loader fills empty trees from a scan. Its rows come in key order and replace
// none, so their index entries can wait, be sorted together, and be appended.
type loader struct {
	rows []*row
	// entries is split by the top bits of the hash, into parts that sort within the
	// processor's cache. It holds no pointers for the garbage collector to trace.
	entries [1 << partBits][]entry
}

const partBits = 10

type entry struct {
	hash uint64
	row  int
}

func (l *loader) add(to *rows, next *row) {
	to.byKey.Load(next)
	next.eachIndexHash(func(hash uint64) {
		part := &l.entries[hash>>(64-partBits)]
		*part = append(*part, entry{hash, len(l.rows)})
	})
	l.rows = append(l.rows, next)
}

func (l *loader) finish(to *rows) {
	sorted := make(chan []entry, len(l.entries))
	go func() {
		defer close(sorted)
		for _, part := range &l.entries {
			slices.SortFunc(part, func(a, b entry) int { return cmp.Or(cmp.Compare(a.hash, b.hash), a.row-b.row) })
			sorted <- part
		}
	}()
	// Appending leaves each node of the tree half full. So nearly every second entry is held
	// back, and fills the nodes afterwards to one short of their limit.
	var held [][]entry
	place := 0
	for part := range sorted {
		later := part[:0]
		for _, e := range part {
			if place = (place + 1) % (2*degree - 1); place%2 == 1 {
				later = append(later, e)
			} else {
				to.byIndex.Load(indexed{e.hash, l.rows[e.row]})
			}
		}
		held = append(held, later)
	}
	var hint btree.PathHint
	for _, part := range held {
		for _, e := range part {
			to.byIndex.SetHint(indexed{e.hash, l.rows[e.row]}, &hint)
		}
	}
	to.loading = nil
}
