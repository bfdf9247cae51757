package state

import (
	"context"
	"errors"
	"iter"

	"github.com/quoin-identity/quoin/internal/fault"
	"github.com/quoin-identity/quoin/internal/storage/rowtree"
	"github.com/quoin-identity/quoin/internal/storage/schema"
	"github.com/quoin-identity/quoin/internal/storage/store"
)

// Log is a kind of record too numerous to hold in memory. Each passes its
// watchers once, and is otherwise read from the store.
type Log[T any] struct{ kind *schema.Kind }

// NewLog declares a log. The name is part of the stored format.
func NewLog[T any](name string) *Log[T] { return &Log[T]{schema.Declare[T](name, true)} }

// NewGuestLog is to [NewLog] what [NewGuestTable] is to [NewTable].
func NewGuestLog[T any](name string) *Log[T] {
	l := NewLog[T](name)
	l.kind.MakeGuest()
	return l
}

// Append stages a record.
func (l *Log[T]) Append(tx *Tx, key string, record *T) error {
	return tx.stage(&rowtree.Row{Kind: l.kind, Key: key, Record: record})
}

// Staged yields the records that will be committed with tx or just before it, which
// no watcher has seen yet.
func (l *Log[T]) Staged(tx *Tx) iter.Seq[*T] {
	return func(yield func(*T) bool) {
		for _, r := range tx.appended {
			if r.Kind == l.kind && !yield(r.Record.(*T)) {
				return
			}
		}
	}
}

// Drop stages the removal of a record.
func (l *Log[T]) Drop(tx *Tx, key string) error {
	return tx.stage(&rowtree.Row{Kind: l.kind, Key: key})
}

// From yields the stored records with keys from one on, in order. An error ends
// the sequence.
func (l *Log[T]) From(ctx context.Context, db *DB, key string) iter.Seq2[*T, error] {
	return l.In(ctx, db.store, key)
}

// In is [Log.From] for a store that need not have been loaded.
func (l *Log[T]) In(ctx context.Context, s store.Store, key string) iter.Seq2[*T, error] {
	return func(yield func(*T, error) bool) {
		stop := errors.New("the reader has enough")
		_, err := s.Scan(ctx, l.kind.Range(key), func(storeKey string, value []byte) error {
			record, err := l.kind.Decode(l.kind.OwnKey(storeKey), value)
			typed, _ := record.(*T)
			if !yield(typed, err) || err != nil {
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
	kind *schema.Kind
	// One of these is set.
	saw  func(record any) error
	gone func(key string) error
}

func (w Watcher) tell(r *rowtree.Row) error {
	switch {
	case r.Record != nil && w.saw != nil:
		return w.saw(r.Record)
	case r.Record == nil && w.gone != nil:
		return w.gone(r.Key)
	}
	return nil
}

// WatchDeletes makes a watcher of the keys that are dropped from the log.
func (l *Log[T]) WatchDeletes(gone func(key string) error) Watcher {
	return Watcher{kind: l.kind, gone: gone}
}

// WatchDeletes makes a watcher of the keys that are deleted from the table.
func (t *Table[T]) WatchDeletes(gone func(key string) error) Watcher {
	return Watcher{kind: t.kind, gone: gone}
}

// Watch makes a watcher of the log's new records.
func (l *Log[T]) Watch(saw func(*T) error) Watcher { return watch(l.kind, saw) }

// Watch makes a watcher of the table's new and changed records.
func (t *Table[T]) Watch(saw func(*T) error) Watcher { return watch(t.kind, saw) }

func watch[T any](kind *schema.Kind, saw func(*T) error) Watcher {
	return Watcher{kind: kind, saw: func(record any) error { return saw(record.(*T)) }}
}
