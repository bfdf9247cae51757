package resourceapi_test

import (
	"fmt"
	"testing"

	"github.com/quoin-identity/quoin/internal/testsupport/apitest"
)

func TestProjectsFormATreeWithinOneDomain(t *testing.T) {
	c := apitest.NewNamedCloud(t, func(s *apitest.Setup) { s.API.MaxProjectDepth = 3 })
	c.Add("project", "d", `"is_domain":true`)
	c.Add("project", "top", `"domain_id":"<d>"`)
	c.Add("project", "middle", `"parent_id":"<top>"`)
	c.Add("project", "leaf", `"parent_id":"<middle>"`)
	c.SendAsAdmin("200 GET /v3/domains/<d>\n200 GET /v3/projects/<d>").Has("project.is_domain", "true").Has("project.domain_id", "null")
	c.SendAsAdmin("200 GET /v3/projects/<middle>?parents_as_ids&subtree_as_ids").Has("project.domain_id", c.Fill(`"<d>"`)).
		Has("project.parents", c.Fill(`{"<top>":{"<d>":null}}`)).Has("project.subtree", c.Fill(`{"<leaf>":null}`))
	c.SendAsAdmin("200 GET /v3/projects/<top>?subtree_as_list").Has("project.subtree", "[]")
	c.Grant(c.AdminID(), "reader", c.OnProject("top"))
	c.Grant(c.AdminID(), "reader", c.OnProject("leaf"))
	c.SendAsAdmin("200 GET /v3/projects/<top>?subtree_as_list").Lists("project.subtree.#.project.name", "leaf")
	c.SendAsAdmin("200 GET /v3/projects/<leaf>?parents_as_list").Lists("project.parents.#.project.name", "top")
	c.SendAsAdmin(`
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
	c := apitest.NewNamedCloud(t)
	c.Add("project", "p", `"tags":["a"]`)
	c.ExpectHeader(c.SendAsAdmin("201 PUT /v3/projects/<p>/tags/b%20c"), "Location", apitest.URL+"/v3/projects/<p>/tags/b%20c")
	c.SendAsAdmin(`
		204 HEAD /v3/projects/<p>/tags/a
		404 GET /v3/projects/<p>/tags/A
		400 PUT /v3/projects/<p>/tags/x,y
		400 PUT /v3/projects/<p>/tags/x%2Fy
		400 PUT /v3/projects/<p>/tags {"tags":["x","x"]}
		204 DELETE /v3/projects/<p>/tags/a
		404 DELETE /v3/projects/<p>/tags/a
		200 GET /v3/projects/<p>`).Lists("project.tags", "b c")
	c.SendAsAdmin(`200 PUT /v3/projects/<p>/tags {"tags":["x","y"]}`).Lists("tags", "x", "y")
	c.SendAsAdmin("204 DELETE /v3/projects/<p>/tags\n200 GET /v3/projects/<p>/tags").Has("tags", "[]")
	for i := range 80 {
		c.SendAsAdmin(fmt.Sprint("201 PUT /v3/projects/<p>/tags/", i))
	}
	c.SendAsAdmin("400 PUT /v3/projects/<p>/tags/80")
}
