package main

import (
	"context"
	"fmt"
	"math"
	"math/rand/v2"
	"net/http"
	"path/filepath"
	"strings"
	"sync"
	"sync/atomic"
	"syscall"
	"testing"
	"time"

	"github.com/anishathalye/porcupine"
	"github.com/tidwall/gjson"

	"github.com/quoin-identity/quoin/internal/testsupport/etcdtest"
)

// access is a read or a write of a register: a region's description, or whether a token is
// revoked. Each begins empty.
type access struct {
	register string
	writes   bool
	value    string
}

var registers = porcupine.Model{
	Init: func() any { return "" },
	Step: func(state, input, _ any) (bool, any) {
		a := input.(access)
		return a.writes || a.value == state, a.value
	},
	Partition: func(history []porcupine.Operation) (parts [][]porcupine.Operation) {
		byRegister := map[string][]porcupine.Operation{}
		for _, op := range history {
			byRegister[op.Input.(access).register] = append(byRegister[op.Input.(access).register], op)
		}
		for _, part := range byRegister {
			parts = append(parts, part)
		}
		return parts
	},
}

// troubled is three servers on three members of etcd, and what clients have seen of them.
type troubled struct {
	*testing.T
	etcd    etcdtest.Cluster
	links   [3]etcdtest.Links
	servers [3]atomic.Pointer[serving]
	dir     string
	admin   string
	began   time.Time

	mu      sync.Mutex
	history []porcupine.Operation
	// answered counts what each server has acknowledged.
	answered [3]atomic.Int64
}

func (c *troubled) start(i int) {
	s := startServing(c.T, filepath.Join(c.dir, fmt.Sprint(i)), "pw",
		"--etcd", strings.Join(c.links[i].URLs(), ","), "--master-key", filepath.Join(c.dir, "master.key"))
	s.client.Timeout = 20 * time.Second
	c.servers[i].Store(s)
}

func (c *troubled) kill(i int) {
	s := c.servers[i].Load()
	s.signal(syscall.SIGKILL)
	if rest, _ := s.finish(); strings.Contains(rest, "DATA RACE") || strings.Contains(rest, "panic") || strings.Contains(rest, "status=500") {
		c.Errorf("server %d said:\n%s", i, rest)
	}
}

// record makes a request of any server. A write that gets no answer may take effect at any
// later time, and such a read says nothing.
func (c *troubled) record(random *rand.Rand, a access, method, path, subject, body string) {
	i, called := random.IntN(3), int64(time.Since(c.began))
	got, err := c.servers[i].Load().try(method, path, c.admin, subject, body)
	returned := int64(time.Since(c.began))
	switch {
	case err != nil || got.status == http.StatusServiceUnavailable:
		returned = math.MaxInt64
		if !a.writes || strings.Contains(fmt.Sprint(err), "refused") {
			time.Sleep(10 * time.Millisecond)
			return
		}
	case got.status == http.StatusNotFound && subject != "":
		a.writes, a.value = false, "revoked"
	case got.status >= http.StatusMultipleChoices:
		c.Errorf("%s %s: got %d %s", method, path, got.status, got.body)
	case a.writes:
		c.answered[i].Add(1)
	default:
		a.value = gjson.Get(got.body, "region.description").Str
	}
	c.mu.Lock()
	defer c.mu.Unlock()
	c.history = append(c.history, porcupine.Operation{Input: a, Call: called, Return: returned})
}

