package tenants

import (
	"fmt"
	"math/rand/v2"
	"net/http"
	"strings"
	"testing"
	"time"
	"weak"

	"github.com/quoin-identity/quoin/internal/model/identity"
	"github.com/quoin-identity/quoin/internal/storage/state"
	"github.com/quoin-identity/quoin/internal/storage/usage"
	"github.com/quoin-identity/quoin/internal/testsupport/apitest"
)

func withDomainQuota(bytes int) func(*apitest.Setup) {
	return func(s *apitest.Setup) { s.API.DomainQuota = bytes }
}

func TestEveryKindOfRecordThatAManagerMakesCountsAgainstTheDomain(t *testing.T) {
	c := apitest.New(t, withDomainQuota(64<<10))
	a, b := newTenant(c, "a"), newTenant(c, "b")
	group := a.postGroup(a.manager, 0).Expect(201).Text("group.id")
	large := a.postGroup(a.manager, 30<<10).Expect(201).Text("group.id")
	refusal, _ := fill(t, func() *apitest.Response { return a.postGroup(a.manager, 0) })
	refusedFor(t, refusal, http.StatusForbidden, "domain quota of 65536 bytes")
	a.postGroup(c.Admin, 1000).Expect(201) // which takes it past the quota

	growing := map[string]func() *apitest.Response{
		"user": func() *apitest.Response {
			return a.manager.Post("/v3/users", `{"user":{"name":"u","domain_id":%q}}`, a.domain)
		},
		"project": func() *apitest.Response {
			return a.manager.Post("/v3/projects", `{"project":{"name":"q","domain_id":%q}}`, a.domain)
		},
		"membership": func() *apitest.Response { return a.manager.Put("/v3/groups/" + group + "/users/" + a.memberID) },
		"grant": func() *apitest.Response {
			return a.manager.Put(c.GrantPath(a.managerID, "reader", apitest.OnProject(a.project)))
		},
		"tag": func() *apitest.Response { return a.manager.Put("/v3/projects/" + a.project + "/tags/t") },
		"patch": func() *apitest.Response {
			return a.manager.Patch("/v3/groups/"+group, `{"group":{"y":%q}}`, strings.Repeat("y", 100))
		},
	}
	for _, grow := range growing {
		refusedFor(t, grow(), http.StatusForbidden, "domain quota")
	}
	b.postGroup(b.manager, 30<<10).Expect(201)
	a.postCredential(a.memberID, 100).Expect(201)

	// What keeps a domain safe never needs room.
	a.manager.Patch("/v3/users/"+a.memberID, `{"user":{"password":"another"}}`).Expect(200)
	a.manager.Patch("/v3/users/"+a.memberID, `{"user":{"enabled":false}}`).Expect(200)
	a.manager.Patch("/v3/projects/"+a.project, `{"project":{"enabled":false}}`).Expect(200)

	a.manager.Delete("/v3/groups/" + large).Expect(204)
	for kind, grow := range growing {
		if r := grow(); r.Status >= http.StatusBadRequest {
			t.Errorf("with room again, a %s gets %d: %s", kind, r.Status, r.Body)
		}
	}
}

func TestManyUsersCannotHoldMoreThanTheirDomainMayButLeaveEachOtherALittle(t *testing.T) {
	c := apitest.New(t, withDomainQuota(512<<10))
	a, b := newTenant(c, "a"), newTenant(c, "b")
	refusal, made := fill(t, func() *apitest.Response { return a.postCredential(a.memberID, 100_000) })
	refusedFor(t, refusal, http.StatusForbidden, "domain quota")
	if made != 4 {
		t.Errorf("%d credentials of 100,000 bytes fit in 512 KiB", made)
	}
	refusal, made = fill(t, func() *apitest.Response {
		return a.postCredential(c.Create("user", `"name":%q,"domain_id":%q`, state.NewID(), a.domain), 50_000)
	})
	refusedFor(t, refusal, http.StatusForbidden, "domain quota")
	if made != 10 {
		t.Errorf("%d other users could hold 50,000 bytes each", made)
	}
	b.postCredential(b.memberID, 100_000).Expect(201)
}

func TestWhatIsAboveALimitStillWorksAndCanBeDeleted(t *testing.T) {
	var setup *apitest.Setup
	c := apitest.New(t, apitest.OnDisk(t.TempDir()), func(s *apitest.Setup) { setup = s })
	a := newTenant(c, "a")
	application := a.postApplication(100).Expect(201).Text("application_credential.id")
	var groups []string
	for range 3 {
		groups = append(groups, "/v3/groups/"+a.postGroup(a.manager, 10_000).Expect(201).Text("group.id"))
		a.manager.Put(groups[len(groups)-1] + "/users/" + a.memberID).Expect(204)
	}
	setup.API.UserQuota, setup.API.DomainQuota, setup.API.MaxAccessRules, setup.API.MaxUserGroups = 4096, 4096, 10, 2
	c.Restart(time.Second)

	refusedFor(t, a.postApplication(11), http.StatusBadRequest, "limit of 10 access rules")
	refusedFor(t, a.postApplication(1), http.StatusForbidden, "user quota of 4096 bytes")
	another := "/v3/groups/" + a.postGroup(c.Admin, 0).Expect(201).Text("group.id") + "/users/" + a.memberID
	refusedFor(t, a.manager.Put(another), http.StatusForbidden, "limit of 2 groups")
	c.Admin.Put(another).Expect(204)

	const login = `{"auth":{"identity":{"methods":["application_credential"],"application_credential":{"id":%q,"secret":"s"}}}}`
	c.As("").Post("/v3/auth/tokens", login, application).Expect(201).Has("token.application_credential.access_rules.#", "100")
	a.manager.Put(groups[0] + "/users/" + a.memberID).Expect(204)
	a.manager.Patch(groups[0], `{"group":{"x":"short"}}`).Expect(200)
	a.manager.Get("/v3/groups").Expect(200).Has("groups.#", "4")
	a.member.Delete("/v3/users/" + a.memberID + "/application_credentials/" + application).Expect(204)
	for _, group := range groups {
		a.manager.Delete(group).Expect(204)
	}
}

