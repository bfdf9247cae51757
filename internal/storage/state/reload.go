package state

import (
	"errors"
	"time"

	"github.com/quoin-identity/quoin/internal/storage/consistency"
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
		batch, err := db.Snapshot().tree.Differences(db.running, db.store)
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
