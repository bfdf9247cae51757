package state

import (
	"time"

	"github.com/quoin-identity/quoin/internal/storage/clock"
	"github.com/quoin-identity/quoin/internal/storage/rowtree"
	"github.com/quoin-identity/quoin/internal/storage/store"
	"github.com/quoin-identity/quoin/internal/storage/storeformat"
	"github.com/quoin-identity/quoin/internal/storage/writequeue"
)

// change is what [DB.Update] is given.
type change struct {
	run func(*Tx) error
	// unfinished is the ids of the deletions that the last run left to do.
	unfinished []string
}

// request is a change that is waiting to be committed.
type request = writequeue.Request[*change]

// A group takes in no more transactions once it has this many, has run for this long, or has done
// this much work. That bounds the wait of the first in it, and of whoever comes just too late for it.
const (
	groupSize = 256
	groupTime = 10 * time.Millisecond
	groupWork = stepWork
)

// commitLoop is the one goroutine that runs transactions and commits them. Those that are waiting
// together make a group, and share an fsync.
func (db *DB) commitLoop(empty bool) {
	w := &writequeue.Writer[*change]{Store: db.store, Await: db.await}
	if empty {
		w.Preamble = []store.Op{{Key: storeformat.Key, Value: []byte(storeformat.Version)}}
	}
	for {
		first := db.queue.Await(db.running)
		if first == nil {
			return
		}
		pending := clock.NewPending()
		waiting, at := db.gather(pending, first)
		w.Settle(db.running, waiting, at, func(left []*request) store.Revision {
			again := db.newGroup(pending)
			for _, req := range left {
				again.prepare(req)
			}
			return again.scratch.revision
		})
		db.Settle(pending)
	}
}

// gather prepares a request, and as many more from the queue as a group has room for. It returns
// them, and the revision that they build on.
func (db *DB) gather(pending *clock.Pending, first *request) (waiting []*request, at store.Revision) {
	g, began := db.newGroup(pending), time.Now()
	for req := first; req != nil; req = db.queue.Take() {
		g.prepare(req)
		waiting = append(waiting, req)
		if len(waiting) == groupSize || g.work >= groupWork || time.Since(began) >= groupTime {
			break
		}
	}
	return waiting, g.scratch.revision
}

// group is the state that some transactions have left, one after another.
type group struct {
	db       *DB
	pending  *clock.Pending
	scratch  *Snapshot
	appended []*rowtree.Row
	work     int
}

func (db *DB) newGroup(pending *clock.Pending) *group {
	return &group{db: db, pending: pending, scratch: db.fork()}
}

// prepare runs a change on the result of those before it.
func (g *group) prepare(req *request) {
	tx := g.db.newTx(g.scratch.copy(), g.pending)
	tx.appended = g.appended
	req.Ops, req.Err = nil, tx.run(req.Change.run)
	g.work += tx.work
	if req.Err == nil {
		g.db.addToTotals(&tx.rows, tx.growth)
		g.scratch.rows, g.appended = tx.rows, tx.appended
		req.Ops, req.Change.unfinished = tx.ops, tx.unfinished
	}
}

// WritesWaiting returns how many changes are in the writer's queue.
func (db *DB) WritesWaiting() int { return db.queue.Len() }

// ObserveWaits has a function told how long each change waited for the writer. It must be quick.
func (db *DB) ObserveWaits(observe func(time.Duration)) { db.queue.Observe(observe) }
