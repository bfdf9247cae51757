package authapi_test

import (
	"testing"

	"github.com/quoin-identity/quoin/internal/testsupport/apitest"
)

func TestRemovingARoleShowsAtOnceAndTheLastKillsTheToken(t *testing.T) {
	c := apitest.New(t)
	scope := apitest.OnProject(c.Create("project", `"name":"p"`))
	id, user := c.Persona("u", "member", scope)
	c.Grant(id, "service", scope)
	c.Admin.Validate(user.Token).Expect(200).Lists("token.roles.#.name", "member", "reader", "service")

	c.Admin.Delete(c.GrantPath(id, "member", scope)).Expect(204)
	c.Admin.Validate(user.Token).Expect(200).Lists("token.roles.#.name", "service")

	c.Admin.Delete(c.GrantPath(id, "service", scope)).Expect(204)
	c.ExpectDead(user.Token)
}
