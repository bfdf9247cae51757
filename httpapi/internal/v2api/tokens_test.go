package v2api_test

import (
	"fmt"
	"net/http"
	"strconv"
	"strings"
	"testing"
	"time"

	"github.com/quoin-identity/quoin/engine"
	"github.com/quoin-identity/quoin/httpapi/internal/pipeline"
	"github.com/quoin-identity/quoin/httpapi/internal/v2api"
	"github.com/quoin-identity/quoin/internal/testsupport/apitest"
)

// v2Login posts a password login, with more fields that begin with a comma.
func v2Login(l *apitest.Lending, name, password, more string) *apitest.Response {
	return l.As("").Post("/v2.0/tokens", `{"auth":{"passwordCredentials":{"username":%q,"password":%q}%s}}`, name, password, more)
}

func v2Exchange(l *apitest.Lending, token, more string) *apitest.Response {
	return l.As("").Post("/v2.0/tokens", `{"auth":{"token":{"id":%q}%s}}`, token, more)
}

// v2Joe makes a user of the first project, whose password is pw1.
func v2Joe(l *apitest.Lending) string {
	return l.Admin.Post("/v2.0/users", `{"user":{"name":"joe","password":"pw1","tenantId":%q}}`, l.ProjectID).Expect(200).Text("user.id")
}

func v2Complying(rules engine.Compliance) func(*apitest.Setup) {
	return func(s *apitest.Setup) { s.Engine.Compliance = rules }
}

func TestAV2LoginIsUnscopedUntilItNamesATenant(t *testing.T) {
	l := apitest.NewLending(t)
	id := v2Joe(l)
	first := v2Login(l, "joe", "pw1", `,"tenantName":null,"tenantId":""`).Expect(200).Has("access.token.tenant", "").
		Has("access.serviceCatalog", "[]").Has("access.user.roles", "[]").Has("access.token.expires", `"2030-03-01T13:00:00Z"`)
	l.Advance(time.Minute)
	text := first.Text("access.token.id")
	scoped := v2Exchange(l, text, `,"tenantName":"first"`).Expect(200).Has("access.token.expires", `"2030-03-01T13:00:00Z"`).
		Has("access.token.audit_ids.1", first.JSON("access.token.audit_ids.0").Raw).Has("access.user.id", strconv.Quote(id)).
		Lists("access.user.roles.#.name", "_member_", "member", "reader").Lists("access.serviceCatalog.0.endpoints.#.adminURL", apitest.URL+"/v3")
	path := "/v2.0/tokens/" + scoped.Text("access.token.id")
	l.Admin.Get(path+"?belongsTo="+l.ProjectID).Expect(200).Has("access", scoped.JSON("access").Raw)
	l.Admin.Validate(scoped.Text("access.token.id")).Expect(200).Has("token.project.name", `"first"`)
	for _, elsewhere := range []string{path + "?belongsTo=first", path + "?belongsTo=", "/v2.0/tokens/" + text + "?belongsTo=" + l.ProjectID} {
		l.Admin.Get(elsewhere).Expect(401)
	}
	v2Exchange(l, text, `,"tenantName":"second"`).Expect(401)
	v2Exchange(l, text, `,"tenantId":"absent"`).Expect(401)
	l.Admin.Delete("/v2.0/tokens/" + text).Expect(204)
	l.ExpectDead(text)
	v2Exchange(l, text, "").Expect(401)
}

func TestAMalformedV2LoginIsRefused(t *testing.T) {
	l := apitest.NewLending(t)
	for _, auth := range []string{
		`7`, `{}`, `{"token":{}}`, `{"token":"x"}`, `{"passwordCredentials":{"password":"x"}}`, `{"passwordCredentials":{"username":"x"}}`,
		`{"passwordCredentials":{"username":1,"password":"x"}}`, `{"token":{"id":"x"},"tenantId":[]}`,
	} {
		l.As("").Post("/v2.0/tokens", `{"auth":`+auth+`}`).Expect(400)
	}
}

func TestLockoutCountsGuessesThroughV2(t *testing.T) {
	l := apitest.NewLending(t, v2Complying(engine.Compliance{LockoutAttempts: 2, LockoutDuration: time.Minute}))
	id := v2Joe(l)
	wrong := v2Login(l, "joe", "guess", "").Expect(401)
	apitest.V2ChangePassword(l.Issue(id, l.Scope()), id, "guess", "pw2").Expect(401)
	v2Login(l, "joe", "pw1", "").Expect(401).Has("error", wrong.JSON("error").Raw)
	l.Login(id, "pw1", apitest.Unscoped).Expect(401)
	l.Advance(2 * time.Minute)
	v2Login(l, "joe", "pw1", "").Expect(200)
}

