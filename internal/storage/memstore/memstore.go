// Package memstore is a store that keeps nothing beyond the life of the process. In all else it
// meets the contract of package store, and so it is safe for concurrent use.
package memstore

import (
	"context"
	"sync"

	"github.com/tidwall/btree"

	"github.com/quoin-identity/quoin/internal/storage/store"
)

// Store implements [store.Store].
type Store struct {
	*store.Feed
	mu       sync.Mutex
	values   btree.Map[string, []byte]
	revision store.Revision
}

// New returns an empty store with the given limits on a commit.
func New(limits store.Limits) *Store { return &Store{Feed: store.NewFeed(0, limits)} }

// Scan implements [store.Store].
func (s *Store) Scan(ctx context.Context, r store.Range, visit func(string, []byte) error) (store.Revision, error) {
	s.mu.Lock()
	values, revision := s.values.Copy(), s.revision
	s.mu.Unlock()
	err := ctx.Err()
	values.Ascend(r.From, func(key string, value []byte) bool {
		if err != nil || !r.Has(key) {
			return false
		}
		err = visit(key, value)
		return true
	})
	return revision, err
}

// Commit implements [store.Store].
func (s *Store) Commit(ctx context.Context, after store.Revision, ops []store.Op) (store.Revision, error) {
	return s.Append(ctx, after, ops, func(batch store.Batch) error {
		s.mu.Lock()
		defer s.mu.Unlock()
		for _, op := range batch.Ops {
			if op.Value == nil {
				s.values.Delete(op.Key)
			} else {
				s.values.Set(op.Key, op.Value)
			}
		}
		s.revision = batch.Revision
		return nil
	})
}

// Writable implements [store.Store].
func (*Store) Writable() error { return nil }

// Close implements [store.Store].
func (s *Store) Close() error {
	s.Stop()
	return nil
}
