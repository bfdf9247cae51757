package stored

import (
	"errors"
	"net/http"
	"strconv"
	"time"

	"github.com/quoin-identity/quoin/internal/model/identity"
	"github.com/quoin-identity/quoin/internal/model/resource"
	"github.com/quoin-identity/quoin/internal/storage/state"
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

// cutShort leaves a large deletion after its first step, and the writer held up until finish is called.
func (f *filler) cutShort() (finish func()) {
	domain := &resource.Project{ID: "crowd", Name: "crowd"}
	f.Write(func(tx *state.Tx) error {
		err := resource.Projects.Put(tx, domain)
		for i := range 700 {
			id := "group" + strconv.Itoa(i)
			err = errors.Join(err, identity.Groups.Put(tx, &identity.Group{ID: id, Name: id, DomainID: domain.ID}))
		}
		return err
	})
	f.probes = append(f.probes, probe{Method: http.MethodGet, Path: "/v3/groups/group99", Caller: f.Admin.Token, Status: http.StatusNotFound})
	return f.PauseDeletion(func(tx *state.Tx) error { return resource.Delete(tx, domain) })
}