// accounts returns what the accounts of every sort hold for some ids.
func accounts(c *apitest.Cloud, ids []string) (held []int) {
	c.Write(func(tx *state.Tx) error {
		for _, id := range ids {
			for book := range uint8(3) {
				held = append(held, tx.Held(usage.Account{Book: book, ID: id}))
			}
		}
		return nil
	})
	return held
}

func TestAccountsComeToTheSameAfterAnyHistoryAsAfterARestart(t *testing.T) {
	c := apitest.New(t, apitest.OnDisk(t.TempDir()))
	all, r := []*tenant{newTenant(c, "a"), newTenant(c, "b")}, rand.New(rand.NewPCG(1, 6))
	ids := []string{all[0].domain, all[1].domain}
	users, groups := []string{all[0].memberID}, []string{all[1].postGroup(c.Admin, 0).Text("group.id")}
	for range 300 {
		a, user, group := all[r.IntN(2)], users[r.IntN(len(users))], groups[r.IntN(len(groups))]
		switch r.IntN(8) { // some name what has been deleted, and fail
		case 0:
			users = append(users, c.Create("user", `"name":%q,"domain_id":%q`, state.NewID(), a.domain))
		case 1:
			groups = append(groups, a.postGroup(c.Admin, r.IntN(2000)).Text("group.id"))
		case 2:
			c.Admin.Put("/v3/groups/" + group + "/users/" + user)
		case 3:
			c.Admin.Put(c.GrantPath(user, "member", apitest.OnProject(a.project)))
		case 4:
			c.Admin.Post("/v3/credentials", `{"credential":{"type":"cert","user_id":%q,"blob":%q}}`, user, strings.Repeat("x", r.IntN(3000)))
		case 5:
			c.Admin.Patch("/v3/users/"+user, `{"user":{"x":%q}}`, strings.Repeat("x", r.IntN(3000)))
		case 6:
			c.Admin.Delete([]string{"/v3/users/" + user, "/v3/groups/" + group}[r.IntN(2)])
		case 7:
			c.Admin.Put("/v3/projects/" + a.project + "/groups/" + group + "/roles/" + c.RoleID("reader"))
		}
	}
	ids = append(ids, users...)
	before := accounts(c, ids)
	c.Restart(time.Second)
	if after := accounts(c, ids); fmt.Sprint(before) != fmt.Sprint(after) || before[1] == 0 || before[2] == 0 {
		t.Errorf("the accounts hold %v, and after a restart %v", before, after)
	}
	for _, a := range all {
		c.Admin.Patch("/v3/domains/"+a.domain, `{"domain":{"enabled":false}}`).Expect(200)
		c.Admin.Delete("/v3/domains/" + a.domain).Expect(204)
	}
	if left := accounts(c, ids); fmt.Sprint(left) != fmt.Sprint(make([]int, len(left))) {
		t.Errorf("with both domains gone, the accounts hold %v", left)
	}
}

func TestADomainIsChargedAboutWhatItsRecordsTake(t *testing.T) {
	c := apitest.New(t, apitest.Quiet, apitest.OnDisk(t.TempDir()))
	a, before := newTenant(c, "a"), heapInUse()
	a.populate(5000, 5000)
	if taken, charged := heapInUse()-before, accounts(c, []string{a.domain})[1]; charged < taken*2/3 || charged > taken*3/2 {
		t.Errorf("it is charged %d bytes for records that take %d", charged, taken)
	}
}

func TestADeletedRecordIsLetGoThoughALoginHasUsedIt(t *testing.T) {
	c := apitest.New(t, apitest.Quiet)
	a := newTenant(c, "a")
	a.manager.Patch("/v3/users/"+a.memberID, `{"user":{"x":"y"}}`).Expect(200)
	c.Issue(a.memberID, apitest.OnProject(a.project))
	record := weak.Make(identity.Users.Find(c.Node.DB.Snapshot(), a.memberID))
	a.manager.Delete("/v3/users/" + a.memberID).Expect(204)
	held := c.Node.Tokens.CacheBytes()
	c.Maintain()
	heapInUse()
	if record.Value() != nil || c.Node.Tokens.CacheBytes() >= held {
		t.Errorf("the user is still in memory, or the cache has not shrunk from %d bytes", held)
	}
}
