package authapi_test

import (
	"fmt"
	"testing"
	"time"

	"github.com/quoin-identity/quoin/format"
	"github.com/quoin-identity/quoin/internal/model/delegation"
	"github.com/quoin-identity/quoin/internal/model/revocation"
	"github.com/quoin-identity/quoin/internal/testsupport/apitest"
)

func TestTokensRevokedByAnEndpointStayDeadWhenItLeavesTheirCatalog(t *testing.T) {
	for _, how := range []string{"deleted", "disabled", "service disabled", "filtered out"} {
		t.Run(how, func(t *testing.T) {
			l := apitest.NewLending(t)
			service := l.Create("service", `"type":"compute"`)
			const fields = `"service_id":%q,"interface":"public","url":"http://compute.test/$(project_id)s"`
			endpoint, other := l.Create("endpoint", fields, service), l.Create("endpoint", fields, service)
			l.Admin.Put("/v3/OS-EP-FILTER/projects/" + l.SecondProjectID + "/endpoints/" + other).Expect(204)
			neverHadIt := []apitest.Client{l.Issue(l.OwnerID, apitest.OnProject(l.SecondProjectID)), l.Issue(l.AdminID(), apitest.OnSystem), l.Issue(l.OwnerID, apitest.Unscoped)}
			l.Admin.Post("/v3/OS-REVOKE/events", `{"event":{"endpoint_id":%q}}`, endpoint).Expect(201)
			l.RenewAdmin()
			switch how {
			case "deleted":
				l.Admin.Delete("/v3/endpoints/" + endpoint).Expect(204)
			case "disabled":
				l.Admin.Patch("/v3/endpoints/"+endpoint, `{"endpoint":{"enabled":false}}`).Expect(200)
			case "service disabled":
				l.Admin.Patch("/v3/services/"+service, `{"service":{"enabled":false}}`).Expect(200)
			default:
				l.Admin.Put("/v3/OS-EP-FILTER/projects/" + l.ProjectID + "/endpoints/" + other).Expect(204)
			}
			l.ExpectDead(l.Owner.Token)
			for _, live := range append(neverHadIt, l.Issue(l.OwnerID, l.Scope())) {
				l.Inspect(live).Expect(200)
			}

			l.Advance(72 * time.Hour)
			l.Maintain()
			for e := range revocation.Retained.All(l.Node.DB.Snapshot()) {
				t.Errorf("%+v has outlasted its tokens", e)
			}
		})
	}
}

func TestTokensRevokedByARoleStayDeadWhenTheyLoseIt(t *testing.T) {
	for _, how := range []string{"grant", "membership", "group", "implication", "prior role", "role"} {
		t.Run(how, func(t *testing.T) {
			l := apitest.NewLending(t)
			group, prior, role := l.Create("group", `"name":"g"`), l.Create("role", `"name":"prior"`), l.Create("role", `"name":"risky"`)
			path := map[string]string{
				"grant": "/v3/projects/" + l.ProjectID + "/groups/" + group + "/roles/" + prior, "membership": "/v3/groups/" + group + "/users/" + l.OwnerID,
				"group": "/v3/groups/" + group, "implication": "/v3/roles/" + prior + "/implies/" + role, "prior role": "/v3/roles/" + prior, "role": "/v3/roles/" + role,
			}
			l.Admin.Put(path["grant"]).Expect(204)
			l.Admin.Put(path["membership"]).Expect(204)
			l.Admin.Put(path["implication"]).Expect(201)
			_, bystander := l.Persona("bystander", "member", l.Scope())
			elsewhere := l.Issue(l.OwnerID, apitest.OnProject(l.SecondProjectID))
			l.Admin.Post("/v3/OS-REVOKE/events", `{"event":{"role_id":%q}}`, role).Expect(201)
			later := l.Issue(l.OwnerID, l.Scope())
			l.Admin.Delete(path[how]).Expect(204)
			l.ExpectDead(l.Owner.Token)
			for _, live := range []apitest.Client{bystander, elsewhere, later} {
				l.Inspect(live).Expect(200)
			}
		})
	}
}

func TestANewEC2KeyUnderAnOldAccessKeyRevivesNoToken(t *testing.T) {
	l := apitest.NewLending(t)
	access := l.StoreEC2Key(l.OwnerID, l.ProjectID, "")
	old := l.UseEC2Key(access).Expect(200).Client()
	l.Admin.Delete("/v3/users/" + l.OwnerID + "/credentials/OS-EC2/" + access).Expect(204)
	l.Create("credential", `"type":"ec2","user_id":%q,"project_id":%q,"blob":%q`, l.OwnerID, l.ProjectID, fmt.Sprintf(`{"access":%q,"secret":"ec2-secret"}`, access))
	l.Inspect(old).Expect(404)
	l.Inspect(l.UseEC2Key(access).Expect(200).Client()).Expect(200)
}

