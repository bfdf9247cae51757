package state

import (
	"context"
	"errors"
	"iter"

	"github.com/quoin-identity/quoin/internal/fault"
	"github.com/quoin-identity/quoin/internal/storage/store"
)

// Log is a kind of record too numerous to hold in memory. Each passes its
// watchers once, and is otherwise read from the store.
type Log[T any] struct{ *table }

// NewLog declares a log. The name is part of the stored format.
func NewLog[T any](name string) *Log[T] { return &Log[T]{declare[T](name, true)} }

// Append stages a record.
func (l *Log[T]) Append(tx *Tx, key string, record *T) error {
	return tx.stage(&row{l.table, key, record})
}

// Staged yields the records that will be committed with tx or just before it, which
// no watcher has seen yet.
func (l *Log[T]) Staged(tx *Tx) iter.Seq[*T] {
	return func(yield func(*T) bool) {
		for _, r := range tx.appended {
			if r.table == l.table && !yield(r.record.(*T)) {
				return
			}
		}
	}
}

// Drop stages the removal of a record.
func (l *Log[T]) Drop(tx *Tx, key string) error { return tx.stage(&row{table: l.table, key: key}) }

// From yields the stored records with keys from one on, in order. An error ends
// the sequence.
func (l *Log[T]) From(ctx context.Context, db *DB, key string) iter.Seq2[*T, error] {
	return l.In(ctx, db.store, key)
}

// In is [Log.From] for a store that need not have been loaded.
func (l *Log[T]) In(ctx context.Context, s store.Store, key string) iter.Seq2[*T, error] {
	return func(yield func(*T, error) bool) {
		stop := errors.New("the reader has enough")
		keys := store.Range{From: l.storeKey(key), To: l.prefix + "0"} // '0' follows '/'
		_, err := s.Scan(ctx, keys, func(storeKey string, value []byte) error {
			record, err := l.decode(storeKey[len(l.prefix)+1:], value)
			if typed, _ := record.(*T); !yield(typed, err) || err != nil {
				return stop
			}
			return nil
		})
		if err != nil && !errors.Is(err, stop) {
			yield(nil, fault.Unavailable.Errorf("The store can't be read.").Because(err))
		}
	}
}

// Watcher is told of each record of one kind that is loaded or committed, before
// any reader can see it. It may be told of one again. An error from it stops the state.
type Watcher struct {
	table *table
	// One of these is set.
	saw  func(record any) error
	gone func(key string) error
}

func (w Watcher) tell(r *row) error {
	switch {
	case r.record != nil && w.saw != nil:
		return w.saw(r.record)
	case r.record == nil && w.gone != nil:
		return w.gone(r.key)
	}
	return nil
}

// WatchDeletes makes a watcher of the keys that are deleted.
func (t *table) WatchDeletes(gone func(key string) error) Watcher {
	return Watcher{table: t, gone: gone}
}

// Watch makes a watcher of the log's new records.
func (l *Log[T]) Watch(saw func(*T) error) Watcher { return watch(l.table, saw) }

// Watch makes a watcher of the table's new and changed records.
func (t *Table[T]) Watch(saw func(*T) error) Watcher { return watch(t.table, saw) }

func watch[T any](t *table, saw func(*T) error) Watcher {
	return Watcher{table: t, saw: func(record any) error { return saw(record.(*T)) }}
}
