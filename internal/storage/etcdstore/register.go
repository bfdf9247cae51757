package etcdstore

import (
	"context"
	"crypto/rand"
	"errors"
	"sync"
	"time"

	"go.etcd.io/etcd/api/v3/v3rpc/rpctypes"
	clientv3 "go.etcd.io/etcd/client/v3"
)

// leaseTime is how long a node that has died is still listed.
const leaseTime = 10 * time.Second

// Register implements [store.Shared].
func (s *Store) Register(ctx context.Context, note string) (leave func()) {
	ctx, stop := context.WithCancel(ctx)
	l := &listing{Store: s, key: s.config.prefix() + nodesPart + rand.Text(), note: note}
	l.renew(ctx)
	var chores sync.WaitGroup
	chores.Go(func() { every(ctx, leaseTime/3, l.renew) })
	if s.config.Compaction > 0 {
		chores.Go(func() { every(ctx, s.config.Compaction, s.compactor()) })
	}
	return func() {
		stop()
		chores.Wait()
		_ = s.try(context.Background(), patience{time.Second, 0}, func(ctx context.Context, c *clientv3.Client) error {
			_, err := c.Revoke(ctx, l.lease)
			return err
		}) // or else it runs out
	}
}

func every(ctx context.Context, interval time.Duration, do func(context.Context)) {
	for tick := time.Tick(interval); ; do(ctx) {
		select {
		case <-ctx.Done():
			return
		case <-tick:
		}
	}
}

// listing is a node's key.
type listing struct {
	*Store
	key, note string
	lease     clientv3.LeaseID
}

// renew leaves a failure for its next call. The checks of the revision report an outage.
func (l *listing) renew(ctx context.Context) {
	_ = l.try(ctx, forCommits, func(ctx context.Context, c *clientv3.Client) error {
		if l.lease != clientv3.NoLease {
			if _, err := c.KeepAliveOnce(ctx, l.lease); !errors.Is(err, rpctypes.ErrLeaseNotFound) {
				return err
			}
		}
		granted, err := c.Grant(ctx, int64(leaseTime.Seconds()))
		if err == nil {
			_, err = c.Put(ctx, l.key, l.note, clientv3.WithLease(granted.ID))
			if err == nil {
				l.lease = granted.ID
			}
		}
		return err
	})
}

// Members implements [store.Shared].
func (s *Store) Members(ctx context.Context) (notes []string, err error) {
	err = s.try(ctx, forCommits, func(ctx context.Context, c *clientv3.Client) error {
		reply, err := c.Get(ctx, s.config.prefix()+nodesPart, clientv3.WithPrefix())
		for i := 0; err == nil && i < len(reply.Kvs); i++ {
			notes = append(notes, string(reply.Kvs[i].Value))
		}
		return err
	})
	return notes, err
}
