package crud_test

import (
	"fmt"
	"path"
	"strings"
	"testing"

	"github.com/quoin-identity/quoin/internal/testsupport/apitest"
)

func TestEachResourceIsCreatedShownListedChangedAndDeletedWithItsExtras(t *testing.T) {
	c := apitest.NewNamedCloud(t)
	c.Add("service", "s", `"type":"compute"`)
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
		made := c.SendAsAdmin(fmt.Sprintf(`201 POST %s {%q:{%s,"kept":{"a":[1.50,null]},"changed":1}}`, list, m, test.fields))
		self := made.Text(m + ".links.self")
		c.SendAsAdmin("200 GET "+self).Has(m, made.JSON(m).Raw)
		c.SendAsAdmin("200 GET "+list).Has(test.plural+".#(changed==1)", made.JSON(m).Raw)
		c.SendAsAdmin(fmt.Sprintf(`200 PATCH %s {%q:{%q:%s,"changed":2}}`, self, m, test.field, test.value)).Has(m+"."+test.field, test.value)
		shown := c.SendAsAdmin("200 GET "+self).Has(m+"."+test.field, test.value).Has(m+".kept", `{"a":[1.50,null]}`).Has(m+".changed", "2")
		c.ExpectHeader(c.SendAsAdmin("200 HEAD "+self), "Content-Length", fmt.Sprint(len(shown.Body)))
		c.SendAsAdmin(fmt.Sprintf("204 DELETE %[1]s\n404 GET %[1]s\n404 DELETE %[1]s\n404 PATCH %[1]s {%q:{\"a\":1}}", self, m))
	}
}

func TestNamesAreUniqueInTheirDomainWithoutRegardToCaseAndKeepTheirCase(t *testing.T) {
	c := apitest.NewNamedCloud(t)
	c.Add("domain", "d")
	for _, member := range []string{"project", "user", "group", "role", "domain"} {
		c.IDs["first"] = c.Create(member, `"name":" Ångström "`)
		c.Add(member, "second")
		c.SendAsAdmin(strings.ReplaceAll(`
			409 POST /v3/KINDs {"KIND":{"name":"åNGSTRÖM"}}
			409 PATCH /v3/KINDs/<second> {"KIND":{"name":"ångström"}}
			200 GET /v3/KINDs?name=%C3%A5ngstr%C3%B6m`, "KIND", member)).Lists(member+"s.#.name", "Ångström")
		if member != "domain" {
			c.Create(member, `"name":"Ångström","domain_id":%q`, c.IDs["d"])
		}
		c.SendAsAdmin(strings.ReplaceAll(`
			200 PATCH /v3/KINDs/<first> {"KIND":{"name":"renamed"}}
			200 PATCH /v3/KINDs/<second> {"KIND":{"name":"ångström"}}`, "KIND", member))
	}
}

func TestNothingMovesToAnotherDomain(t *testing.T) {
	c := apitest.NewNamedCloud(t)
	c.Add("domain", "d")
	for _, member := range []string{"user", "group", "project", "role"} {
		c.Add(member, "x", `"domain_id":"default"`)
		c.SendAsAdmin(strings.ReplaceAll(`
			400 PATCH /v3/KINDs/<x> {"KIND":{"domain_id":"<d>"}}
			200 PATCH /v3/KINDs/<x> {"KIND":{"domain_id":"default"}}`, "KIND", member))
	}
}

func TestAnImmutableRecordTakesNoChangeButBecomingMutable(t *testing.T) {
	c := apitest.NewNamedCloud(t)
	for _, member := range []string{"domain", "project", "role"} {
		c.Add(member, "x", `"enabled":false,"options":{"immutable":true}`)
		c.SendAsAdmin(strings.ReplaceAll(`
			403 PATCH /v3/KINDs/<x> {"KIND":{"name":"y"}}
			403 PATCH /v3/KINDs/<x> {"KIND":{"name":"y","options":{"immutable":false}}}
			403 DELETE /v3/KINDs/<x>
			200 PATCH /v3/KINDs/<x> {"KIND":{"options":{"immutable":null}}}
			200 PATCH /v3/KINDs/<x> {"KIND":{"name":"y"}}
			204 DELETE /v3/KINDs/<x>`, "KIND", member))
	}
	c.Add("project", "p", `"options":{"immutable":true}`)
	c.SendAsAdmin("403 PUT /v3/projects/<p>/tags/t\n403 DELETE /v3/roles/<reader>")
}

func TestDeletingARecordLeavesNothingThatNamesIt(t *testing.T) {
	c := apitest.NewNamedCloud(t)
	c.Add("user", "stays")
	c.Add("group", "others")
	c.Add("service", "kept", `"type":"compute"`)
	c.SendAsAdmin(`201 POST /v3/registered_limits {"registered_limits":[{"service_id":"<kept>","resource_name":"cores","default_limit":1}]}`)
	c.IDs["filter"] = c.SendAsAdmin(`201 POST /v3/OS-EP-FILTER/endpoint_groups {"endpoint_group":{"name":"f","filters":{"interface":"public"}}}`).Text("endpoint_group.id")
	c.Add("role", "prior")
	for i, victim := range []string{"users/<u>", "groups/<g>", "roles/<r>", "projects/<child>", "domains/<d>", "services/<s>", "endpoints/<e>"} {
		c.IDs["d"], c.IDs["r"] = c.Create("domain", `"name":"d%d"`, i), c.Create("role", `"name":"r%d"`, i)
		for name, member := range map[string]string{"p": "project", "u": "user", "g": "group", "local": "role"} {
			c.Add(member, name, `"domain_id":"<d>"`)
		}
		c.Add("project", "child", `"parent_id":"<p>"`)
		c.Add("service", "s", `"type":"compute"`)
		c.AddEndpoint("e", "s", "public", "http://e.test")
		c.Add("credential", "a", `"user_id":"<u>","type":"cert","blob":"b"`)
		c.Add("credential", "b", `"user_id":"<stays>","project_id":"<child>","type":"cert","blob":"b"`)
		c.SendAsAdmin(`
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
				text += c.SendAsAdmin("200 GET /v3/" + list).JSON("@values.#(#>0)").Raw
			}
			return text
		}
		gone := strings.Fields(path.Base(victim) + map[string]string{"domains/<d>": " <p> <child> <u> <g> <local> <a> <b>", "services/<s>": " <e>"}[victim])
		before := everything()
		c.SendAsAdmin("204 DELETE /v3/" + victim)
		after := everything()
		for _, name := range gone {
			if id := c.Fill(name); !strings.Contains(before, id) || strings.Contains(after, id) {
				t.Errorf("deleting %s: %s was not there before, or still is", victim, name)
			}
		}
	}
}
