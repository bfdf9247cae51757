package httpapi_test

import (
	"strings"
	"testing"

	"github.com/quoin-identity/quoin/internal/testsupport/apitest"
)

// computeURLs wants a token's catalog to have these URLs for the compute service.
func (c *namedCloud) computeURLs(client apitest.Client, urls string) {
	c.T.Helper()
	c.Admin.Validate(client.Token).Expect(200).Lists(`token.catalog.#(type=="compute").endpoints.#.url`, strings.Fields(c.fill(urls))...)
}

func TestTheCatalogHasEachTokensOwnIDsAndFollowsChanges(t *testing.T) {
	c := parallelCloud(t)
	c.add("project", "p")
	user, system := c.persona("u", "member", c.project("p")), c.Issue(c.AdminID(), apitest.OnSystem)
	c.add("service", "s", `"type":"compute"`)
	c.addEndpoint("a", "s", "public", "http://a/$(project_id)s/%(tenant_id)s")
	c.addEndpoint("b", "s", "admin", `http://b/$(user_id)s/"x"%20`)
	c.computeURLs(user, `http://a/<p>/<p> http://b/<u>/"x"%20`)
	c.computeURLs(c.Admin, `http://a/<home>/<home> http://b/<root>/"x"%20`)
	c.computeURLs(system, `http://b/<root>/"x"%20`)
	c.admin(`200 PATCH /v3/endpoints/<b> {"endpoint":{"enabled":false}}`)
	c.computeURLs(user, "http://a/<p>/<p>")
	c.admin(`200 PATCH /v3/endpoints/<a> {"endpoint":{"url":"http://moved"}}`)
	c.computeURLs(system, "http://moved")
	c.admin(`200 PATCH /v3/services/<s> {"service":{"enabled":false}}`)
	c.Admin.Validate(user.Token).Lists("token.catalog.#.type", "identity")
}

func TestAnEndpointsURLTakesOnlyTheKnownVariables(t *testing.T) {
	c := parallelCloud(t)
	c.add("service", "s", `"type":"compute"`)
	c.addEndpoint("e", "s", "public", "http://e")
	for _, url := range []string{"http://e/$(admin_token)s", "http://e/%(password)s", "http://e/$(project_id)d", "http://e/$(project_id", "no-scheme"} {
		c.says(c.admin(`400 POST /v3/endpoints {"endpoint":{"service_id":"<s>","interface":"public","url":"`+url+`"}}`), "endpoint/url")
		c.admin(`400 PATCH /v3/endpoints/<e> {"endpoint":{"url":"` + url + `"}}`)
	}
	c.says(c.admin(`400 PATCH /v3/endpoints/<e> {"endpoint":{"interface":"private"}}`), "endpoint/interface")
	c.says(c.admin(`400 PATCH /v3/endpoints/<e> {"endpoint":{"service_id":"none"}}`), "endpoint/service_id")
}

func TestEndpointFiltersNarrowOneProjectsCatalog(t *testing.T) {
	c := parallelCloud(t)
	c.add("project", "p")
	user := c.persona("u", "member", c.project("p"))
	c.add("service", "s", `"type":"compute"`)
	c.addEndpoint("a", "s", "public", "http://a")
	c.addEndpoint("b", "s", "admin", "http://b")
	c.computeURLs(user, "http://a http://b")
	c.admin("204 PUT /v3/OS-EP-FILTER/projects/<p>/endpoints/<a>\n204 HEAD /v3/OS-EP-FILTER/projects/<p>/endpoints/<a>")
	c.computeURLs(user, "http://a")
	c.send(user, "200 GET /v3/auth/catalog").Lists("catalog.#.type", "compute")
	c.computeURLs(c.Admin, "http://a http://b")

	const groups = "/v3/OS-EP-FILTER/endpoint_groups"
	c.ids["g"] = c.admin(`201 POST ` + groups + ` {"endpoint_group":{"name":"g","filters":{"service_id":"<s>","interface":"internal"}}}`).Text("endpoint_group.id")
	c.admin("204 PUT " + groups + "/<g>/projects/<p>\n200 GET " + groups + "/<g>/projects/<p>")
	c.computeURLs(user, "http://a")
	c.addEndpoint("c", "s", "internal", "http://c")
	c.computeURLs(user, "http://a http://c")
	for path, names := range map[string]string{
		"projects/<p>/endpoints": "a c", "endpoints/<a>/projects": "p", "projects/<p>/endpoint_groups": "g",
		"endpoint_groups?name=g": "g", "endpoint_groups/<g>/endpoints": "c", "endpoint_groups/<g>/projects": "p",
	} {
		c.lists(c.Admin, "/v3/OS-EP-FILTER/"+path, names)
	}
	c.admin(`400 PATCH ` + groups + `/<g> {"endpoint_group":{"filters":{"colour":"red"}}}
		200 PATCH ` + groups + `/<g> {"endpoint_group":{"filters":{"service_id":"<s>","interface":"admin"}}}
		204 DELETE /v3/OS-EP-FILTER/projects/<p>/endpoints/<a>`)
	c.computeURLs(user, "http://b")
	c.admin("204 DELETE " + groups + "/<g>")
	c.computeURLs(user, "http://a http://b http://c")
}

func TestAnEndpointHasTheMostSpecificPolicy(t *testing.T) {
	c := parallelCloud(t)
	c.add("service", "s", `"type":"compute"`)
	c.admin(`201 PUT /v3/regions/low {"region":{"parent_region_id":"RegionOne"}}`)
	c.addEndpoint("e", "s", "public", "http://e", `"region_id":"low"`)
	const policyOfEndpoint = " GET /v3/endpoints/<e>/OS-ENDPOINT-POLICY/policy"
	c.admin("404" + policyOfEndpoint)
	for _, place := range []string{"services/<s>", "services/<s>/regions/RegionOne", "services/<s>/regions/low", "endpoints/<e>"} {
		c.ids["policy"] = c.admin(`201 POST /v3/policies {"policy":{"type":"t","blob":"b"}}`).Text("policy.id")
		path := " /v3/policies/<policy>/OS-ENDPOINT-POLICY/" + place + "\n"
		c.admin("404 GET"+path+"204 PUT"+path+"204 DELETE"+path+"404 HEAD"+path+"204 PUT"+path+"204 GET"+path+"200"+policyOfEndpoint).
			Has("policy.id", c.fill(`"<policy>"`))
		c.lists(c.Admin, "/v3/policies/<policy>/OS-ENDPOINT-POLICY/endpoints", "e")
	}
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
