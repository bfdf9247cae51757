package delegateapi_test

import (
	"errors"
	"fmt"
	"strings"
	"testing"
	"time"

	"github.com/quoin-identity/quoin/engine"
	"github.com/quoin-identity/quoin/internal/testsupport/apitest"
)

func TestAnApplicationCredentialLogsInAsItsOwnerWithItsRoles(t *testing.T) {
	l := apitest.NewLending(t)
	made := l.PostApplication(l.Owner, `,"roles":[{"name":"member"}]`).Expect(201)
	id, name, secret := made.Text("application_credential.id"), made.Text("application_credential.name"), made.Text("application_credential.secret")
	for _, proof := range []string{
		fmt.Sprintf(`"id":%q`, id),
		fmt.Sprintf(`"id":%q,"user":{"id":%q}`, id, l.AdminID()), // naming another user changes nothing
		fmt.Sprintf(`"name":%q,"user":{"name":"owner","domain":{"id":"default"}}`, name),
	} {
		l.LogInWith(l.As(""), "application_credential", proof+`,"secret":"`+secret+`"`).Expect(201).
			Lists("token.user.id", l.OwnerID).Lists("token.project.id", l.ProjectID).Lists("token.roles.#.name", "member", "reader").
			Has("token.application_credential.restricted", "true")
	}
	l.UseApplication(id, "wrong").Expect(401)
	l.LogInWith(l.As(""), "application_credential", fmt.Sprintf(`"id":%q,"secret":%q`, id, secret), apitest.ScopeJSON(apitest.OnProject(l.SecondProjectID))).Expect(401)
	l.Owner.Get(l.ApplicationsPath()+"/"+id).Expect(200).Has("application_credential.secret", "")
	l.Owner.Post(l.ApplicationsPath(), `{"application_credential":{"name":%q}}`, strings.ToUpper(name)).Expect(409)
}

func TestALongSecretCountsInFull(t *testing.T) {
	l := apitest.NewLending(t)
	secret := strings.Repeat("s", 100)
	id := l.PostApplication(l.Owner, `,"secret":"`+secret+`"`).Expect(201).Text("application_credential.id")
	l.Admin.Patch("/v3/users/"+l.TrusteeID, `{"user":{"password":%q}}`, secret).Expect(200)
	for text, want := range map[string]int{secret: 201, secret[:72]: 401, secret[:99] + "x": 401} {
		l.UseApplication(id, text).Expect(want)
		l.Login(l.TrusteeID, text, apitest.Unscoped).Expect(want)
	}
}

func TestAnApplicationCredentialNeverExceedsTheTokenThatMadeIt(t *testing.T) {
	l := apitest.NewLending(t)
	l.PostApplication(l.Owner, `,"roles":[{"name":"service"}]`).Expect(400)
	l.PostApplication(l.Owner, `,"role":[{"name":"reader"}]`).Expect(400)
	l.PostApplication(l.Issue(l.OwnerID, apitest.Unscoped), "").Expect(400)
	l.PostApplication(l.Admin, "").Expect(403)
	_, parent := l.Application(`,"roles":[{"name":"member"}],"unrestricted":true`)
	l.PostApplication(parent, `,"roles":[{"name":"admin"}]`).Expect(400)
	l.PostApplication(parent, `,"project_id":"`+l.SecondProjectID+`"`).Expect(201).
		Lists("application_credential.roles.#.name", "member", "reader").Lists("application_credential.project_id", l.ProjectID)
}

func TestAnApplicationCredentialsTokenEndsWithIt(t *testing.T) {
	l := apitest.NewLending(t)
	id, client := l.Application(`,"secret":"s","expires_at":"` + l.In(time.Minute) + `"`)
	l.Inspect(client).Expect(200).Has("token.expires_at", `"2030-03-01T12:01:00.000000Z"`)
	other, otherClient := l.Application(`,"secret":"s"`)
	l.Owner.Delete(l.ApplicationsPath() + "/" + other).Expect(204)
	l.ExpectDead(otherClient.Token)
	l.UseApplication(other, "s").Expect(404)
	l.Advance(time.Minute)
	l.ExpectDead(client.Token)
	l.UseApplication(id, "s").Expect(401)
}

func TestAnothersApplicationCredentialIsNotReachedUnderOnesOwnPath(t *testing.T) {
	l := apitest.NewLending(t)
	id, _ := l.Application(`,"access_rules":[{"service":"compute","method":"GET","path":"/"}]`)
	rule := l.Owner.Get("/v3/users/" + l.OwnerID + "/access_rules").Text("access_rules.0.id")
	strangerID, stranger := l.Persona("stranger", "member", l.Scope())
	own := "/v3/users/" + strangerID
	stranger.Get(own + "/application_credentials/" + id).Expect(403)
	stranger.Delete(own + "/application_credentials/" + id).Expect(403)
	stranger.Get(own + "/access_rules/" + rule).Expect(404)
	stranger.Post(own+"/application_credentials", `{"application_credential":{"name":"n","access_rules":[{"id":%q}]}}`, rule).Expect(404)
	l.Owner.Get(l.ApplicationsPath() + "/" + id).Expect(200)
}

