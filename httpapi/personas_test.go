package httpapi_test

import (
	"os"
	"path/filepath"
	"slices"
	"strings"
	"testing"

	"github.com/quoin-identity/quoin/format"
	"github.com/quoin-identity/quoin/internal/testsupport/apitest"
)

// twoDomains has, in each of the domains a and b, a project, a user and a group.
func twoDomains(t *testing.T) *apitest.NamedCloud {
	t.Helper()
	c := apitest.NewNamedCloud(t)
	for _, domain := range []string{"a", "b"} {
		c.Add("domain", domain)
		for _, member := range []string{"project", "user", "group"} {
			c.Add(member, domain+"-"+member, `"domain_id":"<`+domain+`>"`)
		}
	}
	return c
}

func TestEachPersonaMayDoWhatKeystonesDefaultsAllow(t *testing.T) {
	c := twoDomains(t)
	personas := map[string]apitest.Client{"nobody": c.Issue(c.Add("user", "nobody"), apitest.Unscoped)}
	for name, scope := range map[string]format.Scope{"system": apitest.OnSystem, "domain": c.OnDomain("a"), "project": c.OnProject("a-project")} {
		for _, role := range []string{"admin", "manager", "member", "reader", "service"} {
			personas[name+"-"+role] = c.AddPersona(name+"-"+role, role, scope)
		}
	}
	const (
		operators = " system-admin project-admin"
		admins    = operators + " domain-admin"
		watchers  = operators + " system-manager system-member system-reader"
		auditors  = watchers + " domain-admin"
		readers   = auditors + " domain-manager domain-member domain-reader"
		inProject = " project-manager project-member project-reader project-service"
		services  = " system-service domain-service project-service"
	)
	for request, allowed := range map[string]string{
		`GET /v3/regions`:                 readers + inProject + services + " nobody",
		`GET /v3/auth/tokens`:             auditors + services,
		`HEAD /v3/auth/tokens`:            auditors,
		`GET /v3/OS-REVOKE/events`:        operators + " system-service project-service",
		`GET /OS_REVOKE/events`:           operators + " system-service project-service",
		`GET /v3/domains`:                 readers,
		`GET /v3/domains/<a>`:             readers + inProject + " domain-service",
		`GET /v3/domains/<b>`:             auditors,
		`GET /v3/projects`:                readers,
		`GET /v3/projects/<a-project>`:    readers + inProject,
		`GET /v3/projects/<b-project>`:    auditors,
		`GET /v3/projects/<a>`:            auditors,
		`GET /v3/projects/default`:        auditors,
		`GET /v3/users`:                   readers,
		`GET /v3/users/<a-user>`:          readers,
		`GET /v3/users/<b-user>/projects`: auditors,
		`GET /v3/users/<nobody>`:          auditors + " nobody",
		`GET /v3/users/none`:              auditors,
		`GET /v3/groups/<a-group>/users`:  readers,
		`GET /v3/groups/<b-group>`:        auditors,
		`GET /v3/roles`:                   auditors + " domain-manager",
		`GET /v3/role_inferences`:         watchers,
		`GET /v3/role_assignments`:        readers,
		`GET /v3/services`:                watchers,
		`GET /v3/endpoints`:               watchers,
		`GET /v3/policies`:                watchers,

		`GET /v3/role_assignments?include_subtree&scope.project.id=<a-project>`: readers,
		`GET /v3/role_assignments?include_subtree&scope.project.id=default`:     auditors,
		`GET /v3/projects/<a-project>/users/<a-user>/roles`:                     readers,
		`GET /v3/system/users/<a-user>/roles`:                                   watchers,
		`PUT /v3/system/users/<a-user>/roles/<reader>`:                          operators,
		`PUT /v3/projects/<a-project>/users/<a-user>/roles/<member>`:            admins + " domain-manager",
		`PUT /v3/projects/<a-project>/users/<a-user>/roles/<admin>`:             admins,
		`PATCH /v3/users/<a-user> {"user":{"a":1}}`:                             admins + " domain-manager",
		`PATCH /v3/users/<nobody> {"user":{"a":1}}`:                             admins,
		`PATCH /v3/projects/<a-project> {"project":{"a":1}}`:                    admins + " domain-manager",
		`PATCH /v3/domains/<a> {"domain":{"a":1}}`:                              operators,
		`PATCH /v3/regions/RegionOne {"region":{"a":1}}`:                        operators,
		`POST /v3/OS-REVOKE/events {"event":{"user_id":"none"}}`:                operators,
	} {
		words := append(strings.Fields(c.Fill(request)), "")
		for name, client := range personas {
			r := client.With("X-Subject-Token", c.Admin.Token).Do(words[0], words[1], words[2])
			passed := r.Status < 300 || (r.Status == 404 && strings.HasSuffix(request, "none"))
			if want := slices.Contains(strings.Fields(allowed), name); passed != want || (!want && r.Status != 403) {
				t.Errorf("%s as %s: got %d, and should be allowed: %v", request, name, r.Status, want)
			}
		}
	}
}

