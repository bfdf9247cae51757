package delegateapi_test

import (
	"fmt"
	"sync"
	"sync/atomic"
	"testing"
	"time"

	"github.com/quoin-identity/quoin/internal/model/delegation"
	"github.com/quoin-identity/quoin/internal/testsupport/apitest"
)

func TestATrustLendsItsRolesAndShowsTheTrustorOnlyUnderImpersonation(t *testing.T) {
	l := apitest.NewLending(t)
	for fields, shown := range map[string]string{apitest.LendMember: l.TrusteeID, apitest.LendMember + `,"impersonation":true`: l.OwnerID} {
		id := l.Trust(fields)
		l.Inspect(l.UseTrust(l.TrusteeID, id).Expect(201).Client()).Expect(200).
			Lists("token.roles.#.name", "member", "reader").Lists("token.user.id", shown).Lists("token.project.id", l.ProjectID).
			Has("token.OS-TRUST:trust", fmt.Sprintf(`{"id":%q,"trustor_user":{"id":%q},"trustee_user":{"id":%q},"impersonation":%v}`,
				id, l.OwnerID, l.TrusteeID, shown == l.OwnerID))
		l.UseTrust(l.AdminID(), id).Expect(403)
	}
}

func TestATrustIsShownOnlyToItsPartiesAndAuditors(t *testing.T) {
	l := apitest.NewLending(t)
	id := l.Trust(apitest.LendMember)
	path, trustee := "/v3/OS-TRUST/trusts/"+id, l.Issue(l.TrusteeID, apitest.Unscoped)
	strangerID, stranger := l.Persona("stranger", "member", l.Scope())
	trustee.Get(path).Expect(200).Lists("trust.roles.#.name", "member")
	trustee.Get(path+"/roles").Expect(200).Lists("roles.#.name", "member")
	trustee.Get(path + "/roles/" + l.RoleID("member")).Expect(200)
	trustee.Get(path + "/roles/" + l.RoleID("admin")).Expect(404)
	trustee.Get("/v3/OS-TRUST/trusts?trustee_user_id="+l.TrusteeID).Expect(200).Lists("trusts.#.id", id)
	trustee.Delete(path).Expect(403)
	stranger.Get(path).Expect(403)
	stranger.Get("/v3/OS-TRUST/trusts?trustee_user_id=" + l.TrusteeID).Expect(403)
	stranger.Get("/v3/OS-TRUST/trusts?trustee_user_id="+l.TrusteeID+"&trustor_user_id="+strangerID).Expect(200).Has("trusts", "[]")
	l.PostTrust(stranger, l.OwnerID, strangerID, apitest.LendMember).Expect(403)
	l.PostTrust(l.Admin, l.OwnerID, strangerID, apitest.LendMember).Expect(403)
}

func TestABadTrustIsRefused(t *testing.T) {
	l := apitest.NewLending(t)
	for fields, want := range map[string]int{
		`"roles":[]`:                   403,
		`"roles":[{}]`:                 400,
		`"roles":[{"name":"service"}]`: 404,
		`"roles":[{"name":"absent"}]`:  404,
		apitest.LendMember + `,"expires_at":"2001-01-01T00:00:00Z"`:              400,
		apitest.LendMember + `,"expires_at":"soon"`:                              400,
		apitest.LendMember + `,"remaining_uses":0`:                               400,
		apitest.LendMember + `,"allow_redelegation":true,"remaining_uses":1`:     400,
		apitest.LendMember + `,"allow_redelegation":true,"redelegation_count":4`: 403,
	} {
		l.PostTrust(l.Owner, l.OwnerID, l.TrusteeID, fields).Expect(want)
	}
	l.PostTrust(l.Owner, l.OwnerID, "absent", apitest.LendMember).Expect(404)
}

