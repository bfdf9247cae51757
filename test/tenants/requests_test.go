package tenants

import (
	"fmt"
	"net/http"
	"net/netip"
	"runtime"
	"strings"
	"sync"
	"testing"

	"github.com/quoin-identity/quoin/internal/fair"
	"github.com/quoin-identity/quoin/internal/testsupport/apitest"
	"github.com/quoin-identity/quoin/internal/testsupport/must"
)

func await(condition func() bool) {
	for !condition() {
		runtime.Gosched()
	}
}

func TestAUsersBacklogIsRefusedPastItsShareAndHoldsUpNobodyElse(t *testing.T) {
	c := apitest.New(t, apitest.Quiet, func(s *apitest.Setup) { s.API.RequestQuota = 1 << 20 })
	a := newTenant(c, "a")
	resume, replies := c.StopWriter(), make(chan *apitest.Response)
	const sent, share = 30, 10
	for range sent {
		go func() { replies <- a.postGroup(a.manager, 0) }()
	}
	for range sent - share {
		r := <-replies
		refusedFor(t, r, http.StatusTooManyRequests, "request quota of 1048576 bytes")
		if r.Header.Get("Retry-After") == "" {
			t.Error("the refusal does not say when to try again")
		}
	}
	a.member.Get("/v3/projects/" + a.project).Expect(200)
	c.Admin.Validate(a.manager.Token).Expect(200)
	resume()
	for range share {
		(<-replies).Expect(201)
	}
}

func TestARequestThatHasWaitedForAPlaceChecksItsTokenAgain(t *testing.T) {
	c := apitest.New(t, apitest.Quiet)
	a := newTenant(c, "a")
	a.populate(0, 300)
	// These take all the manager's places, as clients do that stop reading.
	var stalled sync.WaitGroup
	reading, leave := make(chan bool), make(chan struct{})
	for range 32 {
		stalled.Go(func() {
			defer func() { _ = recover() }() // that the reply was cut short
			request := must.Get(http.NewRequestWithContext(t.Context(), http.MethodGet, apitest.URL+"/v3/projects", nil))
			request.Header.Set("X-Auth-Token", a.manager.Token)
			c.API.ServeHTTP(firstBytes{http.Header{}, func() { reading <- true; <-leave }}, request)
		})
		<-reading
	}
	waiting := make(chan *apitest.Response, 1)
	go func() { waiting <- a.manager.Get("/v3/users") }()
	await(func() bool {
		stacks := make([]byte, 1<<20)
		return len(waiting) > 0 || strings.Contains(string(stacks[:runtime.Stack(stacks, true)]), "fair.(*Limit).Enter")
	})
	c.Admin.With("X-Subject-Token", a.manager.Token).Delete("/v3/auth/tokens").Expect(204)
	close(leave)
	stalled.Wait()
	(<-waiting).Expect(401)
}

func TestConcurrentPatchesOfOneRecordAllTakeEffect(t *testing.T) {
	c := apitest.New(t, apitest.Quiet)
	a := newTenant(c, "a")
	for _, extraBytes := range []int{0, 50_000} {
		path := "/v3/groups/" + a.postGroup(a.manager, extraBytes).Expect(201).Text("group.id")
		resume := c.StopWriter()
		var all sync.WaitGroup
		for i := range 20 {
			all.Go(func() { a.manager.Patch(path, `{"group":{"key%d":true}}`, i) })
		}
		await(func() bool {
			return c.Node.DB.WritesWaiting() == 20 || (extraBytes > 0 && c.Node.DB.WritesWaiting() > 0)
		})
		resume()
		all.Wait()
		group := a.manager.Get(path)
		for i := range 20 {
			group.Has(fmt.Sprint("group.key", i), "true")
		}
	}
}

