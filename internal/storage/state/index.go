package state

import (
	"iter"
	"slices"

	"github.com/quoin-identity/quoin/internal/storage/rowtree"
	"github.com/quoin-identity/quoin/internal/storage/schema"
)

// Index finds a table's records by a value that each has. The empty value is
// not indexed.
type Index[T any] struct {
	index *schema.Index
	table *Table[T]
}

// Index declares an index on one value of each record.
func (t *Table[T]) Index(value func(*T) string) *Index[T] {
	return t.MultiIndex(func(record *T) []string { return []string{value(record)} })
}

// MultiIndex declares an index on several values of each record.
func (t *Table[T]) MultiIndex(values func(*T) []string) *Index[T] {
	ix := t.kind.AddIndex(func(record any) []string { return values(record.(*T)) })
	if t.history != nil {
		t.history.addIndex(ix, values)
	}
	return &Index[T]{ix, t}
}

// All yields the records with a value, in key order. In a transaction, collect
// them before changing any.
func (ix *Index[T]) All(v View, value string) iter.Seq[*T] { return ix.After(v, value, "") }

// After yields the records with a value whose keys come after one, in order.
func (ix *Index[T]) After(v View, value, key string) iter.Seq[*T] {
	return func(yield func(*T) bool) { ix.each(v, value, key, yield) }
}

func (ix *Index[T]) each(v View, value, key string, yield func(*T) bool) {
	hash := ix.index.Hash(value)
	more := true
	tree := v.reading(hash)
	tree.IndexedAfter(ix.table.kind, hash, key, func(r *rowtree.Row) bool {
		if shows(v, tree, r) && slices.Contains(ix.index.Values(r.Record), value) {
			more = yield(r.Record.(*T))
		}
		return more
	})
	if !more || ix.table.history == nil || !LooksBack(v) {
		return
	}
	for _, record := range ix.table.history.all(v, ix.index, value) {
		if !yield(record) {
			return
		}
	}
}

// Find returns the first record with a value, or nil.
func (ix *Index[T]) Find(v View, value string) (first *T) {
	ix.each(v, value, "", func(record *T) bool {
		first = record
		return false
	})
	return first
}

// Unique makes Put refuse, with conflict's error, a record that has another's
// value. A record that is being deleted keeps its value to the end, as older releases still see it.
func (ix *Index[T]) Unique(conflict func(*T) error) *Index[T] {
	ix.table.checks = append(ix.table.checks, func(tx *Tx, record *T) error {
		for _, value := range ix.index.Values(record) {
			if other := ix.Find(unhidden{tx}, value); other != nil && ix.table.key(other) != ix.table.key(record) {
				return conflict(record)
			}
		}
		return nil
	})
	return ix
}

// OwnedBy declares an index on the key of the owner that each record has in
// another table, if any. Put refuses a record whose owner is missing, and
// deleting the owner deletes the record.
func OwnedBy[T, O any](t *Table[T], owners *Table[O], ownerKey func(*T) string) *Index[T] {
	return Owning(t.Index(ownerKey), owners)
}

// Owning is [OwnedBy] for an index that is already declared.
func Owning[T, O any](ix *Index[T], owners *Table[O]) *Index[T] {
	ix.table.checks = append(ix.table.checks, func(tx *Tx, record *T) error {
		for _, key := range ix.index.Values(record) {
			if key == "" {
				continue
			}
			if _, err := owners.Get(tx, key); err != nil {
				return err
			}
		}
		return nil
	})
	ix.table.kind.AddOwner(owners.kind, ix.index)
	return Releasing(ix, owners, ix.table.remove)
}
