package httpapi_test

import (
	"fmt"
	"testing"

	"github.com/quoin-identity/quoin/internal/testsupport/apitest"
)

func limitCloud(t *testing.T, model string) *namedCloud {
	t.Helper()
	c := parallelCloud(t, func(s *apitest.Setup) { s.API.LimitModel = model })
	c.add("service", "s", `"type":"compute"`)
	c.add("project", "p")
	c.ids["cores"] = c.admin(`201 POST /v3/registered_limits {"registered_limits":[{"service_id":"<s>","resource_name":"cores","default_limit":10}]}`).
		Text("registered_limits.0.id")
	c.admin("200 GET /v3/limits/model").Has("model.name", `"`+model+`"`)
	return c
}

// limitCores posts a limit, and returns its id.
func (c *namedCloud) limitCores(status int, owner string, amount int) string {
	c.T.Helper()
	return c.admin(fmt.Sprintf(`%d POST /v3/limits {"limits":[{"service_id":"<s>","resource_name":"cores",%s,"resource_limit":%d}]}`, status, owner, amount)).Text("limits.0.id")
}

func TestFlatLimitsNeedOnlyARegisteredLimit(t *testing.T) {
	c := limitCloud(t, "flat")
	c.ids["own"], c.ids["other"] = c.limitCores(201, `"project_id":"<p>"`, 1000), c.limitCores(201, `"domain_id":"default"`, 1)
	c.limitCores(409, `"project_id":"<p>"`, 1)
	c.limitCores(400, `"project_id":"none"`, 1)
	c.limitCores(400, `"project_id":"<home>"`, -2)
	c.limitCores(400, `"project_id":"<home>","domain_id":"default"`, 1)
	member := c.persona("u", "member", c.project("p"))
	c.lists(member, "/v3/limits", "own")
	c.send(member, "200 GET /v3/limits/<own>\n403 GET /v3/limits/<other>\n403 DELETE /v3/limits/<own>\n200 GET /v3/registered_limits/<cores>")
	c.send(member, "200 GET /v3/projects/<p>").Has("project.limits", "")
	c.Grant(c.AdminID(), "reader", c.project("p"))
	c.admin("200 GET /v3/projects/default?subtree_as_list&include_limits").Lists(`project.subtree.#(project.name=="p").project.limits.#.id`, c.ids["own"])
	c.add("domain", "d")
	c.lists(c.persona("inside", "reader", c.domain("default")), "/v3/limits", "own other")
	c.lists(c.persona("outside", "reader", c.domain("d")), "/v3/limits", "")
	c.lists(c.Admin, "/v3/limits?service_id=<s>&project_id=<p>", "own")
	c.lists(c.Admin, "/v3/registered_limits?region_id=RegionOne", "")
	c.lists(c.Admin, "/v3/limits?domain_id=default&resource_name=cores", "other")
	c.admin(`200 PATCH /v3/limits/<own> {"limit":{"resource_limit":-1}}`).Has("limit.resource_limit", "-1")
	c.admin(`
		403 POST /v3/limits {"limits":[{"service_id":"<s>","resource_name":"ram","project_id":"<p>","resource_limit":1}]}
		409 POST /v3/registered_limits {"registered_limits":[{"service_id":"<s>","resource_name":"ram","default_limit":1},{"service_id":"<s>","resource_name":"cores","default_limit":1}]}
		403 DELETE /v3/registered_limits/<cores>
		204 DELETE /v3/limits/<own>
		204 DELETE /v3/limits/<other>
		200 PATCH /v3/registered_limits/<cores> {"registered_limit":{"default_limit":5}}
		204 DELETE /v3/registered_limits/<cores>`)
	c.lists(c.Admin, "/v3/registered_limits", "")
}

func TestStrictLimitsKeepAProjectWithinItsDomain(t *testing.T) {
	c := limitCloud(t, "strict_two_level")
	c.limitCores(403, `"project_id":"<p>"`, 11)
	c.limitCores(403, `"project_id":"<p>"`, -1)
	c.ids["low"] = c.limitCores(201, `"project_id":"<p>"`, 10)
	c.limitCores(403, `"domain_id":"default"`, 9)
	c.ids["high"] = c.limitCores(201, `"domain_id":"default"`, 20)
	c.admin(`
		200 PATCH /v3/limits/<low> {"limit":{"resource_limit":20}}
		403 PATCH /v3/limits/<low> {"limit":{"resource_limit":21}}
		403 PATCH /v3/limits/<high> {"limit":{"resource_limit":19}}
		403 POST /v3/projects {"project":{"name":"deep","parent_id":"<p>"}}`)
}
