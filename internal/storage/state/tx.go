package state

import (
	"context"
	"fmt"
	"runtime/debug"

	"github.com/quoin-identity/quoin/internal/fault"
	"github.com/quoin-identity/quoin/internal/storage/clock"
	"github.com/quoin-identity/quoin/internal/storage/rowtree"
	"github.com/quoin-identity/quoin/internal/storage/schema"
	"github.com/quoin-identity/quoin/internal/storage/store"
	"github.com/quoin-identity/quoin/internal/storage/usage"
)

// maxRecordSize bounds a record, which repeated updates could otherwise grow
// past what a commit holds.
const maxRecordSize = 256 << 10

// Tx is a change being prepared. It reads its own writes, and is valid only
// within the function that it was passed to.
type Tx struct {
	rows
	clock.Tx
	db    *DB
	draft bool
	ops   []store.Op
	// growth is what ops add to each account. The totals do not have it yet.
	growth usage.Changes
	// work is the cost of ops, as [stepWork] counts it.
	work int
	// appended is the log records of this transaction and of those before it in
	// its group.
	appended []*rowtree.Row
	// ran is the hooks of [NewChangeHook] that have had their turn.
	ran []*changeHook

	// cascading is set while a deletion runs, which must see the records that others have hidden.
	cascading bool
	// resuming is set if the transaction is a later step of a deletion.
	resuming bool
	// unfinished is the ids of the deletions that it has begun and left to such steps.
	unfinished []string
}

// newTx returns a transaction that changes some rows. It is a draft if pending is nil.
func (db *DB) newTx(r rows, pending *clock.Pending) *Tx {
	tx := &Tx{rows: r, db: db, draft: pending == nil}
	tx.Tx = db.In(staging{tx}, pending)
	return tx
}

// stepWork is how much a transaction does before a long job leaves the rest to the next, which takes
// the writer about ten milliseconds. A unit is one entry of a tree, or bytesPerWork of a record.
const (
	stepWork     = 3000
	bytesPerWork = 256
)

// Full reports whether the transaction has done enough that a long job should go on in another.
// A draft is never full.
func (tx *Tx) Full() bool { return !tx.draft && tx.work >= stepWork }

func (tx *Tx) hiding() *rowtree.Marks {
	if tx.cascading {
		return nil
	}
	return tx.marks
}

// wouldHide reports whether a row is, or would replace, one that is being deleted.
func (tx *Tx) wouldHide(r *rowtree.Row) bool {
	marks := tx.hiding()
	if !marks.Reaches(r.Kind) {
		return false
	}
	old := tx.tree.Get(r.Kind, r.Key)
	return marks.Hides(tx.tree, r) || (old != nil && marks.Hides(tx.tree, old))
}

// Shared reports whether other nodes write to the store too.
func (tx *Tx) Shared() bool { return tx.db.shared != nil }

func (tx *Tx) stage(r *rowtree.Row) error {
	op := store.Op{Key: r.Kind.StoreKey(r.Key)}
	if r.Record != nil {
		if amend := tx.db.amendments[r.Kind]; amend != nil {
			r.Record = amend(r.Record)
		}
		var err error
		op.Value, err = r.Kind.Encode(r.Record)
		if err != nil {
			return err
		}
	}
	if op.Size() > maxRecordSize {
		return fault.TooLarge.Errorf("The record would be larger than %d bytes.", maxRecordSize)
	}
	tx.ops = append(tx.ops, op)
	tx.work += 1 + op.Size()/bytesPerWork
	if !r.Kind.Logged {
		old := tx.tree.Set(r, func(uint64) { tx.work++ })
		tx.growth.Note(tx.tree, old, r)
	} else if r.Record != nil {
		tx.appended = append(tx.appended, r)
	}
	return nil
}

// Amendment may replace a record of one table as it is staged, with one that has the
// same key and the same indexed values.
type Amendment struct {
	kind  *schema.Kind
	amend func(record any) any
}

// Amend makes an amendment.
func (t *Table[T]) Amend(amend func(*T) *T) Amendment {
	return Amendment{t.kind, func(record any) any { return amend(record.(*T)) }}
}

// Amend puts an amendment in force. Call it before [DB.Start].
func (db *DB) Amend(a Amendment) { db.amendments[a.kind] = a.amend }

// Update runs a change on the latest state, and returns once what it staged is
// durable and visible to every reader. If it fails, nothing is written.
//
// Transactions run one at a time, so it must be quick: hash a password
// before, not within. It is run again if another node wrote first. One that is
// too large for a commit goes in steps, in the order in which it was staged.
//
// The requester that ctx names takes turns with the others. A large deletion goes on to its end even if
// ctx ends, once it has begun.
func (db *DB) Update(ctx context.Context, run func(*Tx) error) error {
	c := &change{run: run}
	err := db.queue.Submit(ctx, db.running, c)
	if err != nil || len(c.unfinished) == 0 {
		return err
	}
	return db.finish(context.WithoutCancel(ctx), c.unfinished)
}

// run keeps a panic in one change from taking the writer with it.
func (tx *Tx) run(change func(*Tx) error) (err error) {
	defer func() {
		if r := recover(); r != nil {
			err = fmt.Errorf("panic in a transaction: %v\n%s", r, debug.Stack())
		}
	}()
	return change(tx)
}
