package tenants

import (
	"errors"
	"fmt"
	"net/http"
	"runtime"
	"strings"
	"testing"

	"github.com/quoin-identity/quoin/format"
	"github.com/quoin-identity/quoin/internal/fair"
	"github.com/quoin-identity/quoin/internal/model/assignment"
	"github.com/quoin-identity/quoin/internal/model/identity"
	"github.com/quoin-identity/quoin/internal/model/resource"
	"github.com/quoin-identity/quoin/internal/storage/state"
	"github.com/quoin-identity/quoin/internal/testsupport/apitest"
)

// tenant is a domain with a project, a manager and a member.
type tenant struct {
	*apitest.Cloud
	domain, project, managerID, memberID string
	manager, member                      apitest.Client
}

func newTenant(c *apitest.Cloud, name string) *tenant {
	t := &tenant{Cloud: c, domain: c.Create("domain", `"name":%q`, name)}
	t.project = c.Create("project", `"name":"p","domain_id":%q`, t.domain)
	t.managerID = c.Create("user", `"name":"manager","domain_id":%q`, t.domain)
	t.memberID = c.Create("user", `"name":"member","domain_id":%q`, t.domain)
	c.Grant(t.managerID, "manager", apitest.OnDomain(t.domain))
	c.Grant(t.memberID, "member", apitest.OnProject(t.project))
	t.manager, t.member = c.Issue(t.managerID, apitest.OnDomain(t.domain)), c.Issue(t.memberID, apitest.OnProject(t.project))
	return t
}

// populate adds users and projects, and a group of those users that is a reader on all the projects.
func (t *tenant) populate(users, projects int) {
	group, role := t.Create("group", `"name":"all","domain_id":%q`, t.domain), t.RoleID("reader")
	t.Write(func(tx *state.Tx) (err error) {
		for i := range users {
			u := identity.NewUser(fmt.Sprint("user", i), t.domain)
			err = errors.Join(err, identity.Users.Put(tx, u), identity.Memberships.Put(tx, &identity.Membership{GroupID: group, UserID: u.ID}))
		}
		for i := range projects {
			err = errors.Join(err, resource.Create(tx, resource.NewProject(fmt.Sprint("project", i), t.domain), 1))
		}
		grant := &assignment.Assignment{Actor: assignment.Actor{GroupID: group}, TargetKind: format.Domain, TargetID: t.domain, RoleID: role, Inherited: true}
		return errors.Join(err, assignment.Grant(tx, grant))
	})
}

func (t *tenant) postGroup(by apitest.Client, extraBytes int) *apitest.Response {
	return by.Post("/v3/groups", `{"group":{"name":%q,"domain_id":%q,"x":%q}}`, state.NewID(), t.domain, strings.Repeat("x", extraBytes))
}

func (t *tenant) postCredential(userID string, blobBytes int) *apitest.Response {
	return t.Issue(userID, apitest.Unscoped).Post("/v3/credentials", `{"credential":{"type":"cert","user_id":%q,"blob":%q}}`, userID, strings.Repeat("x", blobBytes))
}

func (t *tenant) postApplication(rules int) *apitest.Response {
	all := make([]string, rules)
	for i := range all {
		all[i] = fmt.Sprintf(`{"service":"compute","method":"GET","path":"/%d/%s"}`, i, strings.Repeat("x", 200))
	}
	const body = `{"application_credential":{"name":%q,"secret":"s","access_rules":[%s]}}`
	return t.member.Post("/v3/users/"+t.memberID+"/application_credentials", body, state.NewID(), strings.Join(all, ","))
}

// refusedFor stops the test unless a reply has a status, and a message that names a limit.
func refusedFor(t *testing.T, r *apitest.Response, status int, limit string) {
	t.Helper()
	if message := r.Expect(status).Text("error.message"); !strings.Contains(message, limit) {
		t.Fatalf("%q does not name %q", message, limit)
	}
}

// fill repeats a creation until it is refused, and returns that refusal and how many were made.
func fill(t *testing.T, create func() *apitest.Response) (refusal *apitest.Response, made int) {
	t.Helper()
	for ; made < 5000; made++ {
		if r := create(); r.Status >= http.StatusBadRequest {
			return r, made
		}
	}
	t.Fatal("nothing was refused")
	return nil, made
}

// isHeavy makes a request while others have every turn at the processors, and reports whether it had
// to wait for one.
func isHeavy(t *testing.T, c *apitest.Cloud, request func()) (heavy bool) {
	t.Helper()
	turns := c.Node.Processors
	for range turns.Size {
		if err := turns.Enter(t.Context(), fair.Requester{}); err != nil {
			t.Fatal(err)
		}
	}
	done := make(chan struct{})
	go func() {
		defer close(done)
		request()
	}()
	for ended := false; !ended && !heavy; runtime.Gosched() {
		select {
		case <-done:
			ended = true
		default:
			heavy = turns.Waiting() > 0
		}
	}
	for range turns.Size {
		turns.Leave()
	}
	<-done
	return heavy
}

func heapInUse() int {
	runtime.GC()
	runtime.GC() // which empties the pools
	var stats runtime.MemStats
	runtime.ReadMemStats(&stats)
	return int(stats.HeapAlloc)
}
