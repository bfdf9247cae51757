package httpapi_test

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
	l := newLending(t)
	for fields, shown := range map[string]string{lendMember: l.trusteeID, lendMember + `,"impersonation":true`: l.ownerID} {
		id := l.trust(fields)
		l.inspect(l.useTrust(l.trusteeID, id).Expect(201).Client()).Expect(200).
			Lists("token.roles.#.name", "member", "reader").Lists("token.user.id", shown).Lists("token.project.id", l.project).
			Has("token.OS-TRUST:trust", fmt.Sprintf(`{"id":%q,"trustor_user":{"id":%q},"trustee_user":{"id":%q},"impersonation":%v}`,
				id, l.ownerID, l.trusteeID, shown == l.ownerID))
		l.useTrust(l.AdminID(), id).Expect(403)
	}
}

func TestATrustIsShownOnlyToItsPartiesAndAuditors(t *testing.T) {
	l := newLending(t)
	id := l.trust(lendMember)
	path, trustee := "/v3/OS-TRUST/trusts/"+id, l.Issue(l.trusteeID, apitest.Unscoped)
	strangerID, stranger := l.Persona("stranger", "member", l.scope())
	trustee.Get(path).Expect(200).Lists("trust.roles.#.name", "member")
	trustee.Get(path+"/roles").Expect(200).Lists("roles.#.name", "member")
	trustee.Get(path + "/roles/" + l.RoleID("member")).Expect(200)
	trustee.Get(path + "/roles/" + l.RoleID("admin")).Expect(404)
	trustee.Get("/v3/OS-TRUST/trusts?trustee_user_id="+l.trusteeID).Expect(200).Lists("trusts.#.id", id)
	trustee.Delete(path).Expect(403)
	stranger.Get(path).Expect(403)
	stranger.Get("/v3/OS-TRUST/trusts?trustee_user_id=" + l.trusteeID).Expect(403)
	stranger.Get("/v3/OS-TRUST/trusts?trustee_user_id="+l.trusteeID+"&trustor_user_id="+strangerID).Expect(200).Has("trusts", "[]")
	l.postTrust(stranger, l.ownerID, strangerID, lendMember).Expect(403)
	l.postTrust(l.Admin, l.ownerID, strangerID, lendMember).Expect(403)
}

func TestABadTrustIsRefused(t *testing.T) {
	l := newLending(t)
	for fields, want := range map[string]int{
		`"roles":[]`:                   403,
		`"roles":[{}]`:                 400,
		`"roles":[{"name":"service"}]`: 404,
		`"roles":[{"name":"absent"}]`:  404,
		lendMember + `,"expires_at":"2001-01-01T00:00:00Z"`:              400,
		lendMember + `,"expires_at":"soon"`:                              400,
		lendMember + `,"remaining_uses":0`:                               400,
		lendMember + `,"allow_redelegation":true,"remaining_uses":1`:     400,
		lendMember + `,"allow_redelegation":true,"redelegation_count":4`: 403,
	} {
		l.postTrust(l.owner, l.ownerID, l.trusteeID, fields).Expect(want)
	}
	l.postTrust(l.owner, l.ownerID, "absent", lendMember).Expect(404)
}

func TestATrustsTokensDieWithAnyOfItsRolesItsTrusteeOrItself(t *testing.T) {
	for name, end := range map[string]func(l *lending, id string){
		"one role lost": func(l *lending, _ string) { l.Admin.Delete(l.GrantPath(l.ownerID, "service", l.scope())).Expect(204) },
		"trustee disabled": func(l *lending, _ string) {
			l.Admin.Patch("/v3/users/"+l.trusteeID, `{"user":{"enabled":false}}`).Expect(200)
		},
		"trustee deleted": func(l *lending, _ string) { l.Admin.Delete("/v3/users/" + l.trusteeID).Expect(204) },
		"trustee password": func(l *lending, _ string) {
			l.Admin.Patch("/v3/users/"+l.trusteeID, `{"user":{"password":"new"}}`).Expect(200)
		},
		"deleted": func(l *lending, id string) { l.owner.Delete("/v3/OS-TRUST/trusts/" + id).Expect(204) },
		"event": func(l *lending, id string) {
			l.Admin.Post("/v3/OS-REVOKE/events", `{"event":{"OS-TRUST:trust_id":%q}}`, id).Expect(201)
		},
	} {
		t.Run(name, func(t *testing.T) {
			l := newLending(t)
			l.Grant(l.ownerID, "service", l.scope())
			id := l.trust(`"roles":[{"name":"member"},{"name":"service"}],"impersonation":true`)
			client := l.useTrust(l.trusteeID, id).Expect(201).Client()
			l.inspect(client).Expect(200)
			end(l, id)
			l.ExpectDead(client.Token)
		})
	}
}

func TestATrustExpiresWithItsTokensAndIsSwept(t *testing.T) {
	l := newLending(t)
	id := l.trust(lendMember + `,"expires_at":"` + l.in(time.Minute) + `"`)
	client := l.useTrust(l.trusteeID, id).Expect(201).Has("token.expires_at", `"2030-03-01T12:01:00.000000Z"`).Client()
	l.Advance(time.Minute)
	l.ExpectDead(client.Token)
	l.useTrust(l.trusteeID, id).Expect(401)
	l.owner.Get("/v3/OS-TRUST/trusts/" + id).Expect(404)
	l.owner.Get("/v3/OS-TRUST/trusts").Has("trusts", "[]")
	l.Maintain()
	if delegation.Trusts.Find(l.Node.DB.Snapshot(), id) != nil {
		t.Error("the trust is still stored")
	}
}