func TestATrustsTokensDieWithAnyOfItsRolesItsTrusteeOrItself(t *testing.T) {
	for name, end := range map[string]func(l *apitest.Lending, id string){
		"one role lost": func(l *apitest.Lending, _ string) {
			l.Admin.Delete(l.GrantPath(l.OwnerID, "service", l.Scope())).Expect(204)
		},
		"trustee disabled": func(l *apitest.Lending, _ string) {
			l.Admin.Patch("/v3/users/"+l.TrusteeID, `{"user":{"enabled":false}}`).Expect(200)
		},
		"trustee deleted": func(l *apitest.Lending, _ string) { l.Admin.Delete("/v3/users/" + l.TrusteeID).Expect(204) },
		"trustee password": func(l *apitest.Lending, _ string) {
			l.Admin.Patch("/v3/users/"+l.TrusteeID, `{"user":{"password":"new"}}`).Expect(200)
		},
		"deleted": func(l *apitest.Lending, id string) { l.Owner.Delete("/v3/OS-TRUST/trusts/" + id).Expect(204) },
		"event": func(l *apitest.Lending, id string) {
			l.Admin.Post("/v3/OS-REVOKE/events", `{"event":{"OS-TRUST:trust_id":%q}}`, id).Expect(201)
		},
	} {
		t.Run(name, func(t *testing.T) {
			l := apitest.NewLending(t)
			l.Grant(l.OwnerID, "service", l.Scope())
			id := l.Trust(`"roles":[{"name":"member"},{"name":"service"}],"impersonation":true`)
			client := l.UseTrust(l.TrusteeID, id).Expect(201).Client()
			l.Inspect(client).Expect(200)
			end(l, id)
			l.ExpectDead(client.Token)
		})
	}
}

func TestATrustExpiresWithItsTokensAndIsSwept(t *testing.T) {
	l := apitest.NewLending(t)
	id := l.Trust(apitest.LendMember + `,"expires_at":"` + l.In(time.Minute) + `"`)
	client := l.UseTrust(l.TrusteeID, id).Expect(201).Has("token.expires_at", `"2030-03-01T12:01:00.000000Z"`).Client()
	l.Advance(time.Minute)
	l.ExpectDead(client.Token)
	l.UseTrust(l.TrusteeID, id).Expect(401)
	l.Owner.Get("/v3/OS-TRUST/trusts/" + id).Expect(404)
	l.Owner.Get("/v3/OS-TRUST/trusts").Has("trusts", "[]")
	l.Maintain()
	if delegation.Trusts.Find(l.Node.DB.Snapshot(), id) != nil {
		t.Error("the trust is still stored")
	}
}

func TestRemainingUsesAreExactUnderConcurrentLogins(t *testing.T) {
	l := apitest.NewLending(t)
	id := l.Trust(apitest.LendMember + `,"remaining_uses":5`)
	var issued atomic.Int32
	var logins sync.WaitGroup
	for range 40 {
		logins.Go(func() {
			if r := l.UseTrust(l.TrusteeID, id); r.Status == 201 && l.Inspect(r.Client()).Status == 200 {
				issued.Add(1)
			} else if r.Status != 401 {
				t.Errorf("%d %s", r.Status, r.Body)
			}
		})
	}
	logins.Wait()
	if issued.Load() != 5 {
		t.Errorf("%d tokens", issued.Load())
	}
	l.Owner.Get("/v3/OS-TRUST/trusts/" + id).Expect(404)
}

func TestARedelegationStaysWithinItsParent(t *testing.T) {
	l := apitest.NewLending(t)
	third := l.Create("user", `"name":"third"`)
	closed := l.UseTrust(l.TrusteeID, l.Trust(apitest.LendMember)).Client()
	open := l.UseTrust(l.TrusteeID, l.Trust(apitest.LendMember+`,"allow_redelegation":true,"expires_at":"`+l.In(time.Hour)+`"`)).Client()
	l.PostTrust(closed, l.TrusteeID, third, apitest.LendMember).Expect(403)
	for _, fields := range []string{
		`"roles":[{"name":"admin"}]`, apitest.LendMember + `,"impersonation":true`, apitest.LendMember + `,"remaining_uses":1`,
		apitest.LendMember + `,"expires_at":"` + l.In(2*time.Hour) + `"`, apitest.LendMember + `,"allow_redelegation":true,"redelegation_count":3`,
	} {
		l.PostTrust(open, l.TrusteeID, third, fields).Expect(403)
	}
	l.PostTrust(open, l.TrusteeID, third, apitest.LendMember).Expect(201).Has("trust.expires_at", `"2030-03-01T13:00:00.000000Z"`)

	posing := l.UseTrust(l.TrusteeID, l.Trust(apitest.LendMember+`,"allow_redelegation":true,"impersonation":true`)).Client()
	posing.Post("/v3/OS-TRUST/trusts", `{"trust":{"trustor_user_id":%q,"trustee_user_id":%q,"project_id":%q,%s}}`, l.OwnerID, third, l.SecondProjectID, apitest.LendMember).Expect(403)
}

