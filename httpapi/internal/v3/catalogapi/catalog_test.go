package catalogapi_test

import (
	"strings"
	"testing"

	"github.com/quoin-identity/quoin/internal/testsupport/apitest"
)

// computeURLs wants a token's catalog to have these URLs for the compute service.
func computeURLs(c *apitest.NamedCloud, client apitest.Client, urls string) {
	c.T.Helper()
	c.Admin.Validate(client.Token).Expect(200).Lists(`token.catalog.#(type=="compute").endpoints.#.url`, strings.Fields(c.Fill(urls))...)
}

func TestTheCatalogHasEachTokensOwnIDsAndFollowsChanges(t *testing.T) {
	c := apitest.NewNamedCloud(t)
	c.Add("project", "p")
	user, system := c.AddPersona("u", "member", c.OnProject("p")), c.Issue(c.AdminID(), apitest.OnSystem)
	c.Add("service", "s", `"type":"compute"`)
	c.AddEndpoint("a", "s", "public", "http://a/$(project_id)s/%(tenant_id)s")
	c.AddEndpoint("b", "s", "admin", `http://b/$(user_id)s/"x"%20`)
	computeURLs(c, user, `http://a/<p>/<p> http://b/<u>/"x"%20`)
	computeURLs(c, c.Admin, `http://a/<home>/<home> http://b/<root>/"x"%20`)
	computeURLs(c, system, `http://b/<root>/"x"%20`)
	c.SendAsAdmin(`200 PATCH /v3/endpoints/<b> {"endpoint":{"enabled":false}}`)
	computeURLs(c, user, "http://a/<p>/<p>")
	c.SendAsAdmin(`200 PATCH /v3/endpoints/<a> {"endpoint":{"url":"http://moved"}}`)
	computeURLs(c, system, "http://moved")
	c.SendAsAdmin(`200 PATCH /v3/services/<s> {"service":{"enabled":false}}`)
	c.Admin.Validate(user.Token).Lists("token.catalog.#.type", "identity")
}

func TestAnEndpointsURLTakesOnlyTheKnownVariables(t *testing.T) {
	c := apitest.NewNamedCloud(t)
	c.Add("service", "s", `"type":"compute"`)
	c.AddEndpoint("e", "s", "public", "http://e")
	for _, url := range []string{"http://e/$(admin_token)s", "http://e/%(password)s", "http://e/$(project_id)d", "http://e/$(project_id", "no-scheme"} {
		c.Says(c.SendAsAdmin(`400 POST /v3/endpoints {"endpoint":{"service_id":"<s>","interface":"public","url":"`+url+`"}}`), "endpoint/url")
		c.SendAsAdmin(`400 PATCH /v3/endpoints/<e> {"endpoint":{"url":"` + url + `"}}`)
	}
	c.Says(c.SendAsAdmin(`400 PATCH /v3/endpoints/<e> {"endpoint":{"interface":"private"}}`), "endpoint/interface")
	c.Says(c.SendAsAdmin(`400 PATCH /v3/endpoints/<e> {"endpoint":{"service_id":"none"}}`), "endpoint/service_id")
}

