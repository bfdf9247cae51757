// Package etcdtest runs real etcd members for a test, on loopback, with links to them that
// the test can cut.
package etcdtest

import (
	"context"
	"fmt"
	"math/rand/v2"
	"net"
	"net/url"
	"strings"
	"sync/atomic"
	"testing"
	"time"

	clientv3 "go.etcd.io/etcd/client/v3"
	"go.etcd.io/etcd/server/v3/embed"
	"go.uber.org/zap"
)

// Member is one etcd server. Its methods are for the test's own goroutine.
type Member struct {
	t      testing.TB
	config *embed.Config
	server *embed.Etcd
	// URL is where clients reach it.
	URL string
}

// Cluster is members that end with the test.
type Cluster []*Member

func must(t testing.TB, err error) {
	t.Helper()
	if err != nil {
		t.Fatal(err)
	}
}

const firstPort, ports = 16_000, 16_000

// Each process begins elsewhere, as packages are tested side by side.
var nextPort = func() *atomic.Int64 {
	var n atomic.Int64
	n.Store(rand.Int64N(ports))
	return &n
}()

// FreeAddress returns a loopback address that nothing listens on. Its port is below those
// that the kernel gives out, so it stays free while its server is down.
func FreeAddress(t testing.TB) string {
	t.Helper()
	for range 1000 {
		address := fmt.Sprintf("127.0.0.1:%d", firstPort+int(nextPort.Add(1))%ports)
		if l, err := new(net.ListenConfig).Listen(t.Context(), "tcp", address); err == nil {
			must(t, l.Close())
			return address
		}
	}
	t.Fatal("no port is free")
	return ""
}

// Start runs a new cluster. Its elections are quicker than etcd's default, and it does not
// sync its disk, as no test cuts the power.
func Start(t testing.TB, size int, adjust ...func(*embed.Config)) Cluster {
	t.Helper()
	var cluster Cluster
	var peers []string
	for i := range size {
		c := embed.NewConfig()
		c.Name, c.Dir, c.UnsafeNoFsync, c.BcryptCost = fmt.Sprint("member", i), t.TempDir(), true, 4
		c.TickMs, c.ElectionMs, c.ZapLoggerBuilder = 25, 500, embed.NewZapLoggerBuilder(zap.NewNop())
		c.ListenPeerUrls, c.ListenClientUrls = []url.URL{{Scheme: "http", Host: FreeAddress(t)}}, []url.URL{{Scheme: "http", Host: FreeAddress(t)}}
		for _, f := range adjust {
			f(c)
		}
		c.AdvertisePeerUrls, c.AdvertiseClientUrls = c.ListenPeerUrls, c.ListenClientUrls
		cluster, peers = append(cluster, &Member{t: t, config: c, URL: c.ListenClientUrls[0].String()}), append(peers, c.Name+"="+c.ListenPeerUrls[0].String())
	}
	for _, m := range cluster {
		m.config.InitialCluster = strings.Join(peers, ",")
		m.Start()
		t.Cleanup(m.Kill)
	}
	cluster.AwaitReady()
	return cluster
}

// Start brings a member back, without waiting for it.
func (m *Member) Start() {
	var err error
	m.server, err = embed.StartEtcd(m.config)
	must(m.t, err)
}

// Kill stops a member without handing over its leadership.
func (m *Member) Kill() {
	if m.server != nil {
		m.server.Server.HardStop()
		m.server.Close()
		m.server = nil
	}
}

// AwaitReady waits until the members that run have joined.
func (c Cluster) AwaitReady() {
	for _, m := range c {
		if m.server != nil {
			select {
			case <-m.server.Server.ReadyNotify():
			case <-time.After(time.Minute):
				m.t.Fatal("etcd did not start")
			}
		}
	}
}

// Leader waits until there is one.
func (c Cluster) Leader() (leader *Member) {
	Eventually(c[0].t, "etcd has a leader", func() bool {
		for _, m := range c {
			if m.server != nil && m.server.Server.Leader() == m.server.Server.MemberID() {
				leader = m
			}
		}
		return leader != nil
	})
	return leader
}

// URLs returns the members' own.
func (c Cluster) URLs() (urls []string) {
	for _, m := range c {
		urls = append(urls, m.URL)
	}
	return urls
}

// Client returns a plain client, with no TLS or login.
func (c Cluster) Client() *clientv3.Client {
	client, err := clientv3.New(clientv3.Config{Endpoints: c.URLs(), Logger: zap.NewNop()})
	must(c[0].t, err)
	c[0].t.Cleanup(func() { _ = client.Close() })
	return client
}

// Compact drops all history.
func (c Cluster) Compact(ctx context.Context) {
	client := c.Client()
	reply, err := client.Put(ctx, "elsewhere", "")
	must(c[0].t, err)
	_, err = client.Compact(ctx, reply.Header.Revision, clientv3.WithCompactPhysical())
	must(c[0].t, err)
}

// CompactAtLatest drops the history before the last write, so that a watch can still begin
// with that write.
func (c Cluster) CompactAtLatest(ctx context.Context) {
	client := c.Client()
	reply, err := client.Get(ctx, "anything")
	must(c[0].t, err)
	_, err = client.Compact(ctx, reply.Header.Revision, clientv3.WithCompactPhysical())
	must(c[0].t, err)
}

// Eventually waits for what a server does in its own time.
func Eventually(t testing.TB, what string, holds func() bool) {
	t.Helper()
	for began := time.Now(); !holds(); time.Sleep(10 * time.Millisecond) {
		if time.Since(began) > time.Minute {
			t.Fatalf("it never came true that %s", what)
		}
	}
}
