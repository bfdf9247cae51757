package httpapi_test

import (
	"fmt"
	"path"
	"strings"
	"testing"

	"github.com/quoin-identity/quoin/internal/model/identity"
	"github.com/quoin-identity/quoin/internal/testsupport/apitest"
)

func TestEachResourceIsCreatedShownListedChangedAndDeletedWithItsExtras(t *testing.T) {
	c := parallelCloud(t)
	c.add("service", "s", `"type":"compute"`)
	for _, test := range []struct{ member, plural, fields, field, value string }{
		{"domain", "domains", `"name":"x"`, "enabled", "false"},
		{"project", "projects", `"name":"x"`, "description", "null"},
		{"user", "users", `"name":"x"`, "default_project_id", `"elsewhere"`},
		{"group", "groups", `"name":"x"`, "name", `"X"`},
		{"role", "roles", `"name":"x"`, "description", `"d"`},
		{"region", "regions", `"id":"a/b é"`, "parent_region_id", `"RegionOne"`},
		{"service", "services", `"type":"x"`, "enabled", "false"},
		{"endpoint", "endpoints", `"service_id":"<s>","interface":"public","url":"http://e.test"`, "url", `"http://e.test/?a=1&b=2"`},
		{"credential", "credentials", `"user_id":"<root>","type":"cert","blob":"one"`, "blob", `"two"`},
		{"policy", "policies", `"type":"x","blob":"one"`, "blob", `"two"`},
	} {
		m, list := test.member, "/v3/"+test.plural
		made := c.admin(fmt.Sprintf(`201 POST %s {%q:{%s,"kept":{"a":[1.50,null]},"changed":1}}`, list, m, test.fields))
		self := made.Text(m + ".links.self")
		c.admin("200 GET "+self).Has(m, made.JSON(m).Raw)
		c.admin("200 GET "+list).Has(test.plural+".#(changed==1)", made.JSON(m).Raw)
		c.admin(fmt.Sprintf(`200 PATCH %s {%q:{%q:%s,"changed":2}}`, self, m, test.field, test.value)).Has(m+"."+test.field, test.value)
		shown := c.admin("200 GET "+self).Has(m+"."+test.field, test.value).Has(m+".kept", `{"a":[1.50,null]}`).Has(m+".changed", "2")
		c.header(c.admin("200 HEAD "+self), "Content-Length", fmt.Sprint(len(shown.Body)))
		c.admin(fmt.Sprintf("204 DELETE %[1]s\n404 GET %[1]s\n404 DELETE %[1]s\n404 PATCH %[1]s {%q:{\"a\":1}}", self, m))
	}
}

func TestNamesAreUniqueInTheirDomainWithoutRegardToCaseAndKeepTheirCase(t *testing.T) {
	c := parallelCloud(t)
	c.add("domain", "d")
	for _, member := range []string{"project", "user", "group", "role", "domain"} {
		c.ids["first"] = c.Create(member, `"name":" Ångström "`)
		c.add(member, "second")
		c.admin(strings.ReplaceAll(`
			409 POST /v3/KINDs {"KIND":{"name":"åNGSTRÖM"}}
			409 PATCH /v3/KINDs/<second> {"KIND":{"name":"ångström"}}
			200 GET /v3/KINDs?name=%C3%A5ngstr%C3%B6m`, "KIND", member)).Lists(member+"s.#.name", "Ångström")
		if member != "domain" {
			c.Create(member, `"name":"Ångström","domain_id":%q`, c.ids["d"])
		}
		c.admin(strings.ReplaceAll(`
			200 PATCH /v3/KINDs/<first> {"KIND":{"name":"renamed"}}
			200 PATCH /v3/KINDs/<second> {"KIND":{"name":"ångström"}}`, "KIND", member))
	}
}

func TestNothingMovesToAnotherDomain(t *testing.T) {
	c := parallelCloud(t)
	c.add("domain", "d")
	for _, member := range []string{"user", "group", "project", "role"} {
		c.add(member, "x", `"domain_id":"default"`)
		c.admin(strings.ReplaceAll(`
			400 PATCH /v3/KINDs/<x> {"KIND":{"domain_id":"<d>"}}
			200 PATCH /v3/KINDs/<x> {"KIND":{"domain_id":"default"}}`, "KIND", member))
	}
}

func TestAPasswordIsStoredAsASaltedSlowHashAndNeverShown(t *testing.T) {
	c := parallelCloud(t)
	hash := func(name string) string {
		id := c.add("user", name, `"password":"hush","original_password":"hush"`)
		return string(identity.Users.Find(c.Node.DB.Snapshot(), id).Password.Hash)
	}
	if a, b := hash("a"), hash("b"); a == b || !strings.HasPrefix(a, "$argon2id$v=19$m=19456,t=2,p=1$") {
		t.Errorf("one password is stored as %s and %s", a, b)
	}
	if body := c.admin("200 GET /v3/users").Body; strings.Contains(body, "hush") || strings.Contains(body, "argon2") {
		t.Errorf("a password is shown: %s", body)
	}
}

