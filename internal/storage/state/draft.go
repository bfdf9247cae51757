package state

import (
	"context"
	"iter"
	"slices"
	"strings"
	"time"

	"github.com/quoin-identity/quoin/internal/storage/rowtree"
	"github.com/quoin-identity/quoin/internal/storage/schema"
	"github.com/quoin-identity/quoin/internal/storage/store"
	"github.com/quoin-identity/quoin/internal/storage/usage"
)

// NewDraft returns a transaction on an empty state that no store is behind. Put records
// in it, with all their checks, and give them to a store with a [storeformat.Rewrite].
func NewDraft(now func() time.Time, bindings ...Binding) *Tx {
	db := New(nil, now, bindings...)
	return db.newTx(db.newRows(rowtree.New(), usage.Count(rowtree.New())), nil)
}

// Ops returns what a draft has staged, in key order.
func (tx *Tx) Ops() []store.Op {
	ops := slices.Clone(tx.ops)
	slices.Reverse(ops) // so that of those with one key, the last is kept
	slices.SortStableFunc(ops, func(a, b store.Op) int { return strings.Compare(a.Key, b.Key) })
	return slices.CompactFunc(ops, func(a, b store.Op) bool { return a.Key == b.Key })
}

// Op returns a record as the store holds it. It makes none of the checks of [Table.Put].
func (t *Table[T]) Op(record *T) (store.Op, error) {
	value, err := t.kind.Encode(record)
	return store.Op{Key: t.kind.StoreKey(t.key(record)), Value: value}, err
}

// KindOf returns the table or the log that a key of the store belongs to.
func KindOf(key string) string {
	kind, _ := schema.SplitKey(key)
	return kind
}

// AnyIn reports whether a store, which need not have been loaded, has a record of the table.
func (t *Table[T]) AnyIn(ctx context.Context, s store.Store) (bool, error) {
	for _, err := range t.In(ctx, s) {
		return err == nil, err
	}
	return false, nil
}

// In yields the table's records in such a store. An error ends the sequence.
func (t *Table[T]) In(ctx context.Context, s store.Store) iter.Seq2[*T, error] {
	return (&Log[T]{t.kind}).In(ctx, s, "")
}
