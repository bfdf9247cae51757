package state

import (
	"context"
	"errors"
	"iter"
	"slices"
	"strings"
	"time"

	"github.com/quoin-identity/quoin/internal/storage/store"
)

// ErrUnfinished is a store that an import or a restore has begun to fill.
var ErrUnfinished = errors.New("an import or a restore into the store is under way or was cut short: let it finish, or run it again")

// unfinished stands in place of the format version meanwhile, so that no release serves
// the store.
const unfinished = FormatVersion + " unfinished"

// NewDraft returns a transaction on an empty state that no store is behind. Put records
// in it, with all their checks, and give them to a store with [Rewrite.Finish].
func NewDraft(now func() time.Time, bindings ...Binding) *Tx {
	db := New(nil, now, bindings...)
	tx := &Tx{rows: newRows(now, db.hooks), db: db}
	tx.loading = nil
	return tx
}

// Ops returns what a draft has staged, in key order.
func (tx *Tx) Ops() []store.Op {
	ops := slices.Clone(tx.ops)
	slices.Reverse(ops) // so that of those with one key, the last is kept
	slices.SortStableFunc(ops, func(a, b store.Op) int { return strings.Compare(a.Key, b.Key) })
	return slices.CompactFunc(ops, func(a, b store.Op) bool { return a.Key == b.Key })
}

// KindOf returns the table or the log that a key of the store belongs to.
func KindOf(key string) string {
	kind, _ := splitKey(key)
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
	return (&Log[T]{t.table}).In(ctx, s, "")
}

// Rewrite changes a store that no node is following, in as many commits as it takes. From
// the first to the last, the store is [ErrUnfinished].
type Rewrite struct{ loader *store.Loader }

// BeginRewrite marks the store.
func BeginRewrite(ctx context.Context, s store.Store) (Rewrite, error) {
	at, err := s.Scan(ctx, store.Range{From: formatKey, To: formatKey}, nil)
	if err != nil {
		return Rewrite{}, err
	}
	r := Rewrite{store.NewLoaderAt(s, at)}
	return r, r.mark(ctx, unfinished)
}

// Add sets a key, or with nil deletes it. It leaves the format version alone.
func (r Rewrite) Add(ctx context.Context, key string, value []byte) error {
	if key == formatKey {
		return nil
	}
	return r.loader.Add(ctx, key, value)
}

// Finish lets the store be served.
func (r Rewrite) Finish(ctx context.Context) error { return r.mark(ctx, FormatVersion) }

func (r Rewrite) mark(ctx context.Context, version string) error {
	if err := r.loader.Add(ctx, formatKey, []byte(version)); err != nil {
		return err
	}
	return r.loader.Flush(ctx)
}