func TestProjectsFormATreeWithinOneDomain(t *testing.T) {
	c := parallelCloud(t, func(s *apitest.Setup) { s.API.MaxProjectDepth = 3 })
	c.add("project", "d", `"is_domain":true`)
	c.add("project", "top", `"domain_id":"<d>"`)
	c.add("project", "middle", `"parent_id":"<top>"`)
	c.add("project", "leaf", `"parent_id":"<middle>"`)
	c.admin("200 GET /v3/domains/<d>\n200 GET /v3/projects/<d>").Has("project.is_domain", "true").Has("project.domain_id", "null")
	c.admin("200 GET /v3/projects/<middle>?parents_as_ids&subtree_as_ids").Has("project.domain_id", c.fill(`"<d>"`)).
		Has("project.parents", c.fill(`{"<top>":{"<d>":null}}`)).Has("project.subtree", c.fill(`{"<leaf>":null}`))
	c.admin("200 GET /v3/projects/<top>?subtree_as_list").Has("project.subtree", "[]")
	c.Grant(c.AdminID(), "reader", c.project("top"))
	c.Grant(c.AdminID(), "reader", c.project("leaf"))
	c.admin("200 GET /v3/projects/<top>?subtree_as_list").Lists("project.subtree.#.project.name", "leaf")
	c.admin("200 GET /v3/projects/<leaf>?parents_as_list").Lists("project.parents.#.project.name", "top")
	c.admin(`
		404 GET /v3/domains/<top>
		400 GET /v3/projects/<top>?parents_as_list&parents_as_ids
		403 POST /v3/projects {"project":{"name":"x","parent_id":"<leaf>"}}
		400 POST /v3/projects {"project":{"name":"x","parent_id":"<top>","domain_id":"default"}}
		400 POST /v3/projects {"project":{"name":"x","parent_id":"none"}}
		400 POST /v3/projects {"project":{"name":"x","parent_id":"<top>","is_domain":true}}
		400 PATCH /v3/projects/<top> {"project":{"is_domain":true}}
		403 PATCH /v3/projects/<leaf> {"project":{"parent_id":"<top>"}}
		403 PATCH /v3/projects/<middle> {"project":{"enabled":false}}
		200 PATCH /v3/projects/<leaf> {"project":{"enabled":false}}
		200 PATCH /v3/projects/<middle> {"project":{"enabled":false}}
		403 PATCH /v3/projects/<leaf> {"project":{"enabled":true}}
		400 POST /v3/projects {"project":{"name":"x","parent_id":"<middle>"}}
		403 DELETE /v3/projects/<middle>
		204 DELETE /v3/projects/<leaf>
		204 DELETE /v3/projects/<middle>`)
}

func TestTagsAreChangedOneByOneOrAllAtOnce(t *testing.T) {
	c := parallelCloud(t)
	c.add("project", "p", `"tags":["a"]`)
	c.header(c.admin("201 PUT /v3/projects/<p>/tags/b%20c"), "Location", apitest.URL+"/v3/projects/<p>/tags/b%20c")
	c.admin(`
		204 HEAD /v3/projects/<p>/tags/a
		404 GET /v3/projects/<p>/tags/A
		400 PUT /v3/projects/<p>/tags/x,y
		400 PUT /v3/projects/<p>/tags/x%2Fy
		400 PUT /v3/projects/<p>/tags {"tags":["x","x"]}
		204 DELETE /v3/projects/<p>/tags/a
		404 DELETE /v3/projects/<p>/tags/a
		200 GET /v3/projects/<p>`).Lists("project.tags", "b c")
	c.admin(`200 PUT /v3/projects/<p>/tags {"tags":["x","y"]}`).Lists("tags", "x", "y")
	c.admin("204 DELETE /v3/projects/<p>/tags\n200 GET /v3/projects/<p>/tags").Has("tags", "[]")
	for i := range 80 {
		c.admin(fmt.Sprint("201 PUT /v3/projects/<p>/tags/", i))
	}
	c.admin("400 PUT /v3/projects/<p>/tags/80")
}

