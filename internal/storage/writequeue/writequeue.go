// Package writequeue commits the changes of many goroutines together, so that they share an fsync.
// It does not look into a change, whose type is C: its user turns each into ops of the store.
//
// Requesters take turns, and each one's changes are committed in the order of their arrival. A caller
// is answered only once its change, and all before it, are durable and applied. If another node has
// written first, the changes that are left are prepared again.
//
// Any goroutine may submit to a [Queue]. Just one takes from it, and owns the [Writer].
package writequeue

import (
	"context"
	"errors"
	"slices"
	"time"

	"github.com/quoin-identity/quoin/internal/fault"
	"github.com/quoin-identity/quoin/internal/storage/store"
)

// Request is a change whose caller is waiting.
type Request[C any] struct {
	Change C
	// Ops and Err are what the change came to when it was last prepared. A change that has
	// failed has no ops.
	Ops []store.Op
	Err error

	ctx    context.Context
	since  time.Time
	result chan error
}

// giveUp answers a request whose caller will not wait for another attempt.
func (r *Request[C]) giveUp() bool {
	err := r.ctx.Err()
	if err != nil {
		r.result <- Unavailable(err)
	}
	return err != nil
}

// Unavailable is the fault of a change that the store did not take, or may not have.
func Unavailable(cause error) error {
	if errors.Is(cause, store.ErrFull) {
		return fault.Unavailable.Errorf("The store's disk is full, so it takes no changes until there is room.").Because(cause)
	}
	return fault.Unavailable.Errorf("The store is not taking writes; the change may not have been made.").Because(cause)
}

// Writer commits requests to a store.
type Writer[C any] struct {
	Store store.Store
	// Await returns once a revision has been applied.
	Await func(store.Revision) error
	// Preamble goes before the ops of the first commit.
	Preamble []store.Op

	// at is the revision that the next commit builds on.
	at store.Revision
}

// Settle commits some requests that were prepared on a revision, and answers each. After a conflict
// it calls prepare, which sets the Ops and Err of the requests that are left, and returns the
// revision that they now build on.
func (w *Writer[C]) Settle(ctx context.Context, waiting []*Request[C], at store.Revision, prepare func([]*Request[C]) store.Revision) {
	for w.at = at; ; w.at = prepare(waiting) {
		settled, err := w.commit(ctx, waiting)
		for _, req := range waiting[:settled] {
			req.result <- req.Err
		}
		waiting = waiting[settled:]
		if errors.Is(err, store.ErrConflict) {
			waiting = slices.DeleteFunc(waiting, (*Request[C]).giveUp)
			err = w.Await(w.at + 1)
		}
		if err != nil {
			for _, req := range waiting {
				req.result <- Unavailable(err)
			}
			return
		}
		if len(waiting) == 0 {
			return
		}
	}
}

// commit writes the prepared requests in as few batches as the store allows,
// splitting only one that fits no batch. It returns how many are settled. A
// refusal counts only once all before it are durable, as it may rest on them.
func (w *Writer[C]) commit(ctx context.Context, waiting []*Request[C]) (settled int, err error) {
	next := batch{limits: w.Store.Limits()}
	next.add(w.Preamble...)
	preamble := len(next.ops)
	for i, req := range waiting {
		if len(next.ops) > preamble && !next.fits(req.Ops...) {
			if err := w.flush(ctx, &next); err != nil {
				return settled, err
			}
			settled, preamble = i, 0
		}
		for _, op := range req.Ops {
			if !next.fits(op) {
				if err := w.flush(ctx, &next); err != nil {
					return settled, err
				}
				preamble = 0
			}
			next.add(op)
		}
	}
	if len(next.ops) > preamble {
		if err := w.flush(ctx, &next); err != nil {
			return settled, err
		}
	}
	return len(waiting), nil
}

// flush commits a batch, empties it, and waits until it has been applied.
func (w *Writer[C]) flush(ctx context.Context, b *batch) error {
	revision, err := w.Store.Commit(ctx, w.at, b.ops)
	if err != nil {
		return err
	}
	w.at, w.Preamble = revision, nil
	*b = batch{limits: b.limits}
	return w.Await(revision)
}

// batch is the ops of one commit, while it is being filled.
type batch struct {
	limits store.Limits
	ops    []store.Op
	size   int
}

func (b *batch) fits(ops ...store.Op) bool {
	return store.Limits{Ops: b.limits.Ops - len(b.ops), Bytes: b.limits.Bytes - b.size}.Allow(ops)
}

func (b *batch) add(ops ...store.Op) {
	for _, op := range ops {
		b.ops = append(b.ops, op)
		b.size += op.Size()
	}
}
