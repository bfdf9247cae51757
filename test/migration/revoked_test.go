package migration

import (
	"net/http"
	"testing"
	"time"

	db "github.com/quoin-identity/quoin/internal/keystone/keystonedb"
	"github.com/quoin-identity/quoin/internal/testsupport/apitest"
)

func TestASecondImportRevivesNoTokenThatWasRevokedByARoleOrAnEndpoint(t *testing.T) {
	for _, criterion := range []string{`"role_id":"risky"`, `"endpoint_id":"e","user_id":"u"`} {
		k := newKeystone(t)
		k.addUser("v", "v")
		k.Roles = append(k.Roles, db.Role{ID: "risky", Name: "risky", DomainID: "<<null>>"})
		k.Assignments = append(k.Assignments,
			db.Assignment{Type: "UserProject", ActorID: "v", TargetID: "p", RoleID: "rm"}, db.Assignment{Type: "UserProject", ActorID: "u", TargetID: "p", RoleID: "risky"})
		k.Services = []db.Service{{ID: "s", Type: "compute", Enabled: true}}
		k.Endpoints = []db.Endpoint{{ID: "e", ServiceID: "s", Interface: "public", URL: "http://compute.test", Enabled: true}}
		c := k.imported()
		revoked, bystander := c.Issue("u", apitest.OnProject("p")), c.Issue("v", apitest.OnProject("p"))
		c.Admin.Post("/v3/OS-REVOKE/events", `{"event":{%s}}`, criterion).Expect(http.StatusCreated)
		must(0, c.Engine.Close())

		k.Assignments, k.Endpoints = k.Assignments[:len(k.Assignments)-1], nil
		c = k.imported()
		c.ExpectDead(revoked.Token)
		c.Admin.Validate(bystander.Token).Expect(http.StatusOK)
		c.Admin.Validate(c.Issue("u", apitest.OnProject("p")).Token).Expect(http.StatusOK)
	}
}

func TestKeystonesEventCoversQuoinsTokensAfterALeapOfTheClock(t *testing.T) {
	k := newKeystone(t)
	c := k.imported()
	c.Advance(720 * time.Hour)
	c.RenewAdmin()
	c.Advance(-720*time.Hour + time.Minute)
	earlier := c.Issue("u", apitest.OnProject("p"))
	c.Advance(5 * time.Minute)
	later := c.Issue("u", apitest.OnProject("p"))
	must(0, c.Engine.Close())

	at := db.Time(now.Add(3 * time.Minute).UnixMicro())
	k.Events = []db.Event{{ID: 1, UserID: "u", IssuedBefore: at, RevokedAt: at}}
	c = k.imported(func(s *apitest.Setup) { s.Engine.Now = func() time.Time { return now.Add(10 * time.Minute) } })
	c.ExpectDead(earlier.Token)
	c.Admin.Validate(later.Token).Expect(http.StatusOK)
}
