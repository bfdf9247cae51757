package federation

import (
	"testing"
	"time"

	"github.com/quoin-identity/quoin/internal/model/identity"
	"github.com/quoin-identity/quoin/internal/storage/state"
	"github.com/quoin-identity/quoin/internal/testsupport/apitest"
)

// remembered returns a cloud that remembers groups for ten minutes, and a way to log in with the
// application credential of a user who is a member through one, and a reader anyway.
func remembered(t *testing.T) (*cloud, func() *apitest.Response) {
	c := withProvider(t, "")
	c.Admin.Patch(root+"identity_providers/a", `{"identity_provider":{"authorization_ttl":10}}`).Expect(200)
	r := c.logIn("u", "staff")
	user := r.Text("token.user.id")
	c.Grant(user, "reader", apitest.OnProject(c.project))
	made := c.scoped(r.Client()).Client().Post("/v3/users/"+user+"/application_credentials", `{"application_credential":{"name":"c","secret":"s"}}`).Expect(201)
	return c, func() *apitest.Response {
		return c.As("").Post("/v3/auth/tokens", `{"auth":{"identity":{"methods":["application_credential"],"application_credential":{"id":%q,"secret":"s"}}}}`,
			made.Text("application_credential.id")).Expect(201)
	}
}

func TestATokenRevokedForARememberedGroupsRoleStaysDeadWhenThatLapses(t *testing.T) {
	c, use := remembered(t)
	revoked := use().Client()
	c.Admin.Post("/v3/OS-REVOKE/events", `{"event":{"role_id":%q,"project_id":%q}}`, c.RoleID("member"), c.project).Expect(201)
	later := use().Client()
	c.ExpectDead(revoked.Token)
	c.Advance(11 * time.Minute)
	c.ExpectDead(revoked.Token)
	c.Wait(0)
	c.Admin.Validate(later.Token).Expect(200).Lists("token.roles.#.name", "reader")
	c.ExpectDead(revoked.Token)
}

func TestAGroupThatWasRememberedWhileTheClockWasAheadLapsesInItsTime(t *testing.T) {
	c, use := remembered(t)
	c.Advance(720 * time.Hour)
	c.logIn("u", "staff").Expect(201)
	c.Advance(-720 * time.Hour)
	c.Wait(0)
	use().Lists("token.roles.#.name", "member", "reader")
	c.Advance(11 * time.Minute)
	use().Lists("token.roles.#.name", "reader")
}

func TestABriefStepBackEndsNoRememberedGroup(t *testing.T) {
	c, use := remembered(t)
	for _, step := range []time.Duration{-time.Hour, time.Hour} {
		c.Advance(step)
		c.Maintain()
	}
	use().Lists("token.roles.#.name", "member", "reader")
}

func TestAFederatedTokenRevokedForAGroupsRoleStaysDeadWhenTheDirectoryDropsTheGroup(t *testing.T) {
	c := withProvider(t, "")
	r := c.logIn("u", "staff")
	c.Grant(r.Text("token.user.id"), "reader", apitest.OnProject(c.project))
	revoked := c.scoped(r.Client()).Expect(201).Client()
	c.Admin.Post("/v3/OS-REVOKE/events", `{"event":{"role_id":%q,"project_id":%q}}`, c.RoleID("member"), c.project).Expect(201)
	must(0, c.Node.DB.Update(t.Context(), func(tx *state.Tx) error {
		group := *identity.Groups.Find(tx, c.staff)
		group.Absent = true
		return identity.Groups.Put(tx, &group)
	}))
	c.ExpectDead(revoked.Token)
}
