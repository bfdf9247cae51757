package state

import (
	"context"
	"errors"
	"fmt"
	"runtime/debug"
	"slices"
	"time"

	"github.com/quoin-identity/quoin/internal/fault"
	"github.com/quoin-identity/quoin/internal/storage/store"
)

// maxRecordSize bounds a record, which repeated updates could otherwise grow
// past what a commit holds.
const maxRecordSize = 256 << 10

// Tx is a change being prepared. It reads its own writes, and is valid only
// within the function that it was passed to.
type Tx struct {
	rows
	db    *DB
	group *group
	ops   []store.Op
	// appended is the log records of this transaction and of those before it in
	// its group.
	appended []*row
	// ran is the hooks of [BeforeChange] that have had their turn.
	ran []*Hook[func(*Tx) error]
}

// Now returns the wall clock's time.
func (tx *Tx) Now() time.Time { return tx.db.Now() }

// Shared reports whether other nodes write to the store too.
func (tx *Tx) Shared() bool { return tx.db.checker != nil }

func (tx *Tx) stage(r *row) error {
	if h := r.table.beforeChange; h != nil && !slices.Contains(tx.ran, h) {
		tx.ran = append(tx.ran, h)
		if err := h.Of(tx)(tx); err != nil {
			return err
		}
	}
	op := store.Op{Key: r.table.storeKey(r.key)}
	if r.record != nil {
		if amend := tx.db.amendments[r.table]; amend != nil {
			r.record = amend(r.record)
		}
		var err error
		if op.Value, err = r.table.encode(r.record); err != nil {
			return err
		}
	}
	if op.Size() > maxRecordSize {
		return fault.TooLarge.Errorf("The record would be larger than %d bytes.", maxRecordSize)
	}
	tx.ops = append(tx.ops, op)
	if !r.table.logged {
		tx.set(r, func(uint64) {})
	} else if r.record != nil {
		tx.appended = append(tx.appended, r)
	}
	return nil
}

// Amendment may replace a record of one table as it is staged, with one that has the
// same key and the same indexed values.
type Amendment struct {
	table *table
	amend func(record any) any
}

// Amend makes an amendment.
func (t *Table[T]) Amend(amend func(*T) *T) Amendment {
	return Amendment{t.table, func(record any) any { return amend(record.(*T)) }}
}

// Amend puts an amendment in force. Call it before [DB.Start].
func (db *DB) Amend(a Amendment) { db.amendments[a.table] = a.amend }

// Update runs change on the latest state, and returns once what it staged is
// durable and visible to every reader. If change fails, nothing is written.
//
// Transactions run one at a time, so change must be quick: hash a password
// before, not within. It is run again if another node wrote first. One that is
// too large for a commit goes in steps, in the order in which it was staged.
func (db *DB) Update(ctx context.Context, change func(*Tx) error) error {
	req := &request{ctx: ctx, change: change, result: make(chan error, 1)}
	select {
	case db.queue <- req:
		return <-req.result
	case <-ctx.Done():
		return unavailable(ctx.Err())
	case <-db.running.Done():
		return unavailable(context.Cause(db.running))
	}
}

func unavailable(cause error) error {
	if errors.Is(cause, store.ErrFull) {
		return fault.Unavailable.Errorf("The store's disk is full, so it takes no changes until there is room.").Because(cause)
	}
	return fault.Unavailable.Errorf("The store is not taking writes; the change may not have been made.").Because(cause)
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
