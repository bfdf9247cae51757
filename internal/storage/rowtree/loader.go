package rowtree

import (
	"cmp"
	"slices"

	"github.com/tidwall/btree"
)

// Loader fills an empty tree from a scan, faster than [Tree.Set] would. Its rows come in key order
// and replace none, so their index entries can wait, be sorted together, and be appended.
type Loader struct {
	tree Tree
	rows []*Row
	// entries is split by the top bits of the hash, into parts that sort within the
	// processor's cache. It holds no pointers for the garbage collector to trace.
	entries [1 << partBits][]entry
}

const partBits = 10

type entry struct {
	hash uint64
	row  int
}

// NewLoader returns a loader with no rows.
func NewLoader() *Loader { return &Loader{tree: New()} }

// Add takes the next row of the scan.
func (l *Loader) Add(next *Row) {
	next.measure()
	l.tree.byKey.Load(next)
	next.eachIndexHash(func(hash uint64) {
		part := &l.entries[hash>>(64-partBits)]
		*part = append(*part, entry{hash, len(l.rows)})
	})
	l.rows = append(l.rows, next)
}

// Finish returns the tree. The loader must not be used again.
func (l *Loader) Finish() Tree {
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
			place = (place + 1) % (2*degree - 1)
			if place%2 == 1 {
				later = append(later, e)
			} else {
				l.tree.byIndex.Load(indexed{e.hash, l.rows[e.row]})
			}
		}
		held = append(held, later)
	}
	var hint btree.PathHint
	for _, part := range held {
		for _, e := range part {
			l.tree.byIndex.SetHint(indexed{e.hash, l.rows[e.row]}, &hint)
		}
	}
	return l.tree
}
