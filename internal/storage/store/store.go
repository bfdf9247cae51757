// Package store is the contract between Quoin's state and the database that
// makes it durable. It asks only what both Badger and etcd can give: scan,
// commit a batch if nothing has changed, and follow later batches.
// Package storetest checks a back end against it.
//
// A batch is durable whole or not at all, and every follower sees batches in the same order. A
// [Store] is safe for concurrent use.
package store

import (
	"context"
	"errors"
)

// Revision counts commits. It grows with each, not necessarily by one.
type Revision uint64

// Op sets a key, or deletes it if Value is nil. Keys are not empty and do not
// begin with '!'; values that are set are not empty.
type Op struct {
	Key   string
	Value []byte
}

// Size is what op counts for against [Limits].
func (op Op) Size() int { return len(op.Key) + len(op.Value) }

// Batch is one commit. Its ops take effect together, later ones winning.
type Batch struct {
	Revision Revision
	Ops      []Op
}

// Limits is the most that one commit may hold.
type Limits struct{ Ops, Bytes int }

// Allow reports whether ops fit in one commit.
func (l Limits) Allow(ops []Op) bool {
	size := 0
	for _, op := range ops {
		size += op.Size()
	}
	return len(ops) <= l.Ops && size <= l.Bytes
}

// Range is the keys from From up to, but without, To. An empty To has no end.
type Range struct{ From, To string }

// Has reports whether key is in r.
func (r Range) Has(key string) bool { return key >= r.From && (r.To == "" || key < r.To) }

// The errors that callers act on.
var (
	ErrConflict  = errors.New("the store has changed since that revision")
	ErrTooLarge  = errors.New("the batch is larger than the store takes")
	ErrCompacted = errors.New("the store no longer has the batches since that revision")
	ErrClosed    = errors.New("the store is closed")
	ErrInUse     = errors.New("another process has the store open")
	// ErrFull is a commit that was not made, and can be once there is room.
	ErrFull = errors.New("the store is full")
)

// Shared is a store that other processes write to too.
type Shared interface {
	Store

	// Latest returns a revision at least as late as every commit that had been acknowledged,
	// to anyone, when it was called. It gives up within a few seconds.
	Latest(ctx context.Context) (Revision, error)

	// Register lists the caller as a server, with a note, and does a server's share of the
	// store's upkeep, until leave is called. Members returns the notes of all.
	Register(ctx context.Context, note string) (leave func())
	Members(ctx context.Context) ([]string, error)
}

// Store is a durable, ordered map. Its methods are safe for concurrent use.
type Store interface {
	// Scan visits the keys of r in order, as they stood at one revision, which
	// it returns. The value is valid only during the visit. An error from visit
	// ends the scan and is returned.
	Scan(ctx context.Context, r Range, visit func(key string, value []byte) error) (Revision, error)

	// Commit makes ops durable, all or none, if the store is still at revision
	// after. It keeps ops.
	Commit(ctx context.Context, after Revision, ops []Op) (Revision, error)

	// Follow visits every batch after a revision, in order, waiting for new
	// ones. It returns only with an error: the context's, visit's or its own. It
	// visits no part of a batch: if it can't be sure of the whole of the next one,
	// its error is ErrCompacted. A deletion of an absent key may be left out.
	Follow(ctx context.Context, after Revision, visit func(Batch) error) error

	// Writable returns the error that a commit would now meet whatever it held, or nil.
	Writable() error

	Limits() Limits
	Close() error
}