func TestRemainingUsesAreExactUnderConcurrentLogins(t *testing.T) {
	l := newLending(t)
	id := l.trust(lendMember + `,"remaining_uses":5`)
	var issued atomic.Int32
	var logins sync.WaitGroup
	for range 40 {
		logins.Go(func() {
			if r := l.useTrust(l.trusteeID, id); r.Status == 201 && l.inspect(r.Client()).Status == 200 {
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
	l.owner.Get("/v3/OS-TRUST/trusts/" + id).Expect(404)
}

func TestARedelegationStaysWithinItsParent(t *testing.T) {
	l := newLending(t)
	third := l.Create("user", `"name":"third"`)
	closed := l.useTrust(l.trusteeID, l.trust(lendMember)).Client()
	open := l.useTrust(l.trusteeID, l.trust(lendMember+`,"allow_redelegation":true,"expires_at":"`+l.in(time.Hour)+`"`)).Client()
	l.postTrust(closed, l.trusteeID, third, lendMember).Expect(403)
	for _, fields := range []string{
		`"roles":[{"name":"admin"}]`, lendMember + `,"impersonation":true`, lendMember + `,"remaining_uses":1`,
		lendMember + `,"expires_at":"` + l.in(2*time.Hour) + `"`, lendMember + `,"allow_redelegation":true,"redelegation_count":3`,
	} {
		l.postTrust(open, l.trusteeID, third, fields).Expect(403)
	}
	l.postTrust(open, l.trusteeID, third, lendMember).Expect(201).Has("trust.expires_at", `"2030-03-01T13:00:00.000000Z"`)

	posing := l.useTrust(l.trusteeID, l.trust(lendMember+`,"allow_redelegation":true,"impersonation":true`)).Client()
	posing.Post("/v3/OS-TRUST/trusts", `{"trust":{"trustor_user_id":%q,"trustee_user_id":%q,"project_id":%q,%s}}`, l.ownerID, third, l.second, lendMember).Expect(403)
}

func TestAChainOfTrustsHasADepthLimitAndDiesWithAnyLink(t *testing.T) {
	for _, end := range []string{"middle user disabled", "first trust deleted"} {
		t.Run(end, func(t *testing.T) {
			l := newLending(t)
			const fields = lendMember + `,"allow_redelegation":true`
			first := l.trust(fields)
			holder, client := l.trusteeID, l.useTrust(l.trusteeID, first).Client()
			for depth := 2; depth >= 0; depth-- {
				next := l.Create("user", `"name":"link%d"`, depth)
				id := l.postTrust(client, holder, next, fields).Expect(201).Has("trust.redelegation_count", fmt.Sprint(depth)).Text("trust.id")
				holder, client = next, l.useTrust(next, id).Expect(201).Client()
			}
			l.postTrust(client, holder, l.trusteeID, fields).Expect(403)
			l.inspect(client).Expect(200).Lists("token.roles.#.name", "member", "reader")
			if end == "first trust deleted" {
				l.owner.Delete("/v3/OS-TRUST/trusts/" + first).Expect(204)
				l.Admin.Get("/v3/OS-TRUST/trusts").Has("trusts", "[]")
			} else {
				l.Admin.Patch("/v3/users/"+l.trusteeID, `{"user":{"enabled":false}}`).Expect(200)
			}
			l.ExpectDead(client.Token)
		})
	}
}

func TestATrustsLastUseLeavesItsEarlierTokensTheirTime(t *testing.T) {
	l := newLending(t)
	ending := l.Issue(l.trusteeID, apitest.Unscoped)
	id := l.trust(`"roles":[{"name":"member"}],"remaining_uses":2`)
	l.Advance(58 * time.Minute)
	l.RenewAdmin()
	first := l.useTrust(l.trusteeID, id).Expect(201).Client()
	l.logInWith(l.As(""), "token", fmt.Sprintf(`"id":%q`, ending.Token), fmt.Sprintf(`{"OS-TRUST:trust":{"id":%q}}`, id)).Expect(201)
	l.Advance(3 * time.Minute)
	l.Maintain()
	l.inspect(first).Expect(200)
}

func TestATrustsTokenDeletesItsOwnTrustAndNotTheTrustorsOthers(t *testing.T) {
	l := newLending(t)
	const fields = `"impersonation":true,"allow_redelegation":true,"roles":[{"name":"reader"}]`
	other, own := l.trust(fields), l.trust(fields)
	trustee := l.useTrust(l.trusteeID, own).Expect(201).Client()
	child := l.postTrust(trustee, l.ownerID, l.trusteeID, fields).Expect(201).Text("trust.id")
	trustee.Delete("/v3/OS-TRUST/trusts/" + other).Expect(403)
	trustee.Delete("/v3/OS-TRUST/trusts/" + child).Expect(204)
	trustee.Delete("/v3/OS-TRUST/trusts/" + own).Expect(204)
}

func TestARedelegationDiesWhenItsParentNoLongerImpliesItsRole(t *testing.T) {
	l := newLending(t)
	custom, third := l.Create("role", `"name":"custom"`), l.Create("user", `"name":"third"`)
	l.Grant(l.ownerID, "custom", l.scope())
	implies := "/v3/roles/" + custom + "/implies/" + l.RoleID("member")
	l.Admin.Put(implies).Expect(201)
	parent := l.useTrust(l.trusteeID, l.trust(`"allow_redelegation":true,"roles":[{"name":"custom"}]`)).Expect(201).Client()
	child := l.useTrust(third, l.postTrust(parent, l.trusteeID, third, `"roles":[{"name":"member"}]`).Expect(201).Text("trust.id")).Expect(201).Client()
	l.Admin.Delete(implies).Expect(204)
	l.inspect(parent).Expect(200).Lists("token.roles.#.name", "custom")
	l.ExpectDead(child.Token)
}
