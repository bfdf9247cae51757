package etcdstore

import (
	"context"
	"crypto/rand"
	"crypto/x509"
	"errors"
	"fmt"
	"log/slog"
	"strings"
	"testing"
	"time"

	"go.etcd.io/etcd/api/v3/v3rpc/rpctypes"
	"go.etcd.io/etcd/client/pkg/v3/transport"
	clientv3 "go.etcd.io/etcd/client/v3"
	"go.etcd.io/etcd/server/v3/embed"
	"go.uber.org/zap"

	"github.com/quoin-identity/quoin/internal/storage/store"
	"github.com/quoin-identity/quoin/internal/storage/storetest"
	"github.com/quoin-identity/quoin/internal/testsupport/etcdtest"
)

func must[T any](value T, err error) T {
	if err != nil {
		panic(err)
	}
	return value
}

var quiet = slog.New(slog.DiscardHandler)

func open(t *testing.T, prefix string, urls ...string) *Store {
	s := must(Open(t.Context(), Config{Endpoints: urls, Prefix: prefix}, quiet))
	t.Cleanup(func() { _ = s.Close() })
	return s
}

func set(key string) []store.Op { return []store.Op{{Key: key, Value: []byte("v")}} }

func TestConformance(t *testing.T) {
	t.Parallel()
	etcd := etcdtest.Start(t, 1)
	storetest.Run(t, func(t *testing.T) store.Store {
		return open(t, strings.Repeat(rand.Text(), 3)[:maxPrefix-1], etcd.URLs()...)
	})
	storetest.RunDurable(t, func() store.Store { return open(t, "", etcd.URLs()...) })
}

func TestACommitWhoseAnswerIsLostIsMadeOnceAndFoundOut(t *testing.T) {
	t.Parallel()
	etcd := etcdtest.Start(t, 1)
	for _, fault := range []etcdtest.Fault{etcdtest.Deaf, etcdtest.Silent} {
		t.Run(fmt.Sprint(fault), func(t *testing.T) {
			t.Parallel()
			link := etcd[0].Link()
			ours, theirs := open(t, t.Name(), link.URL, etcd[0].URL), open(t, t.Name(), etcd[0].URL)
			at, answer := must(ours.Commit(t.Context(), 0, set("first"))), make(chan error)
			link.Set(fault)
			var made store.Revision
			go func() {
				var err error
				made, err = ours.Commit(t.Context(), at, set("in doubt"))
				answer <- err
			}()
			next := at
			etcdtest.Eventually(t, "the commit arrives", func() bool {
				next = must(theirs.Latest(t.Context()))
				return fault == etcdtest.Silent || next != at
			})
			must(theirs.Commit(t.Context(), next, set("another's")))
			err, found := <-answer, must(etcd.Client().Get(t.Context(), ours.data+"in doubt")).Kvs
			if fault == etcdtest.Silent && (!errors.Is(err, store.ErrConflict) || len(found) != 0) {
				t.Errorf("one that never arrived: got %v and %v", err, found)
			}
			if fault == etcdtest.Deaf && (err != nil || made != next || found[0].Version != 1) {
				t.Errorf("one that arrived: got %d, %v and %v, want %d", made, err, found, next)
			}
		})
	}
}

func TestAFollowerPassesCompactedHistoryOnlyIfNoneWasTheStores(t *testing.T) {
	t.Parallel()
	etcd := etcdtest.Start(t, 1)
	s := open(t, "", etcd.URLs()...)
	first := must(s.Commit(t.Context(), 0, set("a")))
	second := must(s.Commit(t.Context(), first, set("b")))
	must(etcd.Client().Put(t.Context(), "elsewhere", ""))
	etcd.Compact(t.Context())
	if err := s.Follow(t.Context(), first, nil); !errors.Is(err, store.ErrCompacted) {
		t.Errorf("with a batch lost: got %v", err)
	}
	f := &follower{Store: s, from: int64(second) + 1, stall: time.Minute, visit: func(store.Batch) error { return context.Canceled }}
	f.at.Store(uint64(second))
	must(0, f.watch(t.Context(), must(s.current())))
	must(s.Commit(t.Context(), second, set("c")))
	if err := f.watch(t.Context(), must(s.current())); !errors.Is(err, context.Canceled) {
		t.Errorf("with none lost: got %v", err)
	}
}

func TestAChangeByHandEndsAFollower(t *testing.T) {
	t.Parallel()
	etcd := etcdtest.Start(t, 1)
	for _, key := range []string{"a", ""} {
		s := open(t, "by hand "+key, etcd.URLs()...)
		at := must(s.Commit(t.Context(), 0, set("a")))
		must(etcd.Client().Delete(t.Context(), s.data+key, clientv3.WithPrefix()))
		if err := s.Follow(t.Context(), at, nil); !errors.Is(err, errForeign) {
			t.Errorf("got %v", err)
		}
	}
}

