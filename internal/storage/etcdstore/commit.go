package etcdstore

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"slices"
	"time"

	"go.etcd.io/etcd/api/v3/v3rpc/rpctypes"
	clientv3 "go.etcd.io/etcd/client/v3"

	"github.com/quoin-identity/quoin/internal/storage/store"
)

// By default etcd takes 128 operations in a transaction. One may be a transaction itself,
// which can hold as many as the outer one leaves.
const (
	maxFlat   = 128
	maxNested = maxFlat / 2
	// Conditions count against the nested transactions too, and one is the head's.
	maxConditions = maxFlat - maxNested - 1
)

// Limits implements [store.Store].
func (*Store) Limits() store.Limits { return store.Limits{Ops: 4000, Bytes: 768 << 10} }

// fullFor is how long etcd is taken to be full if no commit finds out.
const fullFor = 10 * time.Second

// Writable implements [store.Store].
func (s *Store) Writable() error {
	if time.Since(time.Unix(s.fullAt.Load(), 0)) < fullFor {
		return errFull
	}
	return nil
}

var (
	errFull    = fmt.Errorf("%w: etcd is at its quota", store.ErrFull)
	errUnknown = errors.New("it is not known whether a commit was made")
)

// Commit implements [store.Store].
func (s *Store) Commit(ctx context.Context, after store.Revision, ops []store.Op) (store.Revision, error) {
	if !s.Limits().Allow(ops) {
		return 0, store.ErrTooLarge
	}
	ops = lastOfEachKey(ops)
	// A key that is deleted is nearly always there, and a condition says so without a read.
	if deleted := deletedKeys(ops); len(deleted) <= maxConditions {
		revision, err := s.send(ctx, after, ops, deleted)
		if !errors.Is(err, errAbsent) {
			return revision, err
		}
	}
	ops, err := s.withoutAbsent(ctx, ops)
	if err != nil {
		return 0, err
	}
	return s.send(ctx, after, ops, nil)
}

// send commits ops if the head is at a revision and some keys are present. It can send a commit
// again whose answer was lost: both are on the same conditions, so at most one is made.
func (s *Store) send(ctx context.Context, after store.Revision, ops []store.Op, present []string) (store.Revision, error) {
	conditions := []clientv3.Cmp{clientv3.Compare(clientv3.ModRevision(s.head), "=", int64(after))}
	for _, key := range present {
		conditions = append(conditions, clientv3.Compare(clientv3.Version(s.data+key), ">", 0))
	}
	name, inDoubt := headValue(after, ops), false
	steps := s.steps(ops, name)
	var reply *clientv3.TxnResponse
	err := s.try(ctx, forCommits, func(ctx context.Context, c *clientv3.Client) (err error) {
		reply, err = c.Txn(ctx).If(conditions...).Then(steps...).Else(clientv3.OpGet(s.head)).Commit()
		inDoubt = inDoubt || err != nil
		return err
	})
	switch {
	case errors.Is(err, rpctypes.ErrNoSpace): // which etcd also says of the commit that has filled it
		s.fullAt.Store(time.Now().Unix())
		if revision, err := s.outcome(ctx, after, name); !errors.Is(err, store.ErrConflict) {
			return revision, err
		}
		return 0, errFull
	case err != nil:
		return 0, err
	case reply.Succeeded:
		s.fullAt.Store(0)
		return store.Revision(reply.Header.Revision), nil
	case revisionOf(reply.Responses[0].GetResponseRange().Kvs) == after:
		return 0, errAbsent
	case inDoubt:
		return s.outcome(ctx, after, name)
	}
	return 0, store.ErrConflict
}

// lastOfEachKey drops the earlier ops on a key, as etcd refuses two.
func lastOfEachKey(ops []store.Op) (kept []store.Op) {
	last := make(map[string]int, len(ops))
	for i, op := range ops {
		last[op.Key] = i
	}
	for i, op := range ops {
		if last[op.Key] == i {
			kept = append(kept, op)
		}
	}
	return kept
}

func (s *Store) steps(ops []store.Op, name string) (steps []clientv3.Op) {
	for _, op := range ops {
		if op.Value == nil {
			steps = append(steps, clientv3.OpDelete(s.data+op.Key))
		} else {
			steps = append(steps, clientv3.OpPut(s.data+op.Key, string(op.Value)))
		}
	}
	steps = append(steps, clientv3.OpPut(s.head, name))
	if len(steps) <= maxFlat {
		return steps
	}
	var nested []clientv3.Op
	for some := range slices.Chunk(steps, maxNested) {
		nested = append(nested, clientv3.OpTxn(nil, some, nil))
	}
	return nested
}

// outcome finds in the head's history whether the commit that followed a revision had a name.
func (s *Store) outcome(ctx context.Context, after store.Revision, name string) (store.Revision, error) {
	if h, err := s.readHead(ctx, forCommits); err != nil || h.revision == after {
		return 0, cmp.Or(err, store.ErrConflict)
	}
	var next *clientv3.Event
	err := s.try(ctx, forCommits, func(ctx context.Context, c *clientv3.Client) error {
		for from := int64(after) + 1; ctx.Err() == nil; {
			reply := <-c.Watch(ctx, s.head, clientv3.WithRev(from))
			if len(reply.Events) > 0 {
				next = reply.Events[0]
				return nil
			}
			from = reply.CompactRevision
			if from == 0 {
				return cmp.Or(reply.Err(), errors.New("the watch has ended"))
			}
		}
		return ctx.Err()
	})
	switch {
	case err != nil || builtOn(next.Kv.Value) != after:
		return 0, errors.Join(errUnknown, err)
	case string(next.Kv.Value) != name:
		return 0, store.ErrConflict
	}
	return store.Revision(next.Kv.ModRevision), nil
}