func TestATrustsTokenRevokedByTheTrusteeAndARoleStaysDeadWithoutTheImplication(t *testing.T) {
	l := apitest.NewLending(t)
	prior, implied := l.Create("role", `"name":"prior"`), l.Create("role", `"name":"implied"`)
	implication := "/v3/roles/" + prior + "/implies/" + implied
	l.Admin.Put(implication).Expect(201)
	l.Grant(l.OwnerID, "prior", l.Scope())
	lent := l.UseTrust(l.TrusteeID, l.Trust(`"roles":[{"name":"prior"}]`)).Expect(201).Client()
	other := l.UseTrust(l.TrusteeID, l.Trust(`"roles":[{"name":"member"}]`)).Expect(201).Client()
	l.Admin.Post("/v3/OS-REVOKE/events", `{"event":{"user_id":%q,"role_id":%q}}`, l.TrusteeID, implied).Expect(201)
	l.ExpectDead(lent.Token)
	l.Admin.Delete(implication).Expect(204)
	l.ExpectDead(lent.Token)
	l.Inspect(other).Expect(200)
	l.Inspect(l.Owner).Expect(200)
}

func TestLosingARoleEndsOnlyTheTokensThatHaveHadItSinceTheEvent(t *testing.T) {
	l := apitest.NewLending(t)
	role := l.Create("role", `"name":"risky"`)
	l.Admin.Post("/v3/OS-REVOKE/events", `{"event":{"role_id":%q}}`, l.Create("role", `"name":"other"`)).Expect(201)
	for _, scope := range []format.Scope{apitest.OnSystem, l.Scope()} {
		l.Grant(l.OwnerID, "reader", scope)
		l.Grant(l.OwnerID, "risky", scope)
	}
	onSystem, unscoped := l.Issue(l.OwnerID, apitest.OnSystem), l.Issue(l.OwnerID, apitest.Unscoped)
	gainsIt := l.Issue(l.OwnerID, apitest.OnProject(l.SecondProjectID))
	l.Admin.Delete(l.GrantPath(l.OwnerID, "risky", l.Scope())).Expect(204)

	l.Admin.Post("/v3/OS-REVOKE/events", `{"event":{"role_id":%q}}`, role).Expect(201)
	l.Inspect(gainsIt).Expect(200)
	l.Grant(l.OwnerID, "risky", apitest.OnProject(l.SecondProjectID))
	l.ExpectDead(gainsIt.Token)
	l.Admin.Delete("/v3/roles/" + role).Expect(204)
	l.ExpectDead(gainsIt.Token)
	l.ExpectDead(onSystem.Token)
	l.Inspect(l.Owner).Expect(200)
	l.Inspect(unscoped).Expect(200)
	l.Admin.Get("/v3/OS-REVOKE/events").Has("events.#", "2")

	l.Advance(50 * time.Hour)
	l.Maintain()
	if kept := l.CountStored("former_assignment") + l.CountStored("former_role"); kept != 0 {
		t.Errorf("%d deleted records have outlasted the events", kept)
	}
}

func TestATokenThatGainsARevokedEndpointStaysDeadWhenItLosesItAgain(t *testing.T) {
	l := apitest.NewLending(t)
	endpoint := l.Create("endpoint", `"service_id":%q,"interface":"public","url":"http://compute.test","enabled":false`, l.Create("service", `"type":"compute"`))
	l.Admin.Post("/v3/OS-REVOKE/events", `{"event":{"endpoint_id":%q,"user_id":%q}}`, endpoint, l.OwnerID).Expect(201)
	l.Inspect(l.Owner).Expect(200)
	for _, enabled := range []bool{true, false} {
		l.Admin.Patch("/v3/endpoints/"+endpoint, `{"endpoint":{"enabled":%t}}`, enabled).Expect(200)
		l.ExpectDead(l.Owner.Token)
	}
}

func TestAllowExpiredReachesPastTheEndOfAnyDelegationButATrust(t *testing.T) {
	l := apitest.NewLending(t)
	consumer, access, _ := l.OAuth("member")
	l.Advance(delegation.AccessTokenLifetime - time.Minute)
	l.Owner = l.Issue(l.OwnerID, l.Scope())
	ending := fmt.Sprintf(`,"expires_at":%q`, l.In(time.Minute))
	_, application := l.Application(ending)
	deletedID, deleted := l.Application(ending)
	oauth := l.UseAccessToken(consumer, access).Expect(201).Client()
	trust := l.UseTrust(l.TrusteeID, l.Trust(apitest.LendMember+ending)).Expect(201).Client()
	l.Owner.Delete(l.ApplicationsPath() + "/" + deletedID).Expect(204)

	expect := func(c apitest.Client, withFlag int) {
		t.Helper()
		l.Inspect(c).Expect(404)
		l.Admin.With("X-Subject-Token", c.Token).Get("/v3/auth/tokens?allow_expired=1").Expect(withFlag)
	}
	l.Wait(47 * time.Hour)
	expect(application, 200)
	expect(oauth, 200)
	expect(trust, 404)
	expect(deleted, 404)
	l.Wait(2 * time.Hour)
	expect(application, 404)
	expect(oauth, 404)
}
