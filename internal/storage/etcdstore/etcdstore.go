// Package etcdstore is the store that several nodes share, in etcd.
//
// Under the prefix, each record is at data/KEY. Every commit also writes data/!head, and is
// on the condition that nothing else has since a revision. The store's revision is that of
// the head, so what else the etcd holds makes no difference. A follower checks each
// batch against its head, and does not trust a watch to have given all of it.
//
// Under nodes/ there is a key for each running server, on a lease. The key compaction is written
// only to make a revision at which to compact.
package etcdstore

import (
	"context"
	"errors"
	"fmt"
	"log/slog"
	"sync"
	"sync/atomic"

	"go.etcd.io/etcd/api/v3/mvccpb"
	clientv3 "go.etcd.io/etcd/client/v3"

	"github.com/quoin-identity/quoin/internal/storage/store"
)

const (
	dataPart      = "data/"
	nodesPart     = "nodes/"
	headKey       = "!head"
	compactionKey = "compaction"
)

// Store implements [store.Shared].
type Store struct {
	config     Config
	data, head string
	log        *slog.Logger

	open  context.Context
	close context.CancelFunc

	mu       sync.Mutex
	session  *session
	sessions int

	// latest is the revision that the last check found, and fullAt when etcd last said that
	// it has no room.
	latest atomic.Uint64
	fullAt atomic.Int64
}

// Open fails unless a member answers.
func Open(ctx context.Context, config Config, log *slog.Logger) (*Store, error) {
	if err := config.Check(); err != nil {
		return nil, err
	}
	s := &Store{config: config, data: config.prefix() + dataPart, log: log}
	s.head = s.data + headKey
	s.open, s.close = context.WithCancel(context.Background())
	if _, err := s.readHead(ctx, forCommits); err != nil {
		return nil, errors.Join(fmt.Errorf("opening the store: %w", err), s.Close())
	}
	return s, nil
}

// Close implements [store.Store].
func (s *Store) Close() error {
	s.close()
	return nil
}

// head is the store's revision, as of one of etcd's own.
type head struct {
	revision store.Revision
	asOf     int64
}

func (s *Store) readHead(ctx context.Context, p patience) (h head, err error) {
	err = s.try(ctx, p, func(ctx context.Context, c *clientv3.Client) error {
		reply, err := c.Get(ctx, s.head) // which is linearizable
		if err != nil {
			return err
		}
		h = head{revisionOf(reply.Kvs), reply.Header.Revision}
		return nil
	})
	return h, err
}

// revisionOf takes what a read of the head has found, which is nothing in an empty store.
func revisionOf(found []*mvccpb.KeyValue) store.Revision {
	if len(found) == 0 {
		return 0
	}
	return store.Revision(found[0].ModRevision)
}

// Latest implements [store.Shared].
func (s *Store) Latest(ctx context.Context) (store.Revision, error) {
	h, err := s.readHead(ctx, forReads)
	if err == nil {
		s.latest.Store(uint64(h.revision))
	}
	return h.revision, err
}

// Pages start small for a reader who wants little, and grow because etcd counts the whole
// range for each.
const (
	firstPage    = 128
	maxPageBytes = 8 << 20
)

// Scan implements [store.Store].
func (s *Store) Scan(ctx context.Context, r store.Range, visit func(string, []byte) error) (store.Revision, error) {
	h, err := s.readHead(ctx, forCommits)
	from, to := s.data+r.From, s.data+r.To
	if r.To == "" {
		to = clientv3.GetPrefixRangeEnd(s.data)
	}
	for limit := firstPage; err == nil && from < to; {
		var page *clientv3.GetResponse
		err = s.try(ctx, forPages, func(ctx context.Context, c *clientv3.Client) (err error) {
			page, err = c.Get(ctx, from, clientv3.WithRange(to), clientv3.WithRev(h.asOf), clientv3.WithLimit(int64(limit)))
			return err
		})
		if err != nil {
			break
		}
		size := 0
		for _, kv := range page.Kvs {
			if key := string(kv.Key); key != s.head && err == nil {
				err = visit(key[len(s.data):], kv.Value)
			}
			size += len(kv.Key) + len(kv.Value)
		}
		if !page.More {
			break
		}
		from, limit = string(page.Kvs[len(page.Kvs)-1].Key)+"\x00", max(1, min(4*limit, maxPageBytes/(size/len(page.Kvs))))
	}
	return h.revision, err
}
