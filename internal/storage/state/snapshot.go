package state

import (
	"time"

	"github.com/tidwall/btree"

	"github.com/quoin-identity/quoin/internal/storage/store"
)

// View is a state that tables can be read in: a [Snapshot], a [Tx] or a
// [Tracker].
type View interface {
	// reading returns the rows, and notes that the reader depends on a hash.
	reading(hash uint64) *rows
	lasts(until int64) bool
	// wiring returns the functions that the state's hooks are bound to.
	wiring() wiring
}

// Lasts reports whether a time in Unix microseconds is still to come, where zero is never.
// What is computed from the answer is cached only until then.
func Lasts(v View, until int64) bool { return until == 0 || v.lasts(until) }

// Snapshot is the whole state at one revision. It is safe for concurrent use.
type Snapshot struct {
	rows
	revision store.Revision
}

// Revision returns the last commit that the snapshot holds.
func (s *Snapshot) Revision() store.Revision { return s.revision }

// rows is every table in two copy-on-write trees, so a copy costs nothing and a
// change costs one path in each.
type rows struct {
	byKey   *btree.BTreeG[*row]
	byIndex *btree.BTreeG[indexed]
	// loading is set while a store is first read.
	loading *loader
	now     func() time.Time
	hooks   wiring
}

type row struct {
	table  *table
	key    string
	record any
}

// indexed files a row under the hash of an index and a value. Rows with the
// same hash are in key order.
type indexed struct {
	hash uint64
	row  *row
}

func (a *row) less(b *row) bool {
	if a.table != b.table {
		return a.table.name < b.table.name
	}
	return a.key < b.key
}

func (a indexed) less(b indexed) bool {
	if a.hash != b.hash {
		return a.hash < b.hash
	}
	return a.row.less(b.row)
}

// degree gives a node of the trees room for 31 items.
const degree = 16

func newRows(now func() time.Time, hooks wiring) rows {
	options := btree.Options{NoLocks: true, Degree: degree}
	return rows{btree.NewBTreeGOptions((*row).less, options), btree.NewBTreeGOptions(indexed.less, options), new(loader), now, hooks}
}

func (r *rows) wiring() wiring { return r.hooks }

func (r *rows) reading(uint64) *rows { return r }

func (r *rows) lasts(until int64) bool { return r.now().UnixMicro() < until }

// copy marks the trees of r as shared, so two copies of the same rows must not
// be made at once. Readers are not disturbed.
func (r *rows) copy() rows {
	return rows{byKey: r.byKey.Copy(), byIndex: r.byIndex.Copy(), now: r.now, hooks: r.hooks}
}

// set files next, or deletes its key if it has no record. It reports the hash
// of everything that a reader of the old or the new row may depend on.
func (r *rows) set(next *row, touch func(hash uint64)) {
	if r.loading != nil {
		r.loading.add(r, next)
		return
	}
	var old *row
	if next.record == nil {
		old, _ = r.byKey.Delete(next)
	} else {
		old, _ = r.byKey.Set(next)
	}
	touch(next.table.seed)
	touch(hashOf(next.table.seed, next.key))
	if old != nil {
		old.eachIndexHash(func(hash uint64) {
			r.byIndex.Delete(indexed{hash, old})
			touch(hash)
		})
	}
	if next.record != nil {
		next.eachIndexHash(func(hash uint64) {
			r.byIndex.Set(indexed{hash, next})
			touch(hash)
		})
	}
}

func (a *row) eachIndexHash(visit func(uint64)) {
	for _, ix := range a.table.indexes {
		for _, value := range ix.values(a.record) {
			if value != "" {
				visit(hashOf(ix.seed, value))
			}
		}
	}
}
