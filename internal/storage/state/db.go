package state

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"sync"
	"sync/atomic"
	"time"

	"github.com/quoin-identity/quoin/internal/storage/store"
	"github.com/quoin-identity/quoin/internal/storage/timeline"
)

// The store's format version stands under formatKey, from its first commit.
const (
	formatKey     = "format"
	FormatVersion = "1"
)

// DB is the state of one node. It is safe for concurrent use once started.
type DB struct {
	// Now is the wall clock.
	Now func() time.Time

	store      store.Store
	hooks      wiring
	watchers   map[*table][]Watcher
	amendments map[*table]func(any) any
	onReload   []func()
	// checker is nil unless the store is shared.
	checker *checker
	current atomic.Pointer[Snapshot]
	// lastChange is the last revision that changed a table.
	lastChange atomic.Uint64
	changes    changes
	stamps     stamps
	ceiling    ceiling
	timeline   atomic.Pointer[timeline.Timeline]

	// mu guards copying the current rows, replacing the timeline, and applied, which is closed and
	// replaced whenever a batch has been applied.
	mu      sync.Mutex
	applied chan struct{}

	queue   chan *request
	running context.Context
	stop    context.CancelCauseFunc
	workers sync.WaitGroup
}

// New returns the state that is kept in s. It needs a binding for every [Hook]. Start it before use.
func New(s store.Store, now func() time.Time, bindings ...Binding) *DB {
	db := &DB{
		Now: now, store: s, hooks: wire(bindings), watchers: map[*table][]Watcher{}, amendments: map[*table]func(any) any{},
		applied: make(chan struct{}), queue: make(chan *request), checker: newChecker(s),
	}
	db.running, db.stop = context.WithCancelCause(context.Background())
	db.followCheckpoints()
	return db
}

// Watch adds watchers. Call it before [DB.Start].
func (db *DB) Watch(watchers ...Watcher) {
	for _, w := range watchers {
		db.watchers[w.table] = append(db.watchers[w.table], w)
	}
}

// IsEmpty reports whether nothing was ever committed to s. It is an error if s
// holds something that this version does not read.
func IsEmpty(ctx context.Context, s store.Store) (bool, error) {
	var version string
	asked, err := s.Scan(ctx, store.Range{From: formatKey, To: formatKey + "\x00"}, func(_ string, value []byte) error {
		version = string(value)
		return nil
	})
	switch {
	case err != nil || version == FormatVersion:
		return false, err
	case version == unfinished:
		return false, ErrUnfinished
	case version != "":
		return false, fmt.Errorf("the store has format version %q, and this release reads version %s: run a newer release", version, FormatVersion)
	}
	foreign := errors.New("the store holds data but no format version: it is not Quoin's")
	revision, err := s.Scan(ctx, store.Range{}, func(string, []byte) error { return foreign })
	if errors.Is(err, foreign) && revision != asked { // another node has just begun it
		return IsEmpty(ctx, s)
	}
	return err == nil, err
}

// Start loads the store into memory, and begins to follow it and to take writes.
func (db *DB) Start(ctx context.Context) error {
	if err := db.hooks.check(); err != nil {
		return err
	}
	empty, err := IsEmpty(ctx, db.store)
	if err != nil {
		return err
	}
	loaded := &Snapshot{rows: newRows(db.Now, db.hooks)}
	loaded.revision, err = db.store.Scan(ctx, store.Range{}, func(key string, value []byte) error {
		return db.apply(&loaded.rows, store.Op{Key: key, Value: value}, nil)
	})
	if err != nil {
		return err
	}
	loaded.loading.finish(&loaded.rows)
	db.current.Store(loaded)
	if db.checker == nil { // the store may have come from a cluster
		db.AdvanceCounter(reservedUntil(loaded))
	}
	db.workers.Go(func() { db.stop(db.follow()) })
	db.workers.Go(func() { db.commitLoop(empty) })
	if db.checker != nil {
		db.workers.Go(db.checkLoop)
	}
	return nil
}

// apply is the only function that changes what readers will see.
func (db *DB) apply(r *rows, op store.Op, touch func(hash uint64)) (err error) {
	if op.Key == formatKey {
		if string(op.Value) != FormatVersion {
			return ErrUnfinished
		}
		return nil
	}
	name, key := splitKey(op.Key)
	next := &row{table: schema[name], key: key}
	if next.table == nil {
		return fmt.Errorf("the store holds records of the unknown kind %q: run a newer release", name)
	}
	if op.Value != nil {
		if next.record, err = next.table.decode(key, op.Value); err != nil {
			return err
		}
	}
	for _, w := range db.watchers[next.table] {
		if err := w.tell(next); err != nil {
			return err
		}
	}
	if !next.table.logged {
		r.set(next, touch)
	}
	return nil
}

// advance applies a committed batch and publishes the result.
func (db *DB) advance(batch store.Batch) error {
	next, changed := db.fork(), false
	next.revision = batch.Revision
	touch := func(hash uint64) {
		db.changes[slot(hash)].Store(uint64(batch.Revision))
		changed = true
	}
	for _, op := range batch.Ops {
		if err := db.apply(&next.rows, op, touch); err != nil {
			return err
		}
	}
	// Cached values go stale before the snapshot shows why, never after.
	if changed {
		db.lastChange.Store(uint64(batch.Revision))
	}
	db.mu.Lock()
	defer db.mu.Unlock()
	db.current.Store(next)
	close(db.applied)
	db.applied = make(chan struct{})
	return nil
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
	for timeout := (<-chan time.Time)(nil); ; {
		db.mu.Lock()
		applied, reached := db.applied, db.Snapshot().revision >= revision
		db.mu.Unlock()
		if reached {
			return nil
		}
		if timeout == nil && db.checker != nil {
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
	if err := cmp.Or(db.Err(), db.checker.failed(), db.store.Writable()); err != nil {
		return unavailable(err)
	}
	return nil
}

// Close refuses further writes and closes the store.
func (db *DB) Close() error {
	db.stop(store.ErrClosed)
	db.workers.Wait()
	return errors.Join(db.closeCeiling(), db.store.Close())
}
