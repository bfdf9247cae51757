package httpapi_test

import (
	"testing"
)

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
