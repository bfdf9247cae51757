package state

import (
	"context"
	"errors"
	"slices"

	"github.com/quoin-identity/quoin/internal/storage/store"
)

// maxGroup bounds how long the first of a group waits for the rest to run.
const maxGroup = 256

type request struct {
	ctx    context.Context
	change func(*Tx) error
	result chan error

	// What the last run of change came to.
	ops []store.Op
	err error
}

// giveUp answers a request whose caller will not wait for another attempt.
func (r *request) giveUp() bool {
	err := r.ctx.Err()
	if err != nil {
		r.result <- unavailable(err)
	}
	return err != nil
}

// group is the transactions that were waiting together. They share an fsync.
type group struct {
	// done is closed when each has been applied or has failed.
	done chan struct{}
}

// writer is the one goroutine that runs transactions and commits them.
type writer struct {
	*DB
	// at is the revision that the next commit builds on.
	at store.Revision
	// preamble goes before the next ops. It is the format version, until the
	// store has one.
	preamble []store.Op
}

func (db *DB) commitLoop(empty bool) {
	w := &writer{DB: db}
	if empty {
		w.preamble = []store.Op{{Key: formatKey, Value: []byte(FormatVersion)}}
	}
	for waiting := w.gather(); waiting != nil; waiting = w.gather() {
		g := &group{done: make(chan struct{})}
		for len(waiting) > 0 {
			w.prepare(g, waiting)
			settled, err := w.commit(waiting)
			for _, req := range waiting[:settled] {
				req.result <- req.err
			}
			waiting = waiting[settled:]
			if errors.Is(err, store.ErrConflict) {
				waiting, err = slices.DeleteFunc(waiting, (*request).giveUp), w.await(w.at+1)
			}
			for ; err != nil && len(waiting) > 0; waiting = waiting[1:] {
				waiting[0].result <- unavailable(err)
			}
		}
		db.stamps.revoking.Store(nil)
		close(g.done)
	}
}

// gather waits for a request and takes all that are waiting with it. It returns
// nil when the state has stopped.
func (w *writer) gather() (waiting []*request) {
	select {
	case req := <-w.queue:
		waiting = append(waiting, req)
	case <-w.running.Done():
		return nil
	}
	for len(waiting) < maxGroup {
		select {
		case req := <-w.queue:
			waiting = append(waiting, req)
		default:
			return waiting
		}
	}
	return waiting
}

// prepare runs each change on the result of those before it.
func (w *writer) prepare(g *group, waiting []*request) {
	scratch := w.fork()
	w.at = scratch.revision
	var appended []*row
	for _, req := range waiting {
		tx := &Tx{rows: scratch.copy(), db: w.DB, group: g, appended: appended}
		req.ops = nil
		if req.err = tx.run(req.change); req.err == nil {
			scratch.rows, req.ops, appended = tx.rows, tx.ops, tx.appended
		}
	}
}

// commit writes the prepared requests in as few batches as the store allows,
// splitting only one that fits no batch. It returns how many are settled. A
// refusal counts only once all before it are durable, as it may rest on them.
func (w *writer) commit(waiting []*request) (settled int, err error) {
	batch := draft{limits: w.store.Limits()}
	batch.add(w.preamble...)
	preamble := len(batch.ops)
	for i, req := range waiting {
		if len(batch.ops) > preamble && !batch.fits(req.ops...) {
			if err := w.flush(&batch); err != nil {
				return settled, err
			}
			settled, preamble = i, 0
		}
		for _, op := range req.ops {
			if !batch.fits(op) {
				if err := w.flush(&batch); err != nil {
					return settled, err
				}
				preamble = 0
			}
			batch.add(op)
		}
	}
	if len(batch.ops) > preamble {
		if err := w.flush(&batch); err != nil {
			return settled, err
		}
	}
	return len(waiting), nil
}

// flush commits a batch, empties it, and waits until it has been applied.
func (w *writer) flush(batch *draft) error {
	revision, err := w.store.Commit(w.running, w.at, batch.ops)
	if err != nil {
		return err
	}
	w.at, w.preamble = revision, nil
	*batch = draft{limits: batch.limits}
	return w.await(revision)
}

// draft is a batch being filled.
type draft struct {
	limits store.Limits
	ops    []store.Op
	size   int
}

func (d *draft) fits(ops ...store.Op) bool {
	return store.Limits{Ops: d.limits.Ops - len(d.ops), Bytes: d.limits.Bytes - d.size}.Allow(ops)
}

func (d *draft) add(ops ...store.Op) {
	for _, op := range ops {
		d.ops, d.size = append(d.ops, op), d.size+op.Size()
	}
}
