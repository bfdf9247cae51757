package state

import (
	"context"

	"github.com/quoin-identity/quoin/internal/storage/rowtree"
	"github.com/quoin-identity/quoin/internal/storage/schema"
	"github.com/quoin-identity/quoin/internal/storage/store"
)

// former is a record that has been deleted.
type former[T any] struct {
	Record *T `msgpack:"record"`
	// DeletedAt is a stamp.
	DeletedAt int64 `msgpack:"deleted_at"`
}

// history is the deleted records of one table.
type history[T any] struct {
	of      *Table[T]
	deleted *Table[former[T]]
	wanted  func(View) bool
	trim    func(*T) *T
	// indexes has a twin for each index of the table.
	indexes map[*schema.Index]*Index[former[T]]
}

// historyReader is what a table asks of its history.
type historyReader[T any] interface {
	addIndex(ix *schema.Index, values func(*T) []string)
	noteDeleted(tx *Tx, record *T) error
	find(v View, key string) *T
	all(v View, ix *schema.Index, value string) []*T
}

// anyHistory is a history of any type.
type anyHistory interface {
	forget(ctx context.Context, db *DB, before int64) error
	keepReplaced(ctx context.Context, draft *Tx, s store.Store, at int64) error
}

var histories []anyHistory

// KeepHistory makes a table keep, for [Since], what trim returns of each record that is deleted
// while wanted holds. Call it before the table's indexes are declared.
func KeepHistory[T any](t *Table[T], wanted func(View) bool, trim func(*T) *T) *Table[T] {
	key := func(f *former[T]) string { return t.key(f.Record) }
	h := &history[T]{t, NewGuestTable("former_"+t.kind.Name, t.noun, key), wanted, trim, map[*schema.Index]*Index[former[T]]{}}
	t.history = h
	histories = append(histories, h)
	return t
}

func (h *history[T]) noteDeleted(tx *Tx, record *T) error {
	if !h.wanted(tx) {
		return nil
	}
	return h.keep(tx, record, tx.Stamp())
}

func (h *history[T]) keep(tx *Tx, record *T, deletedAt int64) error {
	if old := h.deleted.Find(tx, h.of.key(record)); old != nil && old.DeletedAt >= deletedAt {
		return nil
	}
	return h.deleted.Put(tx, &former[T]{h.trim(record), deletedAt})
}

func (h *history[T]) addIndex(ix *schema.Index, values func(*T) []string) {
	h.indexes[ix] = h.deleted.MultiIndex(func(f *former[T]) []string { return values(f.Record) })
}

// since is the view that [Since] returns.
type since struct {
	View
	stamp int64
}

func (since) lasts(int64) bool { return true }

func (since) hiding() *rowtree.Marks { return nil }

// Since returns a view of all that has existed at any time after a stamp, in the tables that keep
// their history. A key or an index finds the deleted records too, after the others, and nothing
// has lapsed. So whatever is once found in it is found for as long as that history is kept.
func Since(v View, stamp int64) View { return since{v, stamp} }

// LooksBack reports whether a view is from [Since]. A record that is only marked as gone
// must count in such a view.
func LooksBack(v View) bool {
	_, ok := v.(since)
	return ok
}

// find returns nil unless the view looks back to before the key was deleted.
func (h *history[T]) find(v View, key string) *T {
	back, ok := v.(since)
	if !ok {
		return nil
	}
	if f := h.deleted.Find(v, key); f != nil && f.DeletedAt > back.stamp {
		return f.Record
	}
	return nil
}

// all returns the deleted records with an indexed value that a view from [Since] looks back to.
func (h *history[T]) all(v View, ix *schema.Index, value string) (found []*T) {
	for f := range h.indexes[ix].All(v, value) {
		if f.DeletedAt > v.(since).stamp {
			found = append(found, f.Record)
		}
	}
	return found
}

// ForgetHistory drops the records that were deleted before a stamp.
func (db *DB) ForgetHistory(ctx context.Context, before int64) error {
	for _, h := range histories {
		if err := h.forget(ctx, db, before); err != nil {
			return err
		}
	}
	return nil
}

func (h *history[T]) forget(ctx context.Context, db *DB, before int64) error {
	due := func(f *former[T]) bool { return f.DeletedAt < before }
	return h.deleted.Revise(ctx, db, due, h.deleted.Delete)
}

// KeepReplaced is for a draft that is to replace the tables of a store. It stages as history,
// deleted at a stamp, what the store has and the draft has not.
func KeepReplaced(ctx context.Context, draft *Tx, s store.Store, at int64) error {
	for _, h := range histories {
		if err := h.keepReplaced(ctx, draft, s, at); err != nil {
			return err
		}
	}
	return nil
}

func (h *history[T]) keepReplaced(ctx context.Context, draft *Tx, s store.Store, at int64) error {
	for record, err := range h.of.In(ctx, s) {
		if err == nil && h.of.Find(draft, h.of.key(record)) == nil {
			err = h.keep(draft, record, at)
		}
		if err != nil {
			return err
		}
	}
	return nil
}
