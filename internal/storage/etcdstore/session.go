package etcdstore

import (
	"context"
	"errors"
	"fmt"
	"slices"
	"strings"
	"time"

	"go.etcd.io/etcd/api/v3/v3rpc/rpctypes"
	clientv3 "go.etcd.io/etcd/client/v3"
	"go.uber.org/zap"
	"google.golang.org/grpc"

	"github.com/quoin-identity/quoin/internal/storage/store"
)

// patience is how long one member gets to answer, and how long all of them do.
type patience struct{ each, all time.Duration }

var (
	// forReads lasts through an election, which takes etcd one to two seconds.
	forReads   = patience{time.Second, 2500 * time.Millisecond}
	forCommits = patience{2 * time.Second, 6 * time.Second}
	forPages   = patience{10 * time.Second, 20 * time.Second}
)

const (
	dialTimeout = 2 * time.Second
	pause       = 25 * time.Millisecond
)

// session is a client of one member. Given all the members, the client would send every
// third request to one that has gone silent, for as long as gRPC takes to notice.
type session struct {
	endpoint string
	// dialled is closed when the rest is set.
	dialled chan struct{}
	client  *clientv3.Client
	err     error
	end     context.CancelFunc
}

// current returns the session in use, and begins one with the next member if there is none.
func (s *Store) current() (*session, error) {
	s.mu.Lock()
	defer s.mu.Unlock()
	if s.open.Err() != nil {
		return nil, store.ErrClosed
	}
	if s.session == nil {
		ctx, end := context.WithCancel(s.open)
		s.session = &session{endpoint: s.config.Endpoints[s.sessions%len(s.config.Endpoints)], dialled: make(chan struct{}), end: end}
		s.sessions++
		go s.session.run(ctx, s.config)
	}
	return s.session, nil
}

func (x *session) run(ctx context.Context, c Config) {
	// Waiting for a connection would hide why there is none.
	failFast := func(ctx context.Context, method string, request, reply any, conn *grpc.ClientConn, invoke grpc.UnaryInvoker, options ...grpc.CallOption) error {
		return invoke(ctx, method, request, reply, conn, append(slices.Clip(options), grpc.WaitForReady(false))...)
	}
	config := clientv3.Config{
		Context: ctx, Endpoints: []string{x.endpoint}, Username: c.User, Password: c.Password, Logger: zap.NewNop(),
		DialTimeout: dialTimeout, MaxUnaryRetries: 2, DialOptions: []grpc.DialOption{grpc.WithChainUnaryInterceptor(failFast), grpc.WithNoProxy()},
	}
	if strings.HasPrefix(x.endpoint, "https:") {
		config.TLS, x.err = c.tls()
	}
	if x.err == nil {
		x.client, x.err = clientv3.New(config)
	}
	close(x.dialled)
	if x.err == nil {
		<-ctx.Done()
		_ = x.client.Close() // its error is that it is closed
	}
}

// drop ends a session, and all that is under way in it.
func (s *Store) drop(x *session) {
	s.mu.Lock()
	defer s.mu.Unlock()
	x.end()
	if s.session == x {
		s.session = nil
	}
}

func (x *session) do(ctx context.Context, call func(context.Context, *clientv3.Client) error) error {
	select {
	case <-x.dialled:
	case <-ctx.Done():
		return ctx.Err()
	}
	if x.err != nil {
		return x.err
	}
	return call(clientv3.WithRequireLeader(ctx), x.client)
}

// final is the answers that any member would give.
var final = []error{
	rpctypes.ErrNoSpace, rpctypes.ErrCompacted, rpctypes.ErrTooManyOps, rpctypes.ErrRequestTooLarge, rpctypes.ErrLeaseNotFound,
	rpctypes.ErrPermissionDenied, rpctypes.ErrAuthFailed, rpctypes.ErrUserEmpty,
}

// try makes a call of one member after another until one answers, so the call must be safe
// to repeat.
func (s *Store) try(caller context.Context, p patience, call func(context.Context, *clientv3.Client) error) error {
	for began := time.Now(); ; time.Sleep(pause) {
		x, err := s.current()
		if err != nil {
			return err
		}
		ctx, cancel := context.WithTimeout(caller, p.each)
		err = x.do(ctx, call)
		cancel()
		if err == nil || caller.Err() != nil {
			return err
		}
		refused := slices.ContainsFunc(final, func(answer error) bool { return errors.Is(err, answer) })
		if !refused || x.err != nil {
			s.drop(x)
		}
		if refused || time.Since(began) >= p.all-pause {
			return fmt.Errorf("etcd at %s: %w", x.endpoint, err)
		}
	}
}
