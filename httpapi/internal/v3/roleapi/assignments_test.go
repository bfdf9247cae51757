package roleapi_test

import (
	"strings"
	"testing"

	"github.com/quoin-identity/quoin/internal/model/identity"
	"github.com/quoin-identity/quoin/internal/storage/state"
	"github.com/quoin-identity/quoin/internal/testsupport/apitest"
)

func TestEachFamilyOfGrantsIsMadeCheckedListedAndRemovedApartFromTheOthers(t *testing.T) {
	c := apitest.NewNamedCloud(t)
	c.Add("user", "u")
	c.Add("group", "g")
	var families [][2]string
	for _, actor := range []string{"/users/<u>/roles", "/groups/<g>/roles"} {
		families = append(families, [2]string{"/v3/system" + actor})
		for _, target := range []string{"/projects/<home>", "/domains/default"} {
			families = append(families, [2]string{"/v3" + target + actor}, [2]string{"/v3/OS-INHERIT" + target + actor, "/inherited_to_projects"})
		}
	}
	for _, family := range families {
		grant := " " + family[0] + "/<service>" + family[1] + "\n"
		c.SendAsAdmin("404 DELETE" + grant + "404 HEAD" + grant + "204 PUT" + grant + "204 PUT" + grant + "204 HEAD" + grant + "204 GET" + grant)
		c.SendAsAdmin("404 PUT " + family[0] + "/none" + family[1])
		c.SendAsAdmin("404 PUT" + strings.NewReplacer("<u>", "<g>", "<g>", "<u>").Replace(grant))
		for _, other := range families {
			c.Lists(c.Admin, other[0]+other[1], map[bool]string{true: "service"}[other == family])
		}
		c.SendAsAdmin("200 GET /v3/role_assignments?role.id=<service>").Lists("role_assignments.#.links.assignment", apitest.URL+c.Fill(strings.TrimSpace(grant)))
		c.SendAsAdmin("204 DELETE" + grant + "404 GET" + grant)
	}
}

func TestAUserWithAGroupsIDGetsNoneOfItsRoles(t *testing.T) {
	c := apitest.NewNamedCloud(t)
	id := c.Add("group", "g")
	c.SendAsAdmin("204 PUT /v3/projects/<home>/groups/<g>/roles/<admin>")
	err := c.Node.DB.Update(t.Context(), func(tx *state.Tx) error {
		return identity.SaveUser(tx, nil, &identity.User{ID: id, Name: "twin", DomainID: "default", Enabled: true})
	})
	if err != nil {
		t.Fatal(err)
	}
	c.Exchange(c.Issue(id, apitest.Unscoped).Token, c.OnProject("home")).Expect(401)
	c.SendAsAdmin("404 HEAD /v3/projects/<home>/users/<g>/roles/<admin>\n200 GET /v3/role_assignments?effective&user.id=<g>").Has("role_assignments", "[]")
}

func TestRoleAssignmentsTakeEveryFilter(t *testing.T) {
	c := apitest.NewNamedCloud(t)
	c.Add("domain", "d")
	c.Add("project", "p", `"domain_id":"<d>"`)
	c.Add("project", "q", `"parent_id":"<p>"`)
	c.Add("user", "u")
	c.Add("group", "g", `"domain_id":"<d>"`)
	c.SendAsAdmin(`
		204 PUT /v3/groups/<g>/users/<u>
		204 PUT /v3/OS-INHERIT/domains/<d>/groups/<g>/roles/<service>/inherited_to_projects
		204 PUT /v3/OS-INHERIT/projects/<p>/users/<u>/roles/<member>/inherited_to_projects
		204 PUT /v3/projects/<q>/groups/<g>/roles/<reader>
		204 PUT /v3/domains/<d>/users/<u>/roles/<reader>
		204 PUT /v3/system/users/<u>/roles/<reader>`)
	for query, want := range map[string]string{
		"user.id=<u>":                            "u:member:p u:reader:d u:reader:system",
		"user.id=<u>&effective=0":                "u:member:p u:reader:d u:reader:system",
		"group.id=<g>":                           "g:reader:q g:service:d",
		"role.id=<reader>":                       "g:reader:q u:reader:d u:reader:system",
		"scope.project.id=<p>":                   "u:member:p",
		"scope.project.id=<p>&include_subtree":   "g:reader:q u:member:p",
		"scope.domain.id=<d>":                    "g:service:d u:reader:d",
		"scope.system=all":                       "root:admin:system u:reader:system",
		"scope.OS-INHERIT:inherited_to=projects": "g:service:d u:member:p",
		"user.id=none":                           "",
		"effective&user.id=<u>":                  "u:member:q u:reader:d u:reader:q u:service:p u:service:q",
		"effective&scope.project.id=<p>":         "u:service:p",
		"effective&scope.domain.id=<d>":          "u:reader:d",
		"effective&role.id=<reader>":             "root:reader:home u:reader:d u:reader:q",

		"effective&scope.project.id=<p>&include_subtree&role.id=<service>": "u:service:p u:service:q",
	} {
		if got := strings.Join(c.Assigned(c.Admin, query), " "); got != want {
			t.Errorf("%s lists %s, want %s", query, got, want)
		}
	}
	c.SendAsAdmin("200 GET /v3/role_assignments?effective&include_names&scope.project.id=<p>").Has("role_assignments.0", c.Fill(`{`+
		`"role":{"id":"<service>","name":"service"},"user":{"id":"<u>","name":"u","domain":{"id":"default","name":"Default"}},`+
		`"scope":{"project":{"id":"<p>","name":"p","domain":{"id":"<d>","name":"d"}},"OS-INHERIT:inherited_to":"projects"},`+
		`"links":{"assignment":"http://identity.test/v3/OS-INHERIT/domains/<d>/groups/<g>/roles/<service>/inherited_to_projects",`+
		`"membership":"http://identity.test/v3/groups/<g>/users/<u>"}}`))
	c.SendAsAdmin(`
		400 GET /v3/role_assignments?user.id=<u>&group.id=<g>
		400 GET /v3/role_assignments?scope.project.id=<p>&scope.domain.id=<d>
		400 GET /v3/role_assignments?effective&group.id=<g>
		400 GET /v3/role_assignments?include_subtree`)
}
