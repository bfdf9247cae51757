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
	sizes    []int
	bytes    int
	changed  chan struct{}
	closed   bool
}

// A follower may fall behind by so many batches, or so many bytes of them.
const feedLength, feedBytes = 64, 2 << 20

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
	f.remember(batch)
	close(f.changed)
	f.changed = make(chan struct{})
	return batch.Revision, nil
}

func (f *Feed) remember(batch Batch) {
	size := 0
	for _, op := range batch.Ops {
		size += op.Size()
	}
	f.recent, f.sizes, f.bytes = append(f.recent, batch), append(f.sizes, size), f.bytes+size
	for len(f.recent) > feedLength || (len(f.recent) > 1 && f.bytes > feedBytes) {
		f.recent[0] = Batch{}
		f.recent, f.sizes, f.bytes = f.recent[1:], f.sizes[1:], f.bytes-f.sizes[0]
	}
}

// Follow implements [Store].
func (f *Feed) Follow(ctx context.Context, after Revision, visit func(Batch) error) error {
	for {
		var batch Batch
		f.mu.Lock()
		kept, changed, closed, behind := len(f.recent), f.changed, f.closed, int(f.revision-min(after, f.revision))
		if behind > 0 && behind <= kept {
			batch = f.recent[kept-behind]
		}
		f.mu.Unlock()
		if behind > kept {
			return ErrCompacted
		}
		if behind > 0 {
			if err := visit(batch); err != nil {
				return err
			}
			after = batch.Revision
			continue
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