func TestATokenWithAccessRulesIsValidOnlyWhereTheyAreEnforced(t *testing.T) {
	l := apitest.NewLending(t)
	_, client := l.Application(`,"access_rules":[{"service":"compute","method":"GET","path":"/v2.1/servers/*"}]`)
	l.Admin.Validate(client.Token).Expect(404)
	for version, want := range map[string]int{"1": 200, "1.0": 200, "0.9": 404, "NaN": 404, "yes": 404} {
		l.Admin.With("OpenStack-Identity-Access-Rules", version).Validate(client.Token).Expect(want)
	}
	l.Inspect(client).Lists("token.application_credential.access_rules.#.path", "/v2.1/servers/*")

	if _, err := l.Engine.Validate(client.Token); !errors.Is(err, engine.ErrInvalidToken) {
		t.Errorf("without the option: %v", err)
	}
	token, err := l.Engine.Validate(client.Token, engine.EnforcesAccessRules)
	if err != nil || !token.Delegated() {
		t.Fatal(err)
	}
	for path, want := range map[string]bool{"/v2.1/servers/1": true, "/v2.1/servers/1/action": false, "/v2x1/servers/1": false, "/v2.1/servers/": false} {
		if token.Permits("compute", "GET", path) != want || token.Permits("compute", "PUT", path) || token.Permits("image", "GET", path) {
			t.Errorf("%s is judged wrongly", path)
		}
	}
}

func TestQuoinEnforcesTheAccessRulesForItself(t *testing.T) {
	l := apitest.NewLending(t)
	_, client := l.Application(`,"unrestricted":true,"access_rules":[
		{"service":"identity","method":"GET","path":"/v3/users/{id}"},{"service":"identity","method":"GET","path":"/v3/roles**"},
		{"service":"compute","method":"GET","path":"/**"}]`)
	client.Get("/v3/users/" + l.OwnerID).Expect(200)
	client.Get("/v3/roles/" + l.RoleID("admin") + "/implies").Expect(200)
	client.Validate(l.Owner.Token).Expect(200)
	client.Get("/v3/users").Expect(401)
	client.Get("/v3/users/" + l.OwnerID + "/projects").Expect(401)
	client.Delete("/v3/users/" + l.TrusteeID).Expect(401)
	client.With("X-Subject-Token", l.Owner.Token).Delete("/v3/auth/tokens").Expect(401)
	l.PostApplication(client, "").Expect(401)
}

func TestAnAccessRuleIsSharedAndStaysWhileItIsUsed(t *testing.T) {
	l := apitest.NewLending(t)
	const rules = `,"access_rules":[{"service":"compute","method":"GET","path":"/"}]`
	first, _ := l.Application(rules)
	second, _ := l.Application(rules)
	path := "/v3/users/" + l.OwnerID + "/access_rules"
	rule := path + "/" + l.Owner.Get(path).Has("access_rules.#", "1").Text("access_rules.0.id")
	for _, id := range []string{first, second} {
		l.Owner.Delete(rule).Expect(403)
		l.Owner.Delete(l.ApplicationsPath() + "/" + id).Expect(204)
	}
	l.Owner.Delete(rule).Expect(204)

	l.Application(rules)
	l.Admin.Patch("/v3/users/"+l.OwnerID, `{"user":{"enabled":false}}`).Expect(200)
	l.Admin.Patch("/v3/users/"+l.OwnerID, `{"user":{"enabled":true}}`).Expect(200)
	l.Owner = l.Issue(l.OwnerID, l.Scope())
	l.Owner.Get(l.ApplicationsPath()).Has("application_credentials", "[]")
	l.Application(rules)
	l.Admin.Delete("/v3/users/" + l.OwnerID).Expect(204)
}

func TestAnApplicationCredentialMakesNoneThatExpiresLater(t *testing.T) {
	l := apitest.NewLending(t)
	id, maker := l.Application(fmt.Sprintf(`,"unrestricted":true,"expires_at":%q`, l.In(time.Minute)))
	l.PostApplication(maker, fmt.Sprintf(`,"expires_at":%q`, l.In(time.Hour))).Expect(403)
	const key = "application_credential.expires_at"
	l.PostApplication(maker, "").Expect(201).Has(key, l.Owner.Get(l.ApplicationsPath()+"/"+id).JSON(key).Raw)
}
