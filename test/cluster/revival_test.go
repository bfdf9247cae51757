package cluster

import (
	"net/http"
	"testing"

	"github.com/quoin-identity/quoin/internal/testsupport/apitest"
)

func TestARolesLossRevivesNoTokenAndIsReissuedForTheFirstRelease(t *testing.T) {
	for _, way := range []string{"grant", "membership", "implication"} {
		t.Run(way, func(t *testing.T) {
			nodes := newSite(t).nodes()
			a, b := nodes[0], nodes[1]
			project, group := a.Create("project", `"name":"p"`), a.Create("group", `"name":"g"`)
			prior, risky := a.Create("role", `"name":"prior"`), a.Create("role", `"name":"risky"`)
			user, revoked := a.Persona("u", "reader", apitest.OnProject(project))
			_, bystander := a.Persona("v", "reader", apitest.OnProject(project))
			paths := map[string]string{
				"grant":       "/v3/projects/" + project + "/groups/" + group + "/roles/" + prior,
				"membership":  "/v3/groups/" + group + "/users/" + user,
				"implication": "/v3/roles/" + prior + "/implies/" + risky,
			}
			for _, path := range paths {
				a.Admin.Put(path)
			}
			b.Admin.Post("/v3/OS-REVOKE/events", `{"event":{"role_id":%q}}`, risky).Expect(http.StatusCreated)
			a.Admin.Delete(paths[way]).Expect(http.StatusNoContent)
			for _, n := range nodes {
				n.ExpectDead(revoked.Token)
				n.Admin.Validate(bystander.Token).Expect(http.StatusOK)
			}
			b.Admin.Get("/v3/OS-REVOKE/events").Has("events.#", "2").
				Has("events.1.user_id", `"`+user+`"`).Has("events.1.project_id", `"`+project+`"`).Has("events.1.role_id", "")
		})
	}
}
