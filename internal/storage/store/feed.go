package store

import (
	"context"
	"sync"
)

// Feed orders the commits of a back end that lives in one process, and hands
// them to its followers. It gives such a back end Commit's checks and Follow.
type Feed struct {
	limits Limits
	// committing is held across a write, so that mu need not be.
	committing sync.Mutex

	mu       sync.Mutex
	revision Revision
	recent   []Batch
	changed  chan struct{}
	closed   bool
}

// feedLength is how far a follower may fall behind.
const feedLength = 64

// NewFeed returns the feed of a store that is at a revision.
func NewFeed(at Revision, limits Limits) *Feed {
	return &Feed{limits: limits, revision: at, changed: make(chan struct{})}
}

// Limits implements [Store].
func (f *Feed) Limits() Limits { return f.limits }

// Append checks a commit, has write make it durable, and publishes it.
func (f *Feed) Append(ctx context.Context, after Revision, ops []Op, write func(Batch) error) (Revision, error) {
	f.committing.Lock()
	defer f.committing.Unlock()
	switch {
	case ctx.Err() != nil:
		return 0, ctx.Err()
	case f.closed:
		return 0, ErrClosed
	case after != f.revision:
		return 0, ErrConflict
	case !f.limits.Allow(ops):
		return 0, ErrTooLarge
	}
	batch := Batch{after + 1, ops}
	if err := write(batch); err != nil {
		return 0, err
	}
	f.mu.Lock()
	defer f.mu.Unlock()
	f.revision = batch.Revision
	f.recent = append(f.recent[max(0, len(f.recent)+1-feedLength):], batch)
	close(f.changed)
	f.changed = make(chan struct{})
	return batch.Revision, nil
}

// Follow implements [Store].
func (f *Feed) Follow(ctx context.Context, after Revision, visit func(Batch) error) error {
	for {
		f.mu.Lock()
		recent, changed, closed, behind := f.recent, f.changed, f.closed, int(f.revision-min(after, f.revision))
		f.mu.Unlock()
		if behind > len(recent) {
			return ErrCompacted
		}
		for _, batch := range recent[len(recent)-behind:] {
			if err := visit(batch); err != nil {
				return err
			}
			after = batch.Revision
		}
		if closed {
			return ErrClosed
		}
		select {
		case <-changed:
		case <-ctx.Done():
			return ctx.Err()
		}
	}
}

// Stop waits for a commit under way, refuses later ones and ends the followers.
func (f *Feed) Stop() {
	f.committing.Lock()
	defer f.committing.Unlock()
	f.mu.Lock()
	defer f.mu.Unlock()
	if !f.closed {
		f.closed = true
		close(f.changed)
	}
}
