package etcdstore

import (
	"context"
	"errors"
	"fmt"

	"go.etcd.io/etcd/api/v3/mvccpb"
	"go.etcd.io/etcd/api/v3/v3rpc/rpctypes"
	clientv3 "go.etcd.io/etcd/client/v3"

	"github.com/quoin-identity/quoin/internal/storage/store"
)

var (
	errForeign = errors.New("something other than Quoin has changed the store's keys in etcd")
	// errUnchecked is a batch that may be whole, when etcd could not be asked.
	errUnchecked = errors.New("a batch could not be checked")
)

// wholeBatch returns the commit that followed a revision, from the events of one revision of
// etcd's. Its error is [store.ErrCompacted] if they may be less than that whole commit.
func (s *Store) wholeBatch(ctx context.Context, after store.Revision, events []*clientv3.Event) (store.Batch, error) {
	head := events[len(events)-1] // a commit writes it last
	revision := head.Kv.ModRevision
	if string(head.Kv.Key) != s.head || head.Type != clientv3.EventTypePut {
		return store.Batch{}, s.whyHeadless(ctx, revision)
	}
	if builtOn(head.Kv.Value) != after {
		return store.Batch{}, fmt.Errorf("%w: the watch went from revision %d to %d, and left out a commit", store.ErrCompacted, after, revision)
	}
	batch := store.Batch{Revision: store.Revision(revision)}
	for _, e := range events[:len(events)-1] {
		op := store.Op{Key: string(e.Kv.Key[len(s.data):])}
		if e.Type == clientv3.EventTypePut {
			op.Value = e.Kv.Value
		}
		batch.Ops = append(batch.Ops, op)
	}
	summary := summaryIn(head.Kv.Value)
	if summary == "" {
		return batch, s.checkUncompacted(ctx, revision)
	}
	if summary != summarize(batch.Ops) {
		return store.Batch{}, fmt.Errorf("%w: the %d changes that the watch gave for revision %d are not all that it made", store.ErrCompacted, len(batch.Ops), revision)
	}
	return batch, nil
}

// checkUncompacted is for a batch whose head has no summary. Some versions of etcd drop the
// deletions of the very revision at which they compact, and still give its other events to a
// watch that begins there, that the client resumes there, or that has fallen behind to there.
// If the revision before it can still be read after the events have arrived, none was dropped.
func (s *Store) checkUncompacted(ctx context.Context, revision int64) error {
	_, err := s.headAt(ctx, revision-1)
	if errors.Is(err, rpctypes.ErrCompacted) {
		return fmt.Errorf("%w: etcd has compacted revision %d, and may have dropped its deletions", store.ErrCompacted, revision)
	}
	if err != nil {
		return errUnchecked
	}
	return nil
}

// whyHeadless tells a commit whose head the watch has lost from a change by hand.
func (s *Store) whyHeadless(ctx context.Context, revision int64) error {
	head, err := s.headAt(ctx, revision)
	switch {
	case err != nil && !errors.Is(err, rpctypes.ErrCompacted):
		return errUnchecked
	case head != nil && head.ModRevision == revision:
		return fmt.Errorf("%w: the watch left out the end of revision %d", store.ErrCompacted, revision)
	}
	return errForeign
}

// headAt returns nil if there was no head at that revision.
func (s *Store) headAt(ctx context.Context, revision int64) (head *mvccpb.KeyValue, err error) {
	err = s.try(ctx, forReads, func(ctx context.Context, c *clientv3.Client) error {
		reply, err := c.Get(ctx, s.head, clientv3.WithRev(revision)) // linearizable, so any member knows of a compaction
		if err == nil && len(reply.Kvs) > 0 {
			head = reply.Kvs[0]
		}
		return err
	})
	return head, err
}
