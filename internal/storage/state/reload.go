package state

import (
	"bytes"
	"errors"
	"reflect"
	"time"

	"github.com/quoin-identity/quoin/internal/storage/consistency"
	"github.com/quoin-identity/quoin/internal/storage/rowtree"
	"github.com/quoin-identity/quoin/internal/storage/schema"
	"github.com/quoin-identity/quoin/internal/storage/store"
)

// OnReload adds a hook that runs before watchers see every log's records again. Call it
// before [DB.Start].
func (db *DB) OnReload(hook func()) { db.onReload = append(db.onReload, hook) }

// follow applies the store's batches until the state stops, and returns why it has.
func (db *DB) follow() error {
	for {
		err := db.store.Follow(db.running, db.Snapshot().revision, db.advance)
		if !errors.Is(err, store.ErrCompacted) {
			return err
		}
		db.warn("reading the whole store again", err)
		batch, err := db.missed()
		if err != nil { // the next attempt goes on from the same revision
			db.warn("the store could not be read again", err)
			time.Sleep(consistency.Heartbeat)
			continue
		}
		if batch.Revision < db.Snapshot().revision {
			return errors.New("the store has gone back, as after a restore: start this server again")
		}
		for _, hook := range db.onReload {
			hook()
		}
		if err := db.advance(batch); err != nil {
			return err
		}
	}
}

// warn logs trouble with a shared store.
func (db *DB) warn(message string, cause error) {
	if db.shared != nil && db.running.Err() == nil {
		db.checker.Log.Warn(message, "cause", cause)
	}
}

// missed returns one batch that stands for all those which the store can no longer give:
// where it differs from the state, and the whole of every log.
func (db *DB) missed() (batch store.Batch, err error) {
	now, kept := db.Snapshot(), map[*rowtree.Row]bool{}
	batch.Revision, err = db.store.Scan(db.running, store.Range{}, func(key string, value []byte) error {
		name, own := schema.SplitKey(key)
		if kind := schema.Named(name); kind != nil {
			if old := now.tree.Get(kind, own); old != nil {
				kept[old] = true
				if record, err := kind.Decode(own, value); err == nil && reflect.DeepEqual(record, old.Record) {
					return nil
				}
			}
		}
		batch.Ops = append(batch.Ops, store.Op{Key: key, Value: bytes.Clone(value)})
		return nil
	})
	now.tree.Each(func(r *rowtree.Row) bool {
		if !kept[r] {
			batch.Ops = append(batch.Ops, store.Op{Key: r.Kind.StoreKey(r.Key)})
		}
		return true
	})
	return batch, err
}
