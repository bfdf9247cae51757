package state

import (
	"github.com/quoin-identity/quoin/internal/storage/rowtree"
	"github.com/quoin-identity/quoin/internal/storage/store"
	"github.com/quoin-identity/quoin/internal/storage/storeformat"
	"github.com/quoin-identity/quoin/internal/storage/writequeue"
)

// change is what [DB.Update] is given, and request is one that is waiting to be committed.
type (
	change  = func(*Tx) error
	request = writequeue.Request[change]
)

// group is the transactions that were waiting together. They share an fsync.
type group struct {
	// done is closed when each has been applied or has failed.
	done chan struct{}
}

// commitLoop is the one goroutine that runs transactions and commits them.
func (db *DB) commitLoop(empty bool) {
	w := &writequeue.Writer[change]{Store: db.store, Await: db.await}
	if empty {
		w.Preamble = []store.Op{{Key: storeformat.Key, Value: []byte(storeformat.Version)}}
	}
	for {
		waiting := db.queue.Gather(db.running)
		if waiting == nil {
			return
		}
		g := &group{done: make(chan struct{})}
		w.Settle(db.running, waiting, func(left []*request) store.Revision { return db.prepare(g, left) })
		db.revoking.Store(nil)
		close(g.done)
	}
}

// prepare runs each change on the result of those before it, and returns the revision that the
// first was run on.
func (db *DB) prepare(g *group, waiting []*request) store.Revision {
	scratch := db.fork()
	var appended []*rowtree.Row
	for _, req := range waiting {
		tx := &Tx{rows: scratch.copy(), db: db, group: g, appended: appended}
		req.Ops, req.Err = nil, tx.run(req.Change)
		if req.Err == nil {
			scratch.rows, req.Ops, appended = tx.rows, tx.ops, tx.appended
		}
	}
	return scratch.revision
}
