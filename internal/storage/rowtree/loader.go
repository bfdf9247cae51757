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
	hint btree.PathHint
	rows []*Row
	// entries is split by the top bits of the hash, into buckets that sort within the
	// processor's cache. It holds no pointers for the garbage collector to trace.
	entries [1 << bucketBits][]entry
}

const bucketBits = 10

type entry struct {
	hash uint64
	row  int
}

// newLoader returns a loader with no rows.
func newLoader() *Loader { return &Loader{tree: New()} }

// part is some rows that follow each other in a scan. Several parts can be filled at once.
type part struct {
	rows []*Row
	// entries counts its rows from the part's first.
	entries []entry
}

// add takes the part's next row.
func (p *part) add(next *Row) {
	next.measure()
	next.eachIndexHash(func(hash uint64) { p.entries = append(p.entries, entry{hash, len(p.rows)}) })
	p.rows = append(p.rows, next)
}

// add takes the next part of the scan, and leaves it empty.
func (l *Loader) add(p *part) {
	for _, r := range p.rows {
		l.tree.byKey.SetHint(r.keyed(), &l.hint)
	}
	for _, e := range p.entries {
		bucket := &l.entries[e.hash>>(64-bucketBits)]
		*bucket = append(*bucket, entry{e.hash, len(l.rows) + e.row})
	}
	l.rows = append(l.rows, p.rows...)
	p.rows, p.entries = p.rows[:0], p.entries[:0]
}

// WithoutIndexes returns a tree in which rows can be found only by key. It may be read during [Loader.Finish].
func (l *Loader) WithoutIndexes() Tree { return Tree{byKey: l.tree.byKey} }

// Finish returns the tree. The loader must not be used again.
func (l *Loader) Finish() Tree {
	sorted := make(chan []entry, len(l.entries))
	go func() {
		defer close(sorted)
		for _, bucket := range &l.entries {
			slices.SortFunc(bucket, func(a, b entry) int { return cmp.Or(cmp.Compare(a.hash, b.hash), a.row-b.row) })
			sorted <- bucket
		}
	}()
	// Appending leaves each node of the tree half full. So nearly every second entry is held
	// back, and fills the nodes afterwards to one short of their limit.
	var held [][]entry
	place := 0
	for bucket := range sorted {
		later := bucket[:0]
		for _, e := range bucket {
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
	for _, bucket := range held {
		for _, e := range bucket {
			l.tree.byIndex.SetHint(indexed{e.hash, l.rows[e.row]}, &hint)
		}
	}
	return l.tree
}
