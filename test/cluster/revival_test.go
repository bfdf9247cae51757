package cluster

import (
	"errors"
	"net/http"
	"strconv"
	"testing"

	"github.com/quoin-identity/quoin/internal/model/identity"
	"github.com/quoin-identity/quoin/internal/storage/state"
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

func TestOneDeletionReissuesABoundedNumberOfEvents(t *testing.T) {
	a := newSite(t).nodes()[0]
	project, group, risky := a.Create("project", `"name":"p"`), a.Create("group", `"name":"g"`), a.Create("role", `"name":"risky"`)
	user, revoked := a.Persona("u", "reader", apitest.OnProject(project))
	grant := "/v3/projects/" + project + "/groups/" + group + "/roles/" + risky
	a.Admin.Put(grant).Expect(http.StatusNoContent)
	a.Admin.Put("/v3/groups/" + group + "/users/" + user).Expect(http.StatusNoContent)
	a.Write(func(tx *state.Tx) (err error) {
		for i := range 1100 {
			id := "one" + strconv.Itoa(i)
			err = errors.Join(err,
				identity.Users.Put(tx, &identity.User{ID: id, Name: id, DomainID: "default"}),
				identity.Memberships.Put(tx, &identity.Membership{GroupID: group, UserID: id}),
			)
		}
		return err
	})
	for i := range 20 {
		a.Admin.Put("/v3/projects/" + a.Create("project", `"name":"p%d"`, i) + "/groups/" + group + "/roles/" + risky).Expect(http.StatusNoContent)
	}
	a.Admin.Post("/v3/OS-REVOKE/events", `{"event":{"role_id":%q}}`, risky).Expect(http.StatusCreated)

	a.Admin.Delete("/v3/groups/" + group + "/users/one0").Expect(http.StatusNoContent)
	a.Admin.Delete(grant).Expect(http.StatusNoContent)
	a.ExpectDead(revoked.Token)
	a.Admin.Get("/v3/OS-REVOKE/events").Has("events.#", "3").
		Has("events.1.user_id", `"one0"`).Has("events.1.project_id", "").
		Has("events.2.user_id", "").Has("events.2.project_id", `"`+project+`"`)
}