func TestADomainsManagerRunsThatDomain(t *testing.T) {
	c := twoDomains(t)
	manager := c.AddPersona("boss", "manager", c.OnDomain("a"))
	for _, member := range []string{"user", "group", "project"} {
		script := func(lines string) *apitest.Response {
			return c.Send(manager, strings.ReplaceAll(lines, "KIND", member))
		}
		c.IDs["new"] = script(`201 POST /v3/KINDs {"KIND":{"name":"new","domain_id":"<a>"}}`).Has(member+".domain_id", c.Fill(`"<a>"`)).Text(member + ".id")
		c.Lists(manager, "/v3/"+member+"s", "new a-"+member)
		c.Lists(manager, "/v3/"+member+"s?domain_id=<b>", "")
		script(`
			200 PATCH /v3/KINDs/<new> {"KIND":{"description":"d"}}
			400 PATCH /v3/KINDs/<new> {"KIND":{"domain_id":"<b>"}}
			204 DELETE /v3/KINDs/<new>
			403 POST /v3/KINDs {"KIND":{"name":"new","domain_id":"<b>"}}
			403 POST /v3/KINDs {"KIND":{"name":"new","domain_id":"<a>","domain-id":"<b>"}}
			403 GET /v3/KINDs/<b-KIND>
			403 PATCH /v3/KINDs/<b-KIND> {"KIND":{"domain_id":"<a>"}}
			403 DELETE /v3/KINDs/<b-KIND>`)
	}
	c.Send(manager, `
		201 PUT /v3/projects/<a-project>/tags/t
		204 PUT /v3/groups/<a-group>/users/<a-user>
		204 PUT /v3/domains/<a>/users/<a-user>/roles/<manager>
		204 DELETE /v3/domains/<a>/users/<a-user>/roles/<manager>
		204 PUT /v3/projects/<a-project>/groups/<a-group>/roles/<member>
		204 HEAD /v3/projects/<a-project>/groups/<a-group>/roles/<member>
		204 PUT /v3/OS-INHERIT/domains/<a>/users/<a-user>/roles/<reader>/inherited_to_projects
		200 GET /v3/roles/<member>`)
	c.SendAsAdmin("204 PUT /v3/groups/<a-group>/users/<b-user>\n204 PUT /v3/groups/<b-group>/users/<a-user>\n204 PUT /v3/projects/<b-project>/users/<a-user>/roles/<reader>")
	c.Lists(manager, "/v3/domains", "a")
	c.Lists(manager, "/v3/groups/<a-group>/users", "a-user")
	c.Lists(manager, "/v3/users/<a-user>/groups", "a-group")
	if got := strings.Join(c.Assigned(manager, ""), " "); got != "a-group:member:a-project a-user:reader:a boss:manager:a" {
		t.Errorf("the manager sees the assignments %s", got)
	}
}

