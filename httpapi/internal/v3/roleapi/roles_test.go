package roleapi_test

import (
	"testing"

	"github.com/quoin-identity/quoin/internal/testsupport/apitest"
)

func TestADomainsRoleGivesOnlyTheGlobalRolesThatItImplies(t *testing.T) {
	c := apitest.NewNamedCloud(t)
	c.Add("domain", "d")
	c.Add("role", "local", `"domain_id":"default"`)
	c.Add("role", "foreign", `"domain_id":"<d>"`)
	id := c.Add("user", "u")
	c.Lists(c.Admin, "/v3/roles", "admin manager member reader service")
	c.Lists(c.Admin, "/v3/roles?domain_id=default", "local")
	c.SendAsAdmin(`
		403 PUT /v3/roles/<member>/implies/<local>
		403 PUT /v3/roles/<local>/implies/<admin>
		403 PUT /v3/projects/<home>/users/<u>/roles/<foreign>
		400 PUT /v3/system/users/<u>/roles/<local>
		204 PUT /v3/projects/<home>/users/<u>/roles/<local>
		404 GET /v3/roles/<local>/implies/<member>
		201 PUT /v3/roles/<local>/implies/<member>
		204 HEAD /v3/roles/<local>/implies/<member>
		200 GET /v3/roles/<local>/implies/<member>`).Has("role_inference.prior_role.name", `"local"`).Has("role_inference.implies.name", `"member"`)
	c.SendAsAdmin("200 GET /v3/roles/<local>/implies").Lists("role_inference.implies.#.name", "member")
	c.SendAsAdmin("200 GET /v3/role_inferences").Lists("role_inferences.#.prior_role.name", "admin", "manager", "member", "local")
	user := c.Issue(id, c.OnProject("home"))
	c.Admin.Validate(user.Token).Lists("token.roles.#.name", "member", "reader")
	c.SendAsAdmin("204 DELETE /v3/roles/<local>/implies/<member>")
	c.Dead(user)
}
