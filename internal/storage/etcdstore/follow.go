package etcdstore

import (
	"context"
	"errors"
	"sync/atomic"
	"time"

	clientv3 "go.etcd.io/etcd/client/v3"

	"github.com/quoin-identity/quoin/internal/storage/store"
)

// follower is one call of Follow, through as many watches as it takes.
type follower struct {
	*Store
	visit func(store.Batch) error
	// at is the last batch visited, and from the revision of etcd's at which to watch.
	at   atomic.Uint64
	from int64
	busy atomic.Bool
	// stall is how long a watch may be silent while there is a batch to come.
	stall time.Duration
}

// Follow implements [store.Store].
func (s *Store) Follow(ctx context.Context, after store.Revision, visit func(store.Batch) error) error {
	f := &follower{Store: s, visit: visit, from: int64(after) + 1, stall: forReads.each}
	for f.at.Store(uint64(after)); ctx.Err() == nil; time.Sleep(pause) {
		x, err := s.current()
		if err == nil {
			err = f.watch(ctx, x)
		}
		if err != nil {
			return err
		}
	}
	return ctx.Err()
}

// watch returns nil if there is to be another.
func (f *follower) watch(caller context.Context, x *session) (fatal error) {
	ctx, cancel := context.WithCancel(caller)
	defer cancel()
	go f.dropIfStalled(ctx, x, f.stall)
	began, compacted := f.at.Load(), false
	_ = x.do(ctx, func(ctx context.Context, c *clientv3.Client) error { // any failure has the same remedy
		for reply := range c.Watch(ctx, f.data, clientv3.WithPrefix(), clientv3.WithRev(f.from)) {
			compacted, fatal = reply.CompactRevision != 0, f.take(ctx, reply.Events)
			if fatal != nil || compacted {
				break
			}
		}
		return nil //nolint:nilerr // a fatal one is not the member's fault
	})
	switch {
	case errors.Is(fatal, errUnchecked): // the next watch gives that batch again
	case fatal != nil || caller.Err() != nil:
		return fatal
	case compacted:
		return f.skipGap(ctx)
	case f.at.Load() == began && f.latest.Load() > began:
		f.stall = min(2*f.stall, forPages.each) // perhaps there is much to come
	default:
		f.stall = forReads.each
	}
	f.drop(x)
	return nil
}

// skipGap goes on past history that etcd has dropped, if none of it was the store's.
func (f *follower) skipGap(ctx context.Context) error {
	if h, err := f.readHead(ctx, forReads); err == nil {
		if uint64(h.revision) != f.at.Load() {
			return store.ErrCompacted
		}
		f.from = h.asOf + 1
	}
	return nil
}

func (f *follower) dropIfStalled(ctx context.Context, x *session, stall time.Duration) {
	ticker := time.NewTicker(stall / 2)
	defer ticker.Stop()
	for last, silent := f.at.Load(), 0; silent < 3; {
		select {
		case <-ctx.Done():
			return
		case <-ticker.C:
		}
		if at := f.at.Load(); at != last || at >= f.latest.Load() || f.busy.Load() {
			last, silent = at, 0
		} else {
			silent++
		}
	}
	f.drop(x)
}

// take visits the batches in a reply, which should hold whole revisions.
func (f *follower) take(ctx context.Context, events []*clientv3.Event) error {
	f.busy.Store(true)
	defer f.busy.Store(false)
	for len(events) > 0 {
		revision, count := events[0].Kv.ModRevision, 1
		for count < len(events) && events[count].Kv.ModRevision == revision {
			count++
		}
		batch, err := f.wholeBatch(ctx, store.Revision(f.at.Load()), events[:count])
		if err != nil {
			return err
		}
		if err := f.visit(batch); err != nil {
			return err
		}
		f.at.Store(uint64(revision))
		f.from, events = revision+1, events[count:]
	}
	return nil
}
