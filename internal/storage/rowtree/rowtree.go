// Package rowtree holds the records of every table in two copy-on-write B-trees, one ordered by key
// and one by indexed value. A copy costs nothing, and a change costs one path in each tree.
//
// The index tree always has exactly the entries that the rows' records call for. Any number of
// goroutines may read a [Tree] that is no longer changed, and one of them at a time may copy it.
package rowtree

import (
	"encoding/binary"
	"sync"

	"github.com/tidwall/btree"

	"github.com/quoin-identity/quoin/internal/storage/footprint"
	"github.com/quoin-identity/quoin/internal/storage/schema"
)

// Row is a record and where it belongs. It must not be modified once it is in a tree.
type Row struct {
	Kind *schema.Kind
	Key  string
	// Record is nil in a row that stands for a deletion.
	Record any
	// Size is about how many bytes of memory the row takes. The tree sets it.
	Size int
}

// The bytes of a row with its place in the tree of keys, and of an entry in the tree of indexes.
const rowSize, entrySize = 80, 24

func (r *Row) measure() {
	r.Size = rowSize + len(r.Key) + entrySize*len(r.Kind.Indexes) + footprint.Of(r.Record)
}

// keyed files a row under its kind and its key. The head is the kind's number and the start of the key,
// so that a search seldom has to read the rows that it passes.
type keyed struct {
	head uint64
	row  *Row
}

func (r *Row) keyed() keyed {
	head := [8]byte{r.Kind.Number}
	copy(head[1:], r.Key)
	return keyed{binary.BigEndian.Uint64(head[:]), r}
}

func (a keyed) less(b keyed) bool {
	if a.head != b.head {
		return a.head < b.head
	}
	return a.row.Key < b.row.Key
}

// indexed files a row under the hash of an index and a value. Rows with the
// same hash are in key order.
type indexed struct {
	hash uint64
	row  *Row
}

func (r *Row) less(other *Row) bool {
	if r.Kind != other.Kind {
		return r.Kind.Number < other.Kind.Number
	}
	return r.Key < other.Key
}

func (a indexed) less(b indexed) bool {
	if a.hash != b.hash {
		return a.hash < b.hash
	}
	return a.row.less(b.row)
}

func (r *Row) eachIndexHash(visit func(uint64)) {
	for _, ix := range r.Kind.Indexes {
		for _, value := range ix.Values(r.Record) {
			if value != "" {
				visit(ix.Hash(value))
			}
		}
	}
}

// Tree is a set of rows.
type Tree struct {
	byKey   *btree.BTreeG[keyed]
	byIndex *btree.BTreeG[indexed]
	// owners is set only while a store is loaded, when millions of records look for theirs.
	owners map[uint64]*Row
}

// degree gives a node of the trees room for 31 items.
const degree = 16

// New returns an empty tree.
func New() Tree {
	options := btree.Options{NoLocks: true, Degree: degree}
	return Tree{byKey: btree.NewBTreeGOptions(keyed.less, options), byIndex: btree.NewBTreeGOptions(indexed.less, options)}
}

// Copy marks the nodes of t as shared, so two copies of the same tree must not
// be made at once. Readers are not disturbed.
func (t Tree) Copy() Tree { return Tree{byKey: t.byKey.Copy(), byIndex: t.byIndex.Copy()} }

// probes holds the rows that searches compare with, which would otherwise be most of what a read allocates.
var probes = sync.Pool{New: func() any { return new(Row) }}

func newProbe(kind *schema.Kind, key string) *Row {
	probe := probes.Get().(*Row)
	probe.Kind, probe.Key = kind, key
	return probe
}

// Get returns the row with a key, or nil.
func (t Tree) Get(kind *schema.Kind, key string) *Row {
	if t.owners != nil {
		if r := t.owners[schema.Hash(kind.Seed, key)]; r != nil && r.Kind == kind && r.Key == key {
			return r
		}
	}
	probe := newProbe(kind, key)
	found, _ := t.byKey.Get(probe.keyed())
	probes.Put(probe)
	return found.row
}

// Len returns how many rows there are.
func (t Tree) Len() int { return t.byKey.Len() }

// Each visits every row of every kind, until visit returns false.
func (t Tree) Each(visit func(*Row) bool) {
	t.byKey.Scan(func(found keyed) bool { return visit(found.row) })
}

// Part visits the nth of some equal parts of the rows.
func (t Tree) Part(n, parts int, visit func(*Row)) {
	from, to := t.Len()*n/parts, t.Len()*(n+1)/parts
	if from == to {
		return
	}
	first, _ := t.byKey.GetAt(from)
	t.byKey.Ascend(first, func(found keyed) bool {
		visit(found.row)
		from++
		return from < to
	})
}

// After visits the rows of a kind whose keys come after one, in order, until visit returns false.
func (t Tree) After(kind *schema.Kind, key string, visit func(*Row) bool) {
	probe := newProbe(kind, key)
	defer probes.Put(probe)
	t.byKey.Ascend(probe.keyed(), func(found keyed) bool {
		return found.row.Kind == kind && (found.row.Key == key || visit(found.row))
	})
}

// IndexedAfter is [Tree.After] for the rows that have an indexed value with a hash. Two values
// can have the same hash, so the caller must check each record.
func (t Tree) IndexedAfter(kind *schema.Kind, hash uint64, key string, visit func(*Row) bool) {
	probe := newProbe(kind, key)
	defer probes.Put(probe)
	t.byIndex.Ascend(indexed{hash, probe}, func(found indexed) bool {
		return found.hash == hash && found.row.Kind == kind && (found.row.Key == key || visit(found.row))
	})
}

// Set files next, or deletes its key if it has no record. It calls touch with the hash of
// everything that a reader of the old or the new row may depend on: the whole kind, whose hash is
// its seed, the key, and each indexed value. It returns the row that the key had, or nil.
func (t Tree) Set(next *Row, touch func(hash uint64)) (old *Row) {
	var replaced keyed
	if next.Record == nil {
		replaced, _ = t.byKey.Delete(next.keyed())
	} else {
		next.measure()
		replaced, _ = t.byKey.Set(next.keyed())
	}
	old = replaced.row
	touch(next.Kind.Seed)
	touch(schema.Hash(next.Kind.Seed, next.Key))
	if old != nil {
		old.eachIndexHash(func(hash uint64) {
			t.byIndex.Delete(indexed{hash, old})
			touch(hash)
		})
	}
	if next.Record != nil {
		next.eachIndexHash(func(hash uint64) {
			t.byIndex.Set(indexed{hash, next})
			touch(hash)
		})
	}
	return old
}
