package etcdstore

import (
	"cmp"
	"context"
	"errors"

	"go.etcd.io/etcd/api/v3/mvccpb"
	"go.etcd.io/etcd/api/v3/v3rpc/rpctypes"
	clientv3 "go.etcd.io/etcd/client/v3"

	"github.com/quoin-identity/quoin/internal/storage/store"
)

// compactor returns a chore that drops the history from before its last call. Every node
// runs one, and what another has dropped already is no harm. A failure waits for the next call.
//
// Some versions of etcd hide from a watch the deletions of the one revision at which they compact,
// which the first release does not notice. So it compacts at a revision that it has made for the
// purpose, or, if etcd is too full for that, at one that it has found to delete nothing.
func (s *Store) compactor() func(context.Context) {
	var earlier int64
	return func(ctx context.Context) {
		if earlier != 0 {
			s.compact(ctx, earlier)
		}
		earlier = cmp.Or(s.mark(ctx), earlier)
	}
}

// mark returns a recent revision at which it is safe to compact, or zero.
func (s *Store) mark(ctx context.Context) (revision int64) {
	err := s.try(ctx, forCommits, func(ctx context.Context, c *clientv3.Client) error {
		reply, err := c.Put(ctx, s.config.prefix()+compactionKey, "")
		if err == nil {
			revision = reply.Header.Revision
		}
		return err
	})
	if !errors.Is(err, rpctypes.ErrNoSpace) {
		return revision
	}
	revision, err = s.lastWithoutDeletion(ctx)
	switch {
	case err == nil:
		s.log.Warn("etcd is at its quota: after the next compaction, defragment it and run etcdctl alarm disarm", "revision", revision)
		return revision
	case errors.Is(err, rpctypes.ErrCompacted), errors.Is(err, store.ErrCompacted):
		s.log.Warn("etcd is at its quota, and is compacted as far as is safe: defragment it and run etcdctl alarm disarm")
	default:
		s.log.Warn("etcd is at its quota, and no revision was found at which to compact", "error", err)
	}
	return 0
}

// lastWithoutDeletion returns etcd's latest revision that deletes none of the store's records.
func (s *Store) lastWithoutDeletion(ctx context.Context) (int64, error) {
	ctx, cancel := context.WithTimeout(ctx, forPages.all)
	defer cancel()
	latest, err := s.readHead(ctx, forCommits)
	if err != nil {
		return 0, err
	}
	for revision := latest.asOf; ; revision-- { // etcd's first revision is empty
		deletes, err := s.deletesAt(ctx, revision)
		if err != nil || !deletes {
			return revision, err
		}
	}
}

var errFound = errors.New("the commit has been read")

func (s *Store) deletesAt(ctx context.Context, revision int64) (deletes bool, err error) {
	var found []*mvccpb.KeyValue
	err = s.try(ctx, forCommits, func(ctx context.Context, c *clientv3.Client) error {
		reply, err := c.Get(ctx, s.head, clientv3.WithRev(revision))
		if err == nil {
			found = reply.Kvs
		}
		return err
	})
	if err != nil || int64(revisionOf(found)) != revision {
		return false, err
	}
	err = s.Follow(ctx, builtOn(found[0].Value), func(b store.Batch) error {
		deletes = len(deletedKeys(b.Ops)) > 0
		return errFound
	})
	if errors.Is(err, errFound) {
		return deletes, nil
	}
	return false, cmp.Or(err, ctx.Err())
}

func (s *Store) compact(ctx context.Context, revision int64) {
	err := s.try(ctx, forPages, func(ctx context.Context, c *clientv3.Client) error {
		_, err := c.Compact(ctx, revision)
		return err
	})
	if errors.Is(err, rpctypes.ErrPermissionDenied) {
		s.log.Warn("this user may not compact etcd's history: give etcd --auto-compaction-retention, and set etcd-compaction to off")
	}
}
