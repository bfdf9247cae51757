package stored

import (
	"net/http"
	"time"

	"github.com/quoin-identity/quoin/internal/testsupport/apitest"
)

// guests makes the kinds of record that are stored under another table's name.
func (f *filler) guests() {
	group, prior, role := f.Create("group", `"name":"gone"`), f.Create("role", `"name":"prior"`), f.Create("role", `"name":"risky"`)
	user, revoked := f.Persona("former", "reader", apitest.OnProject(f.project))
	f.put("/v3/groups/" + group + "/users/" + user)
	f.put("/v3/projects/" + f.project + "/groups/" + group + "/roles/" + prior)
	f.put("/v3/roles/" + prior + "/implies/" + role)
	f.Admin.Post("/v3/OS-REVOKE/events", `{"event":{"role_id":%q}}`, role).Expect(http.StatusCreated)
	f.Admin.Delete("/v3/groups/" + group).Expect(http.StatusNoContent)
	f.Admin.Delete("/v3/roles/" + role).Expect(http.StatusNoContent)
	f.token(http.StatusNotFound, revoked.Token)

	f.Advance(time.Minute)
	f.Issue(user, apitest.Unscoped)
	f.Advance(-time.Minute)
	f.token(http.StatusOK, f.Issue(user, apitest.Unscoped).Token)
}
