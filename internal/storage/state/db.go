package state

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"sync"
	"sync/atomic"
	"time"

	"github.com/quoin-identity/quoin/internal/storage/clock"
	"github.com/quoin-identity/quoin/internal/storage/consistency"
	"github.com/quoin-identity/quoin/internal/storage/freshness"
	"github.com/quoin-identity/quoin/internal/storage/rowtree"
	"github.com/quoin-identity/quoin/internal/storage/schema"
	"github.com/quoin-identity/quoin/internal/storage/store"
	"github.com/quoin-identity/quoin/internal/storage/storeformat"
	"github.com/quoin-identity/quoin/internal/storage/usage"
	"github.com/quoin-identity/quoin/internal/storage/writequeue"
)

// DB is the state of one node. It is safe for concurrent use once started.
type DB struct {
	*clock.Clock
	Discards *usage.Discards

	store      store.Store
	hooks      wiring
	watchers   map[*schema.Kind][]Watcher
	amendments map[*schema.Kind]func(any) any
	onReload   []func()
	// shared is the store if other nodes write to it too. Otherwise it is nil, and checker is idle.
	shared  store.Shared
	checker *consistency.Checker

	current atomic.Pointer[Snapshot]
	changes freshness.Changes

	// mu guards copying the current rows and totals, and applied, which is closed and
	// replaced whenever a batch has been applied.
	mu      sync.Mutex
	applied chan struct{}

	queue   *writequeue.Queue[*change]
	running context.Context
	stop    context.CancelCauseFunc
	workers sync.WaitGroup
}

// New returns the state that is kept in s. It needs a binding for every [Hook]. Start it before use.
func New(s store.Store, now func() time.Time, bindings ...Binding) *DB {
	db := &DB{
		store: s, hooks: wire(bindings), watchers: map[*schema.Kind][]Watcher{}, amendments: map[*schema.Kind]func(any) any{},
		applied: make(chan struct{}), queue: writequeue.New[*change](), checker: consistency.New(),
	}
	db.shared, _ = s.(store.Shared)
	db.running, db.stop = context.WithCancelCause(context.Background())
	db.Clock = clock.New(now, keeper{db}, db.shared != nil)
	db.Discards = usage.NewDiscards()
	db.followCheckpoints()
	return db
}

// Watch adds watchers. Call it before [DB.Start].
func (db *DB) Watch(watchers ...Watcher) {
	for _, w := range watchers {
		db.watchers[w.kind] = append(db.watchers[w.kind], w)
	}
}

// Start loads the store into memory, and begins to follow it and to take writes.
func (db *DB) Start(ctx context.Context) error {
	if err := db.hooks.check(); err != nil {
		return err
	}
	empty, err := storeformat.IsEmpty(ctx, db.store)
	if err != nil {
		return err
	}
	loader, revision, err := rowtree.Scan(ctx, db.store, db.tell)
	if err != nil {
		return err
	}
	var totals usage.Totals
	tree := loader.Finish(func(byKey rowtree.Tree) { totals = usage.Count(byKey) })
	loaded := &Snapshot{db.newRows(tree, totals), revision}
	db.current.Store(loaded)
	if db.shared == nil { // the store may have come from a cluster
		db.AdvanceCounter(reservedUntil(loaded))
	}
	db.workers.Go(func() { db.stop(db.follow()) })
	db.workers.Go(func() { db.commitLoop(empty) })
	if db.shared != nil {
		db.workers.Go(func() { db.checker.Run(db.running, db.catchUp) })
	}
	return nil
}

// tell passes a row to its watchers, which must come before any reader can see it.
func (db *DB) tell(next *rowtree.Row) error {
	for _, w := range db.watchers[next.Kind] {
		if err := w.tell(next); err != nil {
			return err
		}
	}
	return nil
}

// advance applies a committed batch and publishes the result.
func (db *DB) advance(batch store.Batch) error {
	before, changed := db.Snapshot(), false
	next := &Snapshot{before.rows, batch.Revision}
	var gone, come []*rowtree.Row
	touch := func(hash uint64) {
		db.changes.Note(freshness.Slot(hash), uint64(batch.Revision))
		changed = true
	}
	set := func(r *rowtree.Row) {
		if come == nil { // a batch of only log records needs no copy
			next.rows = db.fork().rows
		}
		old := next.tree.Set(r, touch)
		if old != nil {
			gone = append(gone, old)
		}
		come = append(come, r)
		if r.Kind != deletions.kind {
			return
		}
		next.marks = marksIn(next.tree)
		if r.Record != nil {
			// It hides records that it does not name, so every cached value goes stale. Making
			// enough records for such a deletion has spoilt most of them by chance anyway.
			db.changes.NoteAll(uint64(batch.Revision))
		}
	}
	for _, op := range batch.Ops {
		r, err := rowtree.Decode(op)
		if err == nil && r != nil {
			err = db.tell(r)
		}
		if err != nil {
			return err
		}
		if r != nil && !r.Kind.Logged {
			set(r)
		}
	}
	db.addToTotals(&next.rows, usage.Between(before.tree, next.tree, gone, come))
	// Cached values go stale before the snapshot shows why, never after.
	if changed {
		db.changes.Publish(uint64(batch.Revision))
	}
	db.mu.Lock()
	defer db.mu.Unlock()
	db.current.Store(next)
	close(db.applied)
	db.applied = make(chan struct{})
	db.Discards.Add(gone)
	return nil
}

// addToTotals takes the lock because the writer and the follower may both start from the same totals.
func (db *DB) addToTotals(r *rows, growth usage.Changes) {
	if len(growth) == 0 {
		return
	}
	db.mu.Lock()
	defer db.mu.Unlock()
	r.totals = r.totals.With(growth)
}

// fork returns a private copy of the current state.
func (db *DB) fork() *Snapshot {
	db.mu.Lock()
	defer db.mu.Unlock()
	current := db.Snapshot()
	return &Snapshot{current.copy(), current.revision}
}

// await returns once a revision has been applied. A shared store's may never arrive.
func (db *DB) await(revision store.Revision) error {
	var timeout <-chan time.Time
	for {
		db.mu.Lock()
		applied, reached := db.applied, db.Snapshot().revision >= revision
		db.mu.Unlock()
		if reached {
			return nil
		}
		if timeout == nil && db.shared != nil {
			timeout = time.After(applyTimeout)
		}
		select {
		case <-applied:
		case <-timeout:
			return fmt.Errorf("revision %d has not arrived in %v", revision, applyTimeout)
		case <-db.running.Done():
			return context.Cause(db.running)
		}
	}
}

// Snapshot returns the state as of the last acknowledged write.
func (db *DB) Snapshot() *Snapshot { return db.current.Load() }

// Store returns the store, for what reads it whole or asks after it. Only the DB writes to it.
func (db *DB) Store() store.Store { return db.store }

// Err returns why the state no longer follows the store, or nil.
func (db *DB) Err() error { return context.Cause(db.running) }

// Stopped is closed when [DB.Err] is no longer nil.
func (db *DB) Stopped() <-chan struct{} { return db.running.Done() }

// Writable returns the fault that any change would now meet, or nil.
func (db *DB) Writable() error {
	if err := cmp.Or(db.Err(), db.checker.Err(), db.store.Writable()); err != nil {
		return writequeue.Unavailable(err)
	}
	return nil
}

// Close refuses further writes and closes the store.
func (db *DB) Close() error {
	db.stop(store.ErrClosed)
	db.workers.Wait()
	return errors.Join(db.CloseCeiling(), db.store.Close())
}