func TestEndpointFiltersNarrowOneProjectsCatalog(t *testing.T) {
	c := apitest.NewNamedCloud(t)
	c.Add("project", "p")
	user := c.AddPersona("u", "member", c.OnProject("p"))
	c.Add("service", "s", `"type":"compute"`)
	c.AddEndpoint("a", "s", "public", "http://a")
	c.AddEndpoint("b", "s", "admin", "http://b")
	computeURLs(c, user, "http://a http://b")
	c.SendAsAdmin("204 PUT /v3/OS-EP-FILTER/projects/<p>/endpoints/<a>\n204 HEAD /v3/OS-EP-FILTER/projects/<p>/endpoints/<a>")
	computeURLs(c, user, "http://a")
	c.Send(user, "200 GET /v3/auth/catalog").Lists("catalog.#.type", "compute")
	computeURLs(c, c.Admin, "http://a http://b")

	const groups = "/v3/OS-EP-FILTER/endpoint_groups"
	c.IDs["g"] = c.SendAsAdmin(`201 POST ` + groups + ` {"endpoint_group":{"name":"g","filters":{"service_id":"<s>","interface":"internal"}}}`).Text("endpoint_group.id")
	c.SendAsAdmin("204 PUT " + groups + "/<g>/projects/<p>\n200 GET " + groups + "/<g>/projects/<p>")
	computeURLs(c, user, "http://a")
	c.AddEndpoint("c", "s", "internal", "http://c")
	computeURLs(c, user, "http://a http://c")
	for path, names := range map[string]string{
		"projects/<p>/endpoints": "a c", "endpoints/<a>/projects": "p", "projects/<p>/endpoint_groups": "g",
		"endpoint_groups?name=g": "g", "endpoint_groups/<g>/endpoints": "c", "endpoint_groups/<g>/projects": "p",
	} {
		c.Lists(c.Admin, "/v3/OS-EP-FILTER/"+path, names)
	}
	c.SendAsAdmin(`400 PATCH ` + groups + `/<g> {"endpoint_group":{"filters":{"colour":"red"}}}
		200 PATCH ` + groups + `/<g> {"endpoint_group":{"filters":{"service_id":"<s>","interface":"admin"}}}
		204 DELETE /v3/OS-EP-FILTER/projects/<p>/endpoints/<a>`)
	computeURLs(c, user, "http://b")
	c.SendAsAdmin("204 DELETE " + groups + "/<g>")
	computeURLs(c, user, "http://a http://b http://c")
}

func TestAnEndpointHasTheMostSpecificPolicy(t *testing.T) {
	c := apitest.NewNamedCloud(t)
	c.Add("service", "s", `"type":"compute"`)
	c.SendAsAdmin(`201 PUT /v3/regions/low {"region":{"parent_region_id":"RegionOne"}}`)
	c.AddEndpoint("e", "s", "public", "http://e", `"region_id":"low"`)
	const policyOfEndpoint = " GET /v3/endpoints/<e>/OS-ENDPOINT-POLICY/policy"
	c.SendAsAdmin("404" + policyOfEndpoint)
	for _, place := range []string{"services/<s>", "services/<s>/regions/RegionOne", "services/<s>/regions/low", "endpoints/<e>"} {
		c.IDs["policy"] = c.SendAsAdmin(`201 POST /v3/policies {"policy":{"type":"t","blob":"b"}}`).Text("policy.id")
		path := " /v3/policies/<policy>/OS-ENDPOINT-POLICY/" + place + "\n"
		c.SendAsAdmin("404 GET"+path+"204 PUT"+path+"204 DELETE"+path+"404 HEAD"+path+"204 PUT"+path+"204 GET"+path+"200"+policyOfEndpoint).
			Has("policy.id", c.Fill(`"<policy>"`))
		c.Lists(c.Admin, "/v3/policies/<policy>/OS-ENDPOINT-POLICY/endpoints", "e")
	}
}

func TestRegionsNestWithoutCyclesAndGoWithTheirParent(t *testing.T) {
	c := apitest.NewNamedCloud(t)
	c.Add("service", "s", `"type":"compute"`)
	c.SendAsAdmin(`
		201 PUT /v3/regions/top {"region":{}}
		409 PUT /v3/regions/top {"region":{}}
		400 PUT /v3/regions/x {"region":{"id":"y"}}
		404 POST /v3/regions {"region":{"parent_region_id":"none"}}
		201 POST /v3/regions {"region":{"id":"low","parent_region_id":"top"}}
		400 PATCH /v3/regions/top {"region":{"parent_region_id":"low"}}
		400 PATCH /v3/regions/top {"region":{"parent_region_id":"top"}}
		200 GET /v3/regions?parent_region_id=top`).Lists("regions.#.id", "low")
	c.AddEndpoint("e", "s", "public", "http://e.test", `"region_id":"low"`)
	c.SendAsAdmin(`
		403 DELETE /v3/regions/top
		400 PATCH /v3/endpoints/<e> {"endpoint":{"region_id":"none"}}
		200 PATCH /v3/endpoints/<e> {"endpoint":{"region":"made"}}
		204 DELETE /v3/regions/top
		200 GET /v3/regions`).Lists("regions.#.id", "RegionOne", "made")
}
