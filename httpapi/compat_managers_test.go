package httpapi_test

import (
	"net/http"
	"testing"

	"github.com/quoin-identity/quoin/internal/testsupport/apitest"
)

// compatDomain is a domain with one record of each kind that a manager looks after.
type compatDomain struct{ id, project, user, group string }

func compatNewDomain(c *apitest.Cloud, name string) compatDomain {
	id := c.Create("domain", `"name":%q`, name)
	in := func(member string) string { return c.Create(member, `"name":"it","domain_id":%q`, id) }
	return compatDomain{id, in("project"), in("user"), in("group")}
}

// compatManage does all that a domain's manager may do there. It wants every call
// to succeed, or every one to be refused.
func compatManage(c *apitest.Cloud, caller apitest.Client, d compatDomain, allowed bool) {
	c.T.Helper()
	want := func(r *apitest.Response, success int) {
		c.T.Helper()
		if !allowed {
			success = http.StatusForbidden
		}
		r.Expect(success)
	}
	paths := []string{"/v3/groups/" + d.group + "/users/" + d.user}
	for _, target := range []string{"/v3/projects/" + d.project, "/v3/domains/" + d.id} {
		paths = append(paths, target+"/users/"+d.user+"/roles/"+c.RoleID("manager"), target+"/groups/"+d.group+"/roles/"+c.RoleID("reader"))
	}
	for _, path := range paths {
		want(caller.Put(path), http.StatusNoContent)
		want(caller.Delete(path), http.StatusNoContent)
	}
	want(caller.Put("/v3/projects/"+d.project+"/tags/a"), http.StatusCreated)
	for member, id := range map[string]string{"project": d.project, "user": d.user, "group": d.group} {
		want(caller.Post("/v3/"+member+"s", `{%q:{"name":"new","domain_id":%q}}`, member, d.id), http.StatusCreated)
		want(caller.Patch("/v3/"+member+"s/"+id, `{%q:{"name":"renamed"}}`, member), http.StatusOK)
		want(caller.Delete("/v3/"+member+"s/"+id), http.StatusNoContent)
	}
}

func TestOnlyADomainsManagerLooksAfterIt(t *testing.T) {
	c := apitest.New(t)
	own, other := compatNewDomain(c, "own"), compatNewDomain(c, "other")
	_, manager := c.Persona("manager", "manager", apitest.OnDomain(own.id))
	_, member := c.Persona("member", "member", apitest.OnDomain(own.id))
	_, projectManager := c.Persona("project manager", "manager", apitest.OnProject(own.project))
	compatManage(c, member, own, false)
	compatManage(c, projectManager, own, false)
	compatManage(c, manager, other, false)
	compatManage(c, manager, own, true)
}

func TestADomainsManagerCannotReachBeyondIt(t *testing.T) {
	c := apitest.New(t)
	own, other := compatNewDomain(c, "own"), compatNewDomain(c, "other")
	_, manager := c.Persona("manager", "manager", apitest.OnDomain(own.id))
	for _, path := range []string{
		c.GrantPath(own.user, "admin", apitest.OnProject(own.project)),
		c.GrantPath(own.user, "service", apitest.OnDomain(own.id)),
		c.GrantPath(own.user, "reader", apitest.OnSystem),
		c.GrantPath(own.user, "reader", apitest.OnProject(other.project)),
		c.GrantPath(other.user, "reader", apitest.OnProject(own.project)),
		"/v3/groups/" + other.group + "/users/" + own.user,
		"/v3/domains/" + own.id + "/config",
	} {
		manager.Put(path).Expect(http.StatusForbidden)
	}
	manager.Post("/v3/projects", `{"project":{"name":"n","parent_id":%q}}`, other.project).Expect(http.StatusForbidden)
	manager.Post("/v3/projects", `{"project":{"name":"n","is_domain":true}}`).Expect(http.StatusForbidden)
	manager.Patch("/v3/domains/"+own.id, `{"domain":{"enabled":false}}`).Expect(http.StatusForbidden)
	manager.Get("/v3/users").Lists("users.#.id", own.user)
}

func TestOnlyAnAdminMayLeaveTheDomainOfANewRecordUnsaid(t *testing.T) {
	c := apitest.New(t)
	own := c.Create("domain", `"name":"own"`)
	_, manager := c.Persona("manager", "manager", apitest.OnDomain(own))
	_, admin := c.Persona("domain admin", "admin", apitest.OnDomain(own))
	for _, member := range []string{"project", "user", "group"} {
		manager.Post("/v3/"+member+"s", `{%q:{"name":"n"}}`, member).Expect(http.StatusForbidden)
		manager.Post("/v3/"+member+"s", `{%q:{"name":"n","domain_id":null}}`, member).Expect(http.StatusForbidden)
		admin.Post("/v3/"+member+"s", `{%q:{"name":"n"}}`, member).Expect(http.StatusCreated).Has(member+".domain_id", `"`+own+`"`)
	}
}

func TestASubtreesAssignmentsAreListedWholeOrNotAtAll(t *testing.T) {
	c := apitest.New(t)
	own, other := compatNewDomain(c, "own"), compatNewDomain(c, "other")
	c.Grant(other.user, "reader", apitest.OnProject(other.project))
	_, manager := c.Persona("manager", "manager", apitest.OnDomain(own.id))
	_, admin := c.Persona("domain admin", "admin", apitest.OnDomain(own.id))
	path := "/v3/role_assignments?include_subtree&scope.project.id=" + other.project
	manager.Get(path).Expect(http.StatusForbidden)
	admin.Get(path).Lists("role_assignments.#.user.id", other.user)
}