func TestAnImmutableRecordTakesNoChangeButBecomingMutable(t *testing.T) {
	c := parallelCloud(t)
	for _, member := range []string{"domain", "project", "role"} {
		c.add(member, "x", `"enabled":false,"options":{"immutable":true}`)
		c.admin(strings.ReplaceAll(`
			403 PATCH /v3/KINDs/<x> {"KIND":{"name":"y"}}
			403 PATCH /v3/KINDs/<x> {"KIND":{"name":"y","options":{"immutable":false}}}
			403 DELETE /v3/KINDs/<x>
			200 PATCH /v3/KINDs/<x> {"KIND":{"options":{"immutable":null}}}
			200 PATCH /v3/KINDs/<x> {"KIND":{"name":"y"}}
			204 DELETE /v3/KINDs/<x>`, "KIND", member))
	}
	c.add("project", "p", `"options":{"immutable":true}`)
	c.admin("403 PUT /v3/projects/<p>/tags/t\n403 DELETE /v3/roles/<reader>")
}

func TestMembershipIsAddedCheckedListedAndRemoved(t *testing.T) {
	c := parallelCloud(t)
	c.add("group", "g")
	c.add("user", "u")
	c.admin(`
		404 HEAD /v3/groups/<g>/users/<u>
		404 PUT /v3/groups/<g>/users/none
		404 PUT /v3/groups/none/users/<u>
		204 PUT /v3/groups/<g>/users/<u>
		204 PUT /v3/groups/<g>/users/<u>
		204 PUT /v3/groups/<g>/users/<root>
		204 HEAD /v3/groups/<g>/users/<u>`)
	c.lists(c.Admin, "/v3/groups/<g>/users", "u root")
	c.lists(c.Admin, "/v3/groups/<g>/users?name=U", "u")
	c.lists(c.Admin, "/v3/users/<u>/groups", "g")
	c.admin("204 DELETE /v3/groups/<g>/users/<u>\n404 DELETE /v3/groups/<g>/users/<u>")
	c.lists(c.Admin, "/v3/users/<u>/groups", "")
}

func TestADomainsRoleGivesOnlyTheGlobalRolesThatItImplies(t *testing.T) {
	c := parallelCloud(t)
	c.add("domain", "d")
	c.add("role", "local", `"domain_id":"default"`)
	c.add("role", "foreign", `"domain_id":"<d>"`)
	id := c.add("user", "u")
	c.lists(c.Admin, "/v3/roles", "admin manager member reader service")
	c.lists(c.Admin, "/v3/roles?domain_id=default", "local")
	c.admin(`
		403 PUT /v3/roles/<member>/implies/<local>
		403 PUT /v3/roles/<local>/implies/<admin>
		403 PUT /v3/projects/<home>/users/<u>/roles/<foreign>
		400 PUT /v3/system/users/<u>/roles/<local>
		204 PUT /v3/projects/<home>/users/<u>/roles/<local>
		404 GET /v3/roles/<local>/implies/<member>
		201 PUT /v3/roles/<local>/implies/<member>
		204 HEAD /v3/roles/<local>/implies/<member>
		200 GET /v3/roles/<local>/implies/<member>`).Has("role_inference.prior_role.name", `"local"`).Has("role_inference.implies.name", `"member"`)
	c.admin("200 GET /v3/roles/<local>/implies").Lists("role_inference.implies.#.name", "member")
	c.admin("200 GET /v3/role_inferences").Lists("role_inferences.#.prior_role.name", "admin", "manager", "member", "local")
	user := c.Issue(id, c.project("home"))
	c.Admin.Validate(user.Token).Lists("token.roles.#.name", "member", "reader")
	c.admin("204 DELETE /v3/roles/<local>/implies/<member>")
	c.dead(user)
}

func TestRegionsNestWithoutCyclesAndGoWithTheirParent(t *testing.T) {
	c := parallelCloud(t)
	c.add("service", "s", `"type":"compute"`)
	c.admin(`
		201 PUT /v3/regions/top {"region":{}}
		409 PUT /v3/regions/top {"region":{}}
		400 PUT /v3/regions/x {"region":{"id":"y"}}
		404 POST /v3/regions {"region":{"parent_region_id":"none"}}
		201 POST /v3/regions {"region":{"id":"low","parent_region_id":"top"}}
		400 PATCH /v3/regions/top {"region":{"parent_region_id":"low"}}
		400 PATCH /v3/regions/top {"region":{"parent_region_id":"top"}}
		200 GET /v3/regions?parent_region_id=top`).Lists("regions.#.id", "low")
	c.addEndpoint("e", "s", "public", "http://e.test", `"region_id":"low"`)
	c.admin(`
		403 DELETE /v3/regions/top
		400 PATCH /v3/endpoints/<e> {"endpoint":{"region_id":"none"}}
		200 PATCH /v3/endpoints/<e> {"endpoint":{"region":"made"}}
		204 DELETE /v3/regions/top
		200 GET /v3/regions`).Lists("regions.#.id", "RegionOne", "made")
}