func TestWhatATenantCanMakeHeavyTakesTurns(t *testing.T) {
	c := apitest.New(t, apitest.Quiet)
	a := newTenant(c, "a")
	large := "/v3/groups/" + a.postGroup(a.manager, 100_000).Expect(201).Text("group.id")
	for range 300 {
		a.manager.Put("/v3/groups/" + a.postGroup(a.manager, 0).Text("group.id") + "/users/" + a.memberID).Expect(204)
		c.Create("credential", `"type":"totp","user_id":%q,"blob":"GEZDGNBVGY3TQOJQ"`, a.managerID)
	}
	const totp = `{"auth":{"identity":{"methods":["totp"],"totp":{"user":{"id":%q,"passcode":"x"}}}}}`
	for name, request := range map[string]func(){
		"the roles of a user in many groups": func() { c.Admin.Validate(a.member.Token) },
		"many TOTP seeds":                    func() { c.As("").Post("/v3/auth/tokens", totp, a.managerID) },
		"a large record":                     func() { a.manager.Get(large) },
		"a stranger's long body":             func() { c.As("").Post("/v3/auth/tokens", `{"x":%q}`, strings.Repeat("x", 100_000)) },
		"a long query":                       func() { a.manager.Get("/v3/projects?tags=" + strings.Repeat("t,", 5000)) },
	} {
		if !isHeavy(t, c, request) {
			t.Errorf("%s takes no turn", name)
		}
	}
	for name, request := range map[string]func(){
		"a validation": func() { c.Admin.Validate(a.member.Token) },
		"a login":      func() { c.Exchange(a.manager.Token, apitest.OnDomain(a.domain)) },
		"a change":     func() { a.postGroup(a.manager, 0) },
	} {
		if isHeavy(t, c, request) {
			t.Errorf("%s waits for a turn", name)
		}
	}
}

func TestBehindATrustedProxyEachClientHasAShareOfItsOwn(t *testing.T) {
	for proxies, want := range map[string]int{"192.0.2.0/24": http.StatusBadRequest, "198.51.100.0/24": http.StatusTooManyRequests} {
		c := apitest.New(t, apitest.Quiet, func(s *apitest.Setup) {
			s.API.RequestQuota, s.API.TrustedProxies = 1<<20, []netip.Prefix{netip.MustParsePrefix(proxies)}
		})
		post := func(client string, bytes int) *apitest.Response {
			return c.As("").With("X-Forwarded-For", client).Post("/v3/auth/tokens", `{"x":%q}`, strings.Repeat("x", bytes))
		}
		turns := c.Node.Processors
		for range turns.Size {
			must.Do(turns.Enter(t.Context(), fair.Requester{}))
		}
		var flood sync.WaitGroup
		for range 4 { // which take nearly all of one address's half of the quota
			flood.Go(func() { post("203.0.113.1", 80_000) })
		}
		await(func() bool { return turns.Waiting() == 4 })
		post("203.0.113.1", 5000).Expect(http.StatusTooManyRequests)
		post("203.0.113.2", 5000).Expect(want)
		for range turns.Size {
			turns.Leave()
		}
		flood.Wait()
	}
}

func TestAnAddressIsToldWhenItsSlowRequestsReachTheQuota(t *testing.T) {
	c := apitest.New(t, apitest.Quiet, func(s *apitest.Setup) { s.API.RequestQuota = 1 << 20 })
	dial, request := apitest.ListenOnLoopback(c), apitest.WireRequest(c.Admin, http.MethodGet, "/v3", "")
	var answered []*apitest.Wire
	for range 100 { // which hold none of it
		answered = append(answered, dial())
		answered[len(answered)-1].Exchange(request)
	}
	for range 64 {
		dial()
	}
	longBody := "POST /v3/auth/tokens HTTP/1.1\r\nHost: a\r\nContent-Length: 100000\r\n\r\n"
	await(func() bool { return c.API.Connections() == 164 })
	for wire, request := range map[*apitest.Wire]string{dial(): request, answered[0]: longBody} {
		if status, _, body := wire.Exchange(request); status != http.StatusTooManyRequests || !strings.Contains(body, "request quota of 1048576 bytes") {
			t.Errorf("got %d: %s", status, body)
		}
	}
	if status, _, _ := answered[1].Exchange(request); status != http.StatusOK {
		t.Errorf("a request that arrives whole gets %d", status)
	}
}