// work writes and reads regions, and issues, validates and revokes tokens: by presenting them,
// or by an event.
func (c *troubled) work(ctx context.Context, seed uint64) {
	random := rand.New(rand.NewPCG(seed, 0))
	for step := 0; ctx.Err() == nil; step++ {
		region := fmt.Sprint("r", random.IntN(8))
		value := fmt.Sprint(seed, "-", step)
		c.record(random, access{region, true, value}, http.MethodPatch, "/regions/"+region, "", `{"region":{"description":"`+value+`"}}`)
		c.record(random, access{register: region}, http.MethodGet, "/regions/"+region, "", "")

		issued, _ := c.servers[random.IntN(3)].Load().try(http.MethodPost, "/auth/tokens", "", "", `{"auth":{"identity":{"methods":["token"],"token":{"id":"`+c.admin+`"}}}}`)
		if issued.status != http.StatusCreated {
			continue
		}
		c.record(random, access{register: issued.token}, http.MethodGet, "/auth/tokens", issued.token, "")
		revoke := access{issued.token, true, "revoked"}
		if step%2 == 0 {
			c.record(random, revoke, http.MethodDelete, "/auth/tokens", issued.token, "")
		} else {
			c.record(random, revoke, http.MethodPost, "/OS-REVOKE/events", "", `{"event":{"audit_id":`+gjson.Get(issued.body, "token.audit_ids.0").Raw+`}}`)
		}
		for range 2 {
			c.record(random, access{register: issued.token}, http.MethodGet, "/auth/tokens", issued.token, "")
		}
	}
}

// progress waits until each of some servers has acknowledged more writes.
func (c *troubled) progress(after string, servers ...int) {
	c.Helper()
	for _, i := range servers {
		from := c.answered[i].Load()
		etcdtest.Eventually(c, fmt.Sprint("server ", i, " works after ", after), func() bool { return c.answered[i].Load() >= from+10 })
	}
}

func (c *troubled) cutOff(i int, fault etcdtest.Fault) {
	c.links[i].Set(fault)
	etcdtest.Eventually(c, "a server that is cut off is not ready", func() bool {
		got, _ := c.servers[i].Load().root().try(http.MethodGet, "/ready", "", "", "")
		return got.status == http.StatusServiceUnavailable
	})
	c.progress("another is cut off", (i+1)%3)
}

func TestAClustersHistoryIsLinearizableThroughKillsAndCuts(t *testing.T) {
	c := &troubled{T: t, etcd: etcdtest.Start(t, 3), dir: t.TempDir(), began: time.Now()}
	for i := range 3 {
		c.links[i] = c.etcd.Links(i)
		c.start(i)
		defer c.kill(i)
	}
	c.admin = c.servers[0].Load().login()
	for i := range 8 {
		c.servers[i%3].Load().expect(http.StatusCreated, http.MethodPost, "/regions", c.admin, fmt.Sprintf(`{"region":{"id":"r%d"}}`, i))
	}
	ctx, stop := context.WithCancel(t.Context())
	var clients sync.WaitGroup
	defer clients.Wait()
	defer stop()
	for seed := range uint64(8) {
		clients.Go(func() { c.work(ctx, seed) })
	}
	c.progress("the start", 0, 1, 2)

	c.kill(0)
	c.progress("a server is killed", 1, 2)
	c.start(0)
	leader := c.etcd.Leader()
	leader.Kill()
	c.progress("the leader is killed", 0, 1, 2)
	leader.Start()
	c.etcd.AwaitReady()

	c.cutOff(1, etcdtest.Deaf)
	c.links[1].Set(etcdtest.None)
	c.cutOff(2, etcdtest.Silent)
	c.etcd.Compact(t.Context())
	c.links[2].Set(etcdtest.None)
	c.progress("the links are mended", 0, 1, 2)

	stop()
	clients.Wait()
	if result := porcupine.CheckOperationsTimeout(registers, c.history, time.Minute); result != porcupine.Ok || len(c.history) < 500 {
		t.Errorf("a history of %d operations is %s", len(c.history), result)
	}
	// The check can fail: here a revoked token validates.
	stale := []porcupine.Operation{{Input: access{"t", true, "revoked"}, Call: 1, Return: 2}, {Input: access{register: "t"}, Call: 3, Return: 4}}
	if porcupine.CheckOperations(registers, stale) {
		t.Error("the model accepts a stale answer")
	}
}
