package state

import (
	"fmt"
	"log/slog"
	"time"

	"github.com/quoin-identity/quoin/internal/storage/consistency"
	"github.com/quoin-identity/quoin/internal/storage/store"
)

// applyTimeout is how long a commit that is known of may take to arrive.
const applyTimeout = 3 * time.Second

// ErrCutOff is in the chain of a failed [DB.Sync]. It has been logged, once.
var ErrCutOff = consistency.ErrCutOff

// Share sets how stale [DB.SyncWithinStaleness] may be, and where trouble with a shared store is
// logged. Call it before [DB.Start].
func (db *DB) Share(staleness time.Duration, log *slog.Logger) {
	if db.shared != nil {
		db.checker.Staleness, db.checker.Log = staleness, log
	}
}

// Shared returns the store if other nodes write to it too, and otherwise nil.
func (db *DB) Shared() store.Shared { return db.shared }

// Sync returns once the state holds every write that any node had acknowledged when it was
// called, or with an unavailable fault within a few seconds. Call it before answering from
// the state. It costs nothing unless the store is shared.
func (db *DB) Sync() error {
	if db.shared == nil {
		return nil
	}
	return db.checker.Wait()
}

// SyncWithinStaleness is [DB.Sync] for an answer that may be as stale as the node is set to allow.
func (db *DB) SyncWithinStaleness() error {
	if db.shared == nil {
		return nil
	}
	return db.checker.WaitWithinStaleness()
}

// WithinStaleness reports whether [DB.SyncWithinStaleness] would have nothing to wait for.
func (db *DB) WithinStaleness() bool { return db.shared == nil || db.checker.WithinStaleness() }

// catchUp returns once the shared store's latest revision has been applied.
func (db *DB) catchUp() error {
	known := db.Snapshot().revision
	latest, err := db.shared.Latest(db.running)
	if err != nil {
		return err
	}
	if latest < known {
		err := fmt.Errorf("the store has gone back from revision %d to %d, as after a restore: start this server again", known, latest)
		db.stop(err)
		return err
	}
	return db.await(latest)
}