func TestAPasswordAloneIsNotEnoughThroughV2UnderMFA(t *testing.T) {
	l := apitest.NewLending(t)
	id := v2Joe(l)
	joe := l.Issue(id, l.Scope())
	l.Admin.Patch("/v3/users/"+id, `{"user":{"options":{"multi_factor_auth_rules":[["password","totp"]]}}}`).Expect(200)
	v2Login(l, "joe", "pw1", "").Expect(401)
	v2Exchange(l, joe.Token, "").Expect(401)
	apitest.V2ChangePassword(joe, id, "pw1", "pw2").Expect(403)
	l.Admin.Validate(joe.Token).Expect(200) // so the password has not changed
}

func TestPasswordRulesHoldThroughV2(t *testing.T) {
	l := apitest.NewLending(t, v2Complying(engine.Compliance{PasswordHistory: 2, PasswordPattern: `.*\d|admin`, PasswordLifetime: 10 * time.Minute}))
	id := v2Joe(l)
	joe := l.Issue(id, l.Scope())
	l.Admin.Post("/v2.0/users", `{"user":{"name":"weak","OS-KSADM:password":"weak"}}`).Expect(400)
	l.Admin.Put("/v2.0/users/"+id+"/OS-KSADM/password", `{"user":{"password":"weak"}}`).Expect(400)
	apitest.V2ChangePassword(joe, id, "pw1", "weak").Expect(400)
	apitest.V2ChangePassword(l.Admin, id, "pw1", "pw2").Expect(403)
	apitest.V2ChangePassword(l.As(""), id, "pw1", "pw2").Expect(401)

	l.Advance(11 * time.Minute)
	if got := v2Login(l, "joe", "pw1", "").Expect(401); !strings.Contains(got.Body, "expired") {
		t.Errorf("an expired password gives %s", got.Body)
	}
	renewed := l.As(apitest.V2ChangePassword(joe, id, "pw1", "pw2").Expect(200).Has("access.token.tenant.name", `"first"`).Text("access.token.id"))
	l.ExpectDead(joe.Token)
	apitest.V2ChangePassword(renewed, id, "pw2", "pw1").Expect(400)
	l.Admin.Put("/v2.0/users/"+id+"/OS-KSADM/password", `{"user":{"password":"pw3"}}`).Expect(200)
	l.ExpectDead(renewed.Token)
}

func TestDelegationLimitsHoldThroughV2(t *testing.T) {
	l := apitest.NewLending(t)
	validation := map[string]int{"trust": 401, "impersonation": 401, "oauth1": 401, "restricted": 200, "unrestricted": 200, "ec2": 200}
	for kind, client := range l.DelegatedCallers() {
		v2Exchange(l, client.Token, fmt.Sprintf(`,"tenantId":%q`, l.SecondProjectID)).Expect(403)
		l.Admin.Get("/v2.0/tokens/" + client.Token).Expect(validation[kind])
		client.Post("/v2.0/users/"+l.OwnerID+"/credentials/OS-EC2", `{"tenant_id":%q}`, l.SecondProjectID).Expect(403)
	}
	l.Grant(l.OwnerID, "admin", apitest.OnDomain("default"))
	l.Admin.Get("/v2.0/tokens/" + l.Issue(l.OwnerID, apitest.OnDomain("default")).Token).Expect(401)
	l.Admin.Get("/v2.0/tokens/" + l.Issue(l.AdminID(), apitest.OnSystem).Token).Expect(401)

	trust := fmt.Sprintf(`,"trust_id":%q`, l.Trust(`"roles":[{"name":"reader"}],"remaining_uses":1`))
	trustee := l.Issue(l.TrusteeID, apitest.Unscoped).Token
	v2Exchange(l, l.Admin.Token, trust).Expect(403)
	v2Exchange(l, "forged", trust+`,"tenantName":"second"`).Expect(401)
	v2Exchange(l, trustee, trust+`,"tenantName":"second"`).Expect(403)
	v2Exchange(l, trustee, trust+`,"tenantName":"first"`).Expect(200).
		Lists("access.user.roles.#.name", "reader").Lists("access.trust.trustor_user_id", l.OwnerID)
	v2Exchange(l, trustee, trust).Expect(401)
}

