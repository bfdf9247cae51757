package resourceapi_test

import (
	"fmt"
	"testing"

	"github.com/quoin-identity/quoin/internal/testsupport/apitest"
)

func limitCloud(t *testing.T, model string) *apitest.NamedCloud {
	t.Helper()
	c := apitest.NewNamedCloud(t, func(s *apitest.Setup) { s.API.LimitModel = model })
	c.Add("service", "s", `"type":"compute"`)
	c.Add("project", "p")
	c.IDs["cores"] = c.SendAsAdmin(`201 POST /v3/registered_limits {"registered_limits":[{"service_id":"<s>","resource_name":"cores","default_limit":10}]}`).
		Text("registered_limits.0.id")
	c.SendAsAdmin("200 GET /v3/limits/model").Has("model.name", `"`+model+`"`)
	return c
}

// limitCores posts a limit, and returns its id.
func limitCores(c *apitest.NamedCloud, status int, owner string, amount int) string {
	c.T.Helper()
	return c.SendAsAdmin(fmt.Sprintf(`%d POST /v3/limits {"limits":[{"service_id":"<s>","resource_name":"cores",%s,"resource_limit":%d}]}`, status, owner, amount)).Text("limits.0.id")
}

func TestFlatLimitsNeedOnlyARegisteredLimit(t *testing.T) {
	c := limitCloud(t, "flat")
	c.IDs["own"], c.IDs["other"] = limitCores(c, 201, `"project_id":"<p>"`, 1000), limitCores(c, 201, `"domain_id":"default"`, 1)
	limitCores(c, 409, `"project_id":"<p>"`, 1)
	limitCores(c, 400, `"project_id":"none"`, 1)
	limitCores(c, 400, `"project_id":"<home>"`, -2)
	limitCores(c, 400, `"project_id":"<home>","domain_id":"default"`, 1)
	member := c.AddPersona("u", "member", c.OnProject("p"))
	c.Lists(member, "/v3/limits", "own")
	c.Send(member, "200 GET /v3/limits/<own>\n403 GET /v3/limits/<other>\n403 DELETE /v3/limits/<own>\n200 GET /v3/registered_limits/<cores>")
	c.Send(member, "200 GET /v3/projects/<p>").Has("project.limits", "")
	c.Grant(c.AdminID(), "reader", c.OnProject("p"))
	c.SendAsAdmin("200 GET /v3/projects/default?subtree_as_list&include_limits").Lists(`project.subtree.#(project.name=="p").project.limits.#.id`, c.IDs["own"])
	c.Add("domain", "d")
	c.Lists(c.AddPersona("inside", "reader", c.OnDomain("default")), "/v3/limits", "own other")
	c.Lists(c.AddPersona("outside", "reader", c.OnDomain("d")), "/v3/limits", "")
	c.Lists(c.Admin, "/v3/limits?service_id=<s>&project_id=<p>", "own")
	c.Lists(c.Admin, "/v3/registered_limits?region_id=RegionOne", "")
	c.Lists(c.Admin, "/v3/limits?domain_id=default&resource_name=cores", "other")
	c.SendAsAdmin(`200 PATCH /v3/limits/<own> {"limit":{"resource_limit":-1}}`).Has("limit.resource_limit", "-1")
	c.SendAsAdmin(`
		403 POST /v3/limits {"limits":[{"service_id":"<s>","resource_name":"ram","project_id":"<p>","resource_limit":1}]}
		409 POST /v3/registered_limits {"registered_limits":[{"service_id":"<s>","resource_name":"ram","default_limit":1},{"service_id":"<s>","resource_name":"cores","default_limit":1}]}
		403 DELETE /v3/registered_limits/<cores>
		204 DELETE /v3/limits/<own>
		204 DELETE /v3/limits/<other>
		200 PATCH /v3/registered_limits/<cores> {"registered_limit":{"default_limit":5}}
		204 DELETE /v3/registered_limits/<cores>`)
	c.Lists(c.Admin, "/v3/registered_limits", "")
}

func TestStrictLimitsKeepAProjectWithinItsDomain(t *testing.T) {
	c := limitCloud(t, "strict_two_level")
	limitCores(c, 403, `"project_id":"<p>"`, 11)
	limitCores(c, 403, `"project_id":"<p>"`, -1)
	c.IDs["low"] = limitCores(c, 201, `"project_id":"<p>"`, 10)
	limitCores(c, 403, `"domain_id":"default"`, 9)
	c.IDs["high"] = limitCores(c, 201, `"domain_id":"default"`, 20)
	c.SendAsAdmin(`
		200 PATCH /v3/limits/<low> {"limit":{"resource_limit":20}}
		403 PATCH /v3/limits/<low> {"limit":{"resource_limit":21}}
		403 PATCH /v3/limits/<high> {"limit":{"resource_limit":19}}
		403 POST /v3/projects {"project":{"name":"deep","parent_id":"<p>"}}`)
}
