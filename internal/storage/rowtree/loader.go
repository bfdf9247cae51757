package rowtree

import (
	"cmp"
	"iter"
	"math"
	"slices"

	"github.com/tidwall/btree"

	"github.com/quoin-identity/quoin/internal/storage/schema"
)

// Loader makes a tree from a scan, faster than [Tree.Set] would. The rows of each kind come in key
// order and replace none, so their index entries can wait, and be sorted together.
type Loader struct {
	// byKind holds the rows by the numbers of their kinds.
	byKind [math.MaxUint8 + 1][]*Row
	// entries is split by the top two bytes of the hash, into buckets that sort within the processor's
	// cache. They hold no pointers for the garbage collector to trace.
	entries [1 << 8]*[1 << 8]bucket
}

func (l *Loader) bucketOf(hash uint64) *bucket {
	index := &l.entries[hash>>56]
	if *index == nil {
		*index = new([1 << 8]bucket)
	}
	return &(*index)[uint8(hash>>48)]
}

// buckets yields them in order.
func (l *Loader) buckets(yield func(bucket) bool) {
	for _, index := range &l.entries {
		for i := 0; index != nil && i < len(index); i++ {
			if !yield(index[i]) {
				return
			}
		}
	}
}

type entry struct {
	hash uint64
	// row is the number of a kind, and then the row's place among those of that kind.
	row uint64
}

const placeBits = 56

// bucket is a list in blocks, which grows without copying what it has.
type bucket [][]entry

func (b *bucket) add(e entry) {
	const largestBlock = 512
	if len(*b) == 0 || len((*b)[len(*b)-1]) == cap((*b)[len(*b)-1]) {
		*b = append(*b, make([]entry, 0, min(largestBlock, 1+len(*b)*len(*b))))
	}
	last := &(*b)[len(*b)-1]
	*last = append(*last, e)
}

// part is some rows that follow each other in a scan. Several parts can be filled at once.
type part struct {
	rows []*Row
	// In entries, a row is its place in the part.
	entries []entry
}

// add takes the part's next row.
func (p *part) add(next *Row) {
	next.measure()
	next.eachIndexHash(func(hash uint64) { p.entries = append(p.entries, entry{hash, uint64(len(p.rows))}) })
	p.rows = append(p.rows, next)
}

// add takes the next part of the scan, and leaves it empty.
func (l *Loader) add(p *part) {
	entries := p.entries
	for i, r := range p.rows {
		rows := &l.byKind[r.Kind.Number]
		for ; len(entries) > 0 && entries[0].row == uint64(i); entries = entries[1:] {
			hash := entries[0].hash
			l.bucketOf(hash).add(entry{hash, uint64(r.Kind.Number)<<placeBits | uint64(len(*rows))})
		}
		*rows = append(*rows, r)
	}
	p.rows, p.entries = p.rows[:0], p.entries[:0]
}

// Finish returns the tree. Meanwhile it runs a function on one in which rows can be found only by key.
// The loader must not be used again.
func (l *Loader) Finish(meanwhile func(Tree)) Tree {
	tree, byKeyDone := New(), make(chan struct{})
	go func() {
		defer close(byKeyDone)
		count := 0
		for _, rows := range &l.byKind {
			count += len(rows)
		}
		fill(tree.byKey, count, func(place uint64) keyed { return keyed{head: place} }, l.inKeyOrder)
		meanwhile(Tree{byKey: tree.byKey, owners: l.owners()})
	}()
	fill(tree.byIndex, l.sortEntries(), func(place uint64) indexed { return indexed{hash: place} }, l.inIndexOrder)
	<-byKeyDone
	return tree
}

// owners returns the rows that others can belong to, by their hashes.
func (l *Loader) owners() map[uint64]*Row {
	var kinds [][]*Row
	count := 0
	for _, rows := range &l.byKind {
		if len(rows) > 0 && len(rows[0].Kind.Owns) > 0 {
			kinds, count = append(kinds, rows), count+len(rows)
		}
	}
	owners := make(map[uint64]*Row, count)
	for _, rows := range kinds {
		for _, r := range rows {
			owners[schema.Hash(r.Kind.Seed, r.Key)] = r
		}
	}
	return owners
}

func (l *Loader) inKeyOrder(yield func(keyed) bool) {
	for _, rows := range &l.byKind {
		for _, r := range rows {
			if !yield(r.keyed()) {
				return
			}
		}
	}
}

// sortEntries returns how many are left. A record that has one value twice is filed under it once.
func (l *Loader) sortEntries() (count int) {
	var all []entry
	for blocks := range l.buckets {
		all = all[:0]
		for _, block := range blocks {
			all = append(all, block...)
		}
		slices.SortFunc(all, func(a, b entry) int {
			if a.hash != b.hash {
				return cmp.Compare(a.hash, b.hash)
			}
			return cmp.Compare(a.row, b.row)
		})
		sorted := slices.Compact(all)
		count += len(sorted)
		for i, block := range blocks {
			blocks[i] = block[:copy(block, sorted)]
			sorted = sorted[len(blocks[i]):]
		}
	}
	return count
}

func (l *Loader) inIndexOrder(yield func(indexed) bool) {
	for blocks := range l.buckets {
		for _, block := range blocks {
			for _, e := range block {
				if !yield(indexed{e.hash, l.byKind[e.row>>placeBits][e.row&(1<<placeBits-1)]}) {
					return
				}
			}
		}
	}
}

// fill gives an empty tree some items that are in order. Comparing them would mean a wait for memory
// each time. So the tree takes its shape from stand-ins that are only numbers, and which the items
// then replace.
func fill[T any](tree *btree.BTreeG[T], count int, standIn func(place uint64) T, items iter.Seq[T]) {
	// Appending leaves each node half full. So nearly every second place is held back, and fills
	// the nodes afterwards to one short of their limit.
	isHeld := func(place int) bool { return (place+1)%(2*degree-1)%2 == 1 }
	for place := range count {
		if !isHeld(place) {
			tree.Load(standIn(uint64(place)))
		}
	}
	var hint btree.PathHint
	for place := range count {
		if isHeld(place) {
			tree.SetHint(standIn(uint64(place)), &hint)
		}
	}
	nodes := make([][]T, 0, count/(degree-1))
	tree.WalkMut(func(places []T) bool { nodes = append(nodes, places); return true })
	for item := range items {
		nodes[0][0], nodes[0] = item, nodes[0][1:]
		if len(nodes[0]) == 0 {
			nodes = nodes[1:]
		}
	}
}