func TestAChainOfTrustsHasADepthLimitAndDiesWithAnyLink(t *testing.T) {
	for _, end := range []string{"middle user disabled", "first trust deleted"} {
		t.Run(end, func(t *testing.T) {
			l := apitest.NewLending(t)
			const fields = apitest.LendMember + `,"allow_redelegation":true`
			first := l.Trust(fields)
			holder, client := l.TrusteeID, l.UseTrust(l.TrusteeID, first).Client()
			for depth := 2; depth >= 0; depth-- {
				next := l.Create("user", `"name":"link%d"`, depth)
				id := l.PostTrust(client, holder, next, fields).Expect(201).Has("trust.redelegation_count", fmt.Sprint(depth)).Text("trust.id")
				holder, client = next, l.UseTrust(next, id).Expect(201).Client()
			}
			l.PostTrust(client, holder, l.TrusteeID, fields).Expect(403)
			l.Inspect(client).Expect(200).Lists("token.roles.#.name", "member", "reader")
			if end == "first trust deleted" {
				l.Owner.Delete("/v3/OS-TRUST/trusts/" + first).Expect(204)
				l.Admin.Get("/v3/OS-TRUST/trusts").Has("trusts", "[]")
			} else {
				l.Admin.Patch("/v3/users/"+l.TrusteeID, `{"user":{"enabled":false}}`).Expect(200)
			}
			l.ExpectDead(client.Token)
		})
	}
}

func TestATrustsLastUseLeavesItsEarlierTokensTheirTime(t *testing.T) {
	l := apitest.NewLending(t)
	ending := l.Issue(l.TrusteeID, apitest.Unscoped)
	id := l.Trust(`"roles":[{"name":"member"}],"remaining_uses":2`)
	l.Advance(58 * time.Minute)
	l.RenewAdmin()
	first := l.UseTrust(l.TrusteeID, id).Expect(201).Client()
	l.LogInWith(l.As(""), "token", fmt.Sprintf(`"id":%q`, ending.Token), fmt.Sprintf(`{"OS-TRUST:trust":{"id":%q}}`, id)).Expect(201)
	l.Advance(3 * time.Minute)
	l.Maintain()
	l.Inspect(first).Expect(200)
}

func TestATrustsTokenDeletesItsOwnTrustAndNotTheTrustorsOthers(t *testing.T) {
	l := apitest.NewLending(t)
	const fields = `"impersonation":true,"allow_redelegation":true,"roles":[{"name":"reader"}]`
	other, own := l.Trust(fields), l.Trust(fields)
	trustee := l.UseTrust(l.TrusteeID, own).Expect(201).Client()
	child := l.PostTrust(trustee, l.OwnerID, l.TrusteeID, fields).Expect(201).Text("trust.id")
	trustee.Delete("/v3/OS-TRUST/trusts/" + other).Expect(403)
	trustee.Delete("/v3/OS-TRUST/trusts/" + child).Expect(204)
	trustee.Delete("/v3/OS-TRUST/trusts/" + own).Expect(204)
}

func TestARedelegationDiesWhenItsParentNoLongerImpliesItsRole(t *testing.T) {
	l := apitest.NewLending(t)
	custom, third := l.Create("role", `"name":"custom"`), l.Create("user", `"name":"third"`)
	l.Grant(l.OwnerID, "custom", l.Scope())
	implies := "/v3/roles/" + custom + "/implies/" + l.RoleID("member")
	l.Admin.Put(implies).Expect(201)
	parent := l.UseTrust(l.TrusteeID, l.Trust(`"allow_redelegation":true,"roles":[{"name":"custom"}]`)).Expect(201).Client()
	child := l.UseTrust(third, l.PostTrust(parent, l.TrusteeID, third, `"roles":[{"name":"member"}]`).Expect(201).Text("trust.id")).Expect(201).Client()
	l.Admin.Delete(implies).Expect(204)
	l.Inspect(parent).Expect(200).Lists("token.roles.#.name", "custom")
	l.ExpectDead(child.Token)
}
