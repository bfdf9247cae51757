package cluster

import (
	"crypto/rand"
	"fmt"
	"path/filepath"
	"sync"
	"testing"
	"time"

	"github.com/quoin-identity/quoin/engine"
	"github.com/quoin-identity/quoin/internal/testsupport/apitest"
	"github.com/quoin-identity/quoin/internal/testsupport/etcdtest"
)

func must[T any](value T, err error) T {
	if err != nil {
		panic(err)
	}
	return value
}

// site is an etcd and a master key, for nodes to share.
type site struct {
	*testing.T
	etcd        etcdtest.Cluster
	prefix, key string
}

func newSite(t *testing.T) *site {
	t.Parallel()
	return siteOn(t, etcdtest.Start(t, 1))
}

func siteOn(t *testing.T, etcd etcdtest.Cluster) *site {
	return &site{t, etcd, rand.Text(), filepath.Join(t.TempDir(), "master.key")}
}

type node struct {
	*apitest.Cloud
	links etcdtest.Links
}

func (s *site) config(urls []string) engine.Etcd {
	return engine.Etcd{Endpoints: urls, Prefix: s.prefix}
}

func (s *site) node(adjust ...func(*apitest.Setup)) node {
	links := s.etcd.Links(0)
	return node{apitest.New(s, append([]func(*apitest.Setup){func(setup *apitest.Setup) {
		setup.Engine.InMemory, setup.Engine.MasterKeyFile, setup.Engine.Etcd = false, s.key, s.config(links.URLs())
	}}, adjust...)...), links}
}

// nodes returns three, with clocks 5 s apart.
func (s *site) nodes(adjust ...func(*apitest.Setup)) (all []node) {
	for i := range 3 {
		all = append(all, s.node(adjust...))
		all[i].Advance(time.Duration(i) * 2500 * time.Millisecond)
	}
	return all
}

// race makes a request several times at once of each node, and checks how many get a status.
func race(t *testing.T, nodes []node, status, want int, request func(node) *apitest.Response) {
	t.Helper()
	var racers sync.WaitGroup
	var mu sync.Mutex
	counts := map[int]int{}
	for i := range 4 * len(nodes) {
		racers.Go(func() {
			got := request(nodes[i%len(nodes)])
			mu.Lock()
			defer mu.Unlock()
			counts[got.Status]++
		})
	}
	racers.Wait()
	if counts[status] != want || counts[503] > 0 {
		t.Errorf("the statuses were %v, and %d should be %d", counts, want, status)
	}
}

func (n node) exchange(token, scope string, args ...any) *apitest.Response {
	return n.As("").Post("/v3/auth/tokens", `{"auth":{"identity":{"methods":["token"],"token":{"id":%q}},"scope":%s}}`, token, fmt.Sprintf(scope, args...))
}