func TestHistoryIsDroppedOneIntervalLate(t *testing.T) {
	t.Parallel()
	etcd := etcdtest.Start(t, 1)
	s := open(t, "", etcd.URLs()...)
	compact, first := s.compactor(), must(s.Commit(t.Context(), 0, set("a")))
	must(s.Commit(t.Context(), first, set("a")))
	for _, want := range []error{nil, rpctypes.ErrCompacted} {
		compact(t.Context())
		if _, err := etcd.Client().Get(t.Context(), s.head, clientv3.WithRev(int64(first))); !errors.Is(err, want) {
			t.Errorf("got %v, want %v", err, want)
		}
	}
}

func TestAtItsQuotaEtcdIsFullAndHoldsWhatWasAcknowledged(t *testing.T) {
	t.Parallel()
	s := open(t, "", etcdtest.Start(t, 1, func(c *embed.Config) { c.QuotaBackendBytes = 1 << 20 }).URLs()...)
	var at store.Revision
	for i := range 1000 {
		next, err := s.Commit(t.Context(), at, []store.Op{{Key: fmt.Sprint(i), Value: make([]byte, 200<<10)}})
		if err != nil {
			if latest := must(s.Latest(t.Context())); !errors.Is(err, store.ErrFull) || !errors.Is(s.Writable(), store.ErrFull) || latest != at {
				t.Errorf("got %v at %d, having made %d", err, latest, at)
			}
			return
		}
		at = next
	}
	t.Error("it never filled up")
}

func TestTLSAndAUserWithOnlyThePrefixDoAndMistakesAreNamed(t *testing.T) {
	t.Parallel()
	files := must(transport.SelfCert(zap.NewNop(), t.TempDir(), []string{"127.0.0.1:0"}, 1, x509.ExtKeyUsageClientAuth))
	etcd := etcdtest.Start(t, 1, func(c *embed.Config) {
		c.ListenClientUrls[0].Scheme = "https"
		c.ClientTLSInfo = transport.TLSInfo{CertFile: files.CertFile, KeyFile: files.KeyFile, TrustedCAFile: files.CertFile, ClientCertAuth: true}
	})
	good := Config{Endpoints: etcd.URLs(), CAFile: files.CertFile, CertFile: files.CertFile, KeyFile: files.KeyFile, User: "quoin", Password: "hunter2"}
	root := must(clientv3.New(clientv3.Config{Endpoints: good.Endpoints, TLS: must(good.tls()), Logger: zap.NewNop()}))
	defer func() { _ = root.Close() }()
	for _, name := range []string{"root", "quoin"} {
		must(root.UserAdd(t.Context(), name, "hunter2"))
		must(root.RoleAdd(t.Context(), name))
		must(root.UserGrantRole(t.Context(), name, name))
	}
	must(root.RoleGrantPermission(t.Context(), "quoin", DefaultPrefix, clientv3.GetPrefixRangeEnd(DefaultPrefix), clientv3.PermissionType(clientv3.PermReadWrite)))
	must(root.AuthEnable(t.Context()))

	s := must(Open(t.Context(), good, quiet))
	defer func() { _ = s.Close() }()
	leave, at := s.Register(t.Context(), "here"), must(s.Commit(t.Context(), 0, set("a")))
	if err := s.Follow(t.Context(), 0, func(b store.Batch) error { return fmt.Errorf("%d", b.Revision) }); err.Error() != fmt.Sprint(at) {
		t.Errorf("following: %v", err)
	}
	during := must(s.Members(t.Context()))
	leave()
	if fmt.Sprint(during, must(s.Members(t.Context()))) != "[here] []" {
		t.Errorf("the attendance was %q", during)
	}
	for cause, spoil := range map[string]func(*Config){
		"authentication failed": func(c *Config) { c.Password = "hunter3" },
		"permission denied":     func(c *Config) { c.Prefix = "/other" },
		"unknown authority":     func(c *Config) { c.CAFile, c.User, c.Password = "", "", "" },
		"no user or password":   func(c *Config) { c.Endpoints = []string{"https://quoin:hunter2@127.0.0.1:1"} },
		"is not https":          func(c *Config) { c.Endpoints = []string{"http://127.0.0.1:1"} },
	} {
		bad := good
		spoil(&bad)
		if _, err := Open(t.Context(), bad, quiet); err == nil || !strings.Contains(err.Error(), cause) || strings.Contains(err.Error(), "hunter") {
			t.Errorf("%s: got %v", cause, err)
		}
	}
}
