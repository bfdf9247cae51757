package etcdstore

import (
	"context"
	"errors"
	"slices"

	clientv3 "go.etcd.io/etcd/client/v3"
	"golang.org/x/sync/errgroup"

	"github.com/quoin-identity/quoin/internal/storage/store"
)

// Deleting a key that is absent gives no event, so a follower would take that deletion for a
// lost one. A commit therefore holds no such deletion.

var errAbsent = errors.New("a key that was to be deleted is absent")

// maxReads is how many requests withoutAbsent has under way at once.
const maxReads = 8

func deletedKeys(ops []store.Op) (keys []string) {
	for _, op := range ops {
		if op.Value == nil {
			keys = append(keys, op.Key)
		}
	}
	return keys
}

// withoutAbsent leaves out the deletions of keys that etcd does not have. That stays true until
// the head moves, and then the commit fails anyway.
func (s *Store) withoutAbsent(ctx context.Context, ops []store.Op) ([]store.Op, error) {
	chunks := slices.Collect(slices.Chunk(deletedKeys(ops), maxFlat))
	found := make([][]string, len(chunks))
	reads, ctx := errgroup.WithContext(ctx)
	reads.SetLimit(maxReads)
	for i, keys := range chunks {
		reads.Go(func() (err error) {
			found[i], err = s.present(ctx, keys)
			return err
		})
	}
	if err := reads.Wait(); err != nil {
		return nil, err
	}
	present := map[string]bool{}
	for _, key := range slices.Concat(found...) {
		present[key] = true
	}
	return slices.DeleteFunc(slices.Clone(ops), func(op store.Op) bool { return op.Value == nil && !present[op.Key] }), nil
}

// present returns those of the keys that etcd has.
func (s *Store) present(ctx context.Context, keys []string) (present []string, err error) {
	var counts []clientv3.Op
	for _, key := range keys {
		counts = append(counts, clientv3.OpGet(s.data+key, clientv3.WithCountOnly()))
	}
	var reply *clientv3.TxnResponse
	err = s.try(ctx, forCommits, func(ctx context.Context, c *clientv3.Client) (err error) {
		reply, err = c.Txn(ctx).Then(counts...).Commit()
		return err
	})
	if err != nil {
		return nil, err
	}
	for i, key := range keys {
		if reply.Responses[i].GetResponseRange().Count > 0 {
			present = append(present, key)
		}
	}
	return present, nil
}
