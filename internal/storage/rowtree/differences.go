package rowtree

import (
	"bytes"
	"context"
	"reflect"

	"github.com/quoin-identity/quoin/internal/storage/schema"
	"github.com/quoin-identity/quoin/internal/storage/store"
)

// Differences returns one batch that would make the tree hold what a store does. It has the whole of
// every log, since no tree holds those.
func (t Tree) Differences(ctx context.Context, s store.Store) (batch store.Batch, err error) {
	kept := map[*Row]bool{}
	batch.Revision, err = s.Scan(ctx, store.Range{}, func(key string, value []byte) error {
		name, own := schema.SplitKey(key)
		if kind := schema.Named(name); kind != nil {
			if old := t.Get(kind, own); old != nil {
				kept[old] = true
				if record, err := kind.Decode(own, value); err == nil && reflect.DeepEqual(record, old.Record) {
					return nil
				}
			}
		}
		batch.Ops = append(batch.Ops, store.Op{Key: key, Value: bytes.Clone(value)})
		return nil
	})
	t.Each(func(r *Row) bool {
		if !kept[r] {
			batch.Ops = append(batch.Ops, store.Op{Key: r.Kind.StoreKey(r.Key)})
		}
		return true
	})
	return batch, err
}