func TestATokenWithAccessRulesIsNeverValidThroughV2(t *testing.T) {
	l := apitest.NewLending(t)
	var rules []string
	for _, method := range []string{"GET", "HEAD", "POST", "PUT", "PATCH", "DELETE"} {
		rules = append(rules, fmt.Sprintf(`{"service":"identity","method":%q,"path":"/**"}`, method))
	}
	id, ruled := l.Application(`,"access_rules":[` + strings.Join(rules, ",") + `]`)
	ruled.Get("/v3/users").Expect(200)

	service := l.Admin.With("OpenStack-Identity-Access-Rules", "1")
	service.Get("/v2.0/tokens/" + ruled.Token).Expect(404)
	service.Get("/v2.0/tokens/" + ruled.Token + "/endpoints").Expect(404)
	service.Do(http.MethodHead, "/v2.0/tokens/"+ruled.Token).Expect(404)
	access := l.StoreEC2Key(l.OwnerID, l.ProjectID, fmt.Sprintf(`,"app_cred_id":%q`, id))
	l.UseEC2Key(access).Expect(200)
	service.Post("/v2.0/ec2tokens", apitest.EC2Body(access, "ec2-secret", l.Now())).Expect(401)
	service.Post("/v2.0/s3tokens", apitest.S3Body(access, "ec2-secret")).Expect(401)

	apitest.V2ChangePassword(ruled, l.OwnerID, "", "").Expect(401)
	for _, r := range routesWith(t, v2api.Options{}) {
		if strings.HasPrefix(r.Path, "/v2.0") && r.Rule != pipeline.Public && !strings.Contains(r.Path, "OS-EC2") { // which allows no delegate
			ruled.Do(r.Method, apitest.FillRoute(r.Path, map[string]string{"token": l.Admin.Token})).Expect(401)
		}
	}
}

func TestAnEC2KeyIsMadeAndUsedThroughV2(t *testing.T) {
	l := apitest.NewLending(t)
	id := v2Joe(l)
	joe, path := l.Issue(id, l.Scope()), "/v2.0/users/"+id+"/credentials/OS-EC2"
	made := joe.Post(path, `{"tenant_id":%q}`, l.ProjectID).Expect(200)
	access, secret := made.Text("credential.access"), made.Text("credential.secret")
	joe.Get(path).Lists("credentials.#.access", access)
	l.Admin.Validate(l.Admin.Post("/v2.0/ec2tokens", apitest.EC2Body(access, secret, l.Now())).Expect(200).Text("access.token.id")).Expect(200)
	l.Admin.Post("/v2.0/s3tokens", apitest.S3Body(access, secret)).Expect(200).Has("access.token.id", "").Has("access.user.name", `"joe"`)
	joe.Delete(path + "/" + access).Expect(204)
	l.Admin.Post("/v2.0/s3tokens", apitest.S3Body(access, "wrong")).Has("access", "")
	joe.Get(path + "/" + access).Expect(404)
}

func TestATokenInAV2URLReachesNoLogAndNoError(t *testing.T) {
	l := apitest.NewLending(t)
	_, stranger := l.Persona("stranger", "member", l.Scope())
	live, damaged := l.Owner.Token, l.Owner.Token[:len(l.Owner.Token)-4]
	failures := 0
	for _, method := range []string{"GET", "HEAD", "POST", "PUT", "DELETE", "GET"} {
		for _, caller := range []apitest.Client{l.As(""), stranger, l.Admin.With("Content-Type", "text/plain"), l.Admin} {
			for _, rest := range []string{live + "?belongsTo=x", live + "/endpoints", live + "/absent", live + "%00", damaged, live} {
				if got := caller.Do(method, "/v2.0/tokens/"+rest, "{}"); got.Status >= 400 {
					failures++
					if strings.Contains(got.Body+fmt.Sprint(got.Header), live[20:40]) {
						t.Errorf("%s gives away the token: %s", method, got.Body)
					}
				}
			}
		}
	}
	if log := l.Log(); strings.Contains(log, live[20:40]) || strings.Count(log, "request failed") < failures || failures < 100 {
		t.Errorf("after %d failures the log is:\n%s", failures, log)
	}
}