func TestADomainsManagerReachesNoFurther(t *testing.T) {
	c := twoDomains(t)
	manager := c.AddPersona("boss", "manager", c.OnDomain("a"))
	c.SendAsAdmin("204 PUT /v3/domains/<a>/users/<a-user>/roles/<admin>")
	before := c.Node.DB.Snapshot().Revision()
	c.Send(manager, `
		403 PUT /v3/domains/<a>/groups/<a-group>/roles/<admin>
		403 DELETE /v3/domains/<a>/users/<a-user>/roles/<admin>
		403 PUT /v3/projects/<a-project>/users/<a-user>/roles/<service>
		403 PUT /v3/OS-INHERIT/projects/<a-project>/users/<a-user>/roles/<admin>/inherited_to_projects
		403 PUT /v3/projects/<a-project>/users/<b-user>/roles/<member>
		403 PUT /v3/projects/<b-project>/users/<a-user>/roles/<member>
		403 PUT /v3/domains/<b>/groups/<a-group>/roles/<reader>
		403 PUT /v3/system/users/<a-user>/roles/<reader>
		403 PUT /v3/groups/<a-group>/users/<b-user>
		403 PUT /v3/groups/<b-group>/users/<a-user>
		403 PUT /v3/projects/<b-project>/tags/t
		403 POST /v3/projects {"project":{"name":"x","is_domain":true}}
		403 POST /v3/projects {"project":{"name":"x","parent_id":"<b-project>"}}
		400 POST /v3/projects {"project":{"name":"x","parent_id":"<b-project>","domain_id":"<a>"}}
		403 PATCH /v3/projects/<a> {"project":{"enabled":false}}
		403 POST /v3/domains {"domain":{"name":"x"}}
		403 POST /v3/roles {"role":{"name":"member","domain_id":"<a>"}}
		403 PUT /v3/roles/<member>/implies/<service>
		403 POST /v3/credentials {"credential":{"user_id":"<a-user>","type":"cert","blob":"b"}}
		403 GET /v3/role_assignments?include_subtree&scope.project.id=<b-project>`)
	if c.Node.DB.Snapshot().Revision() != before {
		t.Error("a refused request changed the store")
	}
}

func TestWhatACallerClaimsChangesNoDecision(t *testing.T) {
	c := twoDomains(t)
	reader := c.AddPersona("u", "reader", c.OnDomain("a"))
	claiming := func(client apitest.Client) apitest.Client {
		return client.With("X-Roles", "admin").With("X-User-Id", c.AdminID()).With("X-Is-Admin-Project", "True").With("X-Identity-Status", "Confirmed")
	}
	const (
		query = "?user_id=<u>&domain_id=<a>&target.user.id=<u>&target.user.domain_id=<a>"
		body  = ` {"user_id":"<u>","target":{"user":{"id":"<u>","domain_id":"<a>"}},"user":{"id":"<u>","domain_id":"<a>"},"target.user.id":"<u>"}`
	)
	for _, request := range []string{"GET /v3/users/<b-user>", "GET /v3/users/<b-user>/projects", "PATCH /v3/users/<b-user>", "DELETE /v3/users/<b-user>"} {
		c.Send(claiming(reader), "403 "+request+query+body)
		c.Send(reader.With("Content-Type", ""), "403 "+request+query+body)
		c.Send(reader.With("Content-Type", "text/plain"), "400 "+request+query+body)
		c.Send(claiming(c.As("")), "401 "+request+query+body)
	}
}

func TestAPolicyFileOverridesRulesAndABrokenOneLeavesThemInForce(t *testing.T) {
	path := filepath.Join(t.TempDir(), "policy.yaml")
	write := func(text string) {
		if err := os.WriteFile(path, []byte(text), 0o600); err != nil {
			t.Fatal(err)
		}
	}
	write(`
"identity:list_users": "role:member and token.project.name:admin"
"identity:get_project": "'open':%(target.project.kind)s"
"identity:list_user_projects": "rule:owner"
"identity:list_regions": "!"
"identity:list_services": "@"
"identity:validate_token": "user_domain_id:%(target.token.user.domain.id)s and project_domain_id:default"`)
	c := apitest.NewNamedCloud(t, func(s *apitest.Setup) { s.API.PolicyFile = path })
	c.Add("project", "p", `"kind":"open"`)
	member := c.AddPersona("u", "member", c.OnProject("home")).With("X-Subject-Token", c.Admin.Token)
	const overridden = `
		200 GET /v3/users
		200 GET /v3/projects/<p>
		403 GET /v3/projects/<home>
		200 GET /v3/users/<u>/projects
		403 GET /v3/users/<root>/projects
		403 GET /v3/regions
		200 GET /v3/auth/tokens
		403 GET /v3/groups`
	c.Send(member, overridden)
	c.Send(c.AddPersona("v", "admin", c.OnDomain("default")), "403 GET /v3/services") // a file does not widen a rule's scopes

	write("\"identity:list_regions\": \"@\"\n\"identity:list_users\": \"role:a or\"")
	if err := c.API.ReloadPolicy(); err == nil || !strings.Contains(err.Error(), "line 2") {
		t.Errorf("reloading a broken file: %v", err)
	}
	c.Send(member, overridden)

	write("# nothing\n")
	if err := c.API.ReloadPolicy(); err != nil {
		t.Fatal(err)
	}
	c.Send(member, "403 GET /v3/users\n200 GET /v3/regions\n403 GET /v3/auth/tokens")
}