func TestAMemberSeesAndChangesOnlyItsOwnCredentials(t *testing.T) {
	c := parallelCloud(t)
	member := c.persona("u", "member", c.project("home"))
	c.add("credential", "own", `"user_id":"<u>","type":"cert","blob":"mine"`)
	c.add("credential", "other", `"user_id":"<root>","type":"totp","blob":"theirs"`)
	c.lists(member, "/v3/credentials", "own")
	c.lists(member, "/v3/credentials?user_id=<root>", "")
	c.lists(c.Admin, "/v3/credentials?type=totp", "other")
	c.send(member, `
		403 GET /v3/credentials/<other>
		403 DELETE /v3/credentials/<other>
		403 POST /v3/credentials {"credential":{"user_id":"<root>","type":"cert","blob":"b"}}
		400 PATCH /v3/credentials/<own> {"credential":{"user_id":"<root>"}}
		200 GET /v3/credentials/<own>`).Has("credential.blob", `"mine"`)
}

func TestDeletingARecordLeavesNothingThatNamesIt(t *testing.T) {
	c := parallelCloud(t)
	c.add("user", "stays")
	c.add("group", "others")
	c.add("service", "kept", `"type":"compute"`)
	c.admin(`201 POST /v3/registered_limits {"registered_limits":[{"service_id":"<kept>","resource_name":"cores","default_limit":1}]}`)
	c.ids["filter"] = c.admin(`201 POST /v3/OS-EP-FILTER/endpoint_groups {"endpoint_group":{"name":"f","filters":{"interface":"public"}}}`).Text("endpoint_group.id")
	c.add("role", "prior")
	for i, victim := range []string{"users/<u>", "groups/<g>", "roles/<r>", "projects/<child>", "domains/<d>", "services/<s>", "endpoints/<e>"} {
		c.ids["d"], c.ids["r"] = c.Create("domain", `"name":"d%d"`, i), c.Create("role", `"name":"r%d"`, i)
		for name, member := range map[string]string{"p": "project", "u": "user", "g": "group", "local": "role"} {
			c.add(member, name, `"domain_id":"<d>"`)
		}
		c.add("project", "child", `"parent_id":"<p>"`)
		c.add("service", "s", `"type":"compute"`)
		c.addEndpoint("e", "s", "public", "http://e.test")
		c.add("credential", "a", `"user_id":"<u>","type":"cert","blob":"b"`)
		c.add("credential", "b", `"user_id":"<stays>","project_id":"<child>","type":"cert","blob":"b"`)
		c.admin(`
			200 PATCH /v3/users/<stays> {"user":{"default_project_id":"<child>"}}
			204 PUT /v3/groups/<g>/users/<stays>
			204 PUT /v3/groups/<others>/users/<u>
			204 PUT /v3/system/users/<u>/roles/<reader>
			204 PUT /v3/system/groups/<g>/roles/<reader>
			204 PUT /v3/system/users/<stays>/roles/<r>
			204 PUT /v3/projects/<child>/users/<stays>/roles/<local>
			204 PUT /v3/OS-INHERIT/domains/<d>/groups/<others>/roles/<r>/inherited_to_projects
			201 PUT /v3/roles/<prior>/implies/<r>
			201 PUT /v3/roles/<local>/implies/<r>
			204 PUT /v3/OS-EP-FILTER/projects/<home>/endpoints/<e>
			204 PUT /v3/OS-EP-FILTER/endpoint_groups/<filter>/projects/<child>
			201 POST /v3/registered_limits {"registered_limits":[{"service_id":"<s>","resource_name":"cores","default_limit":1}]}
			201 POST /v3/limits {"limits":[{"service_id":"<kept>","project_id":"<child>","resource_name":"cores","resource_limit":1}]}
			403 DELETE /v3/domains/<d>
			200 PATCH /v3/domains/<d> {"domain":{"enabled":false}}`)
		everything := func() (text string) {
			for list := range strings.FieldsSeq(`domains projects users groups roles roles?domain_id=<d> role_inferences role_assignments?include_names
				role_assignments?effective services endpoints credentials limits registered_limits groups/<others>/users users/<stays>/groups auth/catalog
				OS-EP-FILTER/projects/<home>/endpoints OS-EP-FILTER/endpoint_groups/<filter>/projects`) {
				text += c.admin("200 GET /v3/" + list).JSON("@values.#(#>0)").Raw
			}
			return text
		}
		gone := strings.Fields(path.Base(victim) + map[string]string{"domains/<d>": " <p> <child> <u> <g> <local> <a> <b>", "services/<s>": " <e>"}[victim])
		before := everything()
		c.admin("204 DELETE /v3/" + victim)
		after := everything()
		for _, name := range gone {
			if id := c.fill(name); !strings.Contains(before, id) || strings.Contains(after, id) {
				t.Errorf("deleting %s: %s was not there before, or still is", victim, name)
			}
		}
	}
}
