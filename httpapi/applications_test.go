package httpapi_test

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
	l := newLending(t)
	made := l.postApplication(l.owner, `,"roles":[{"name":"member"}]`).Expect(201)
	id, name, secret := made.Text("application_credential.id"), made.Text("application_credential.name"), made.Text("application_credential.secret")
	for _, proof := range []string{
		fmt.Sprintf(`"id":%q`, id),
		fmt.Sprintf(`"id":%q,"user":{"id":%q}`, id, l.AdminID()), // naming another user changes nothing
		fmt.Sprintf(`"name":%q,"user":{"name":"owner","domain":{"id":"default"}}`, name),
	} {
		l.logInWith(l.As(""), "application_credential", proof+`,"secret":"`+secret+`"`).Expect(201).
			Lists("token.user.id", l.ownerID).Lists("token.project.id", l.project).Lists("token.roles.#.name", "member", "reader").
			Has("token.application_credential.restricted", "true")
	}
	l.useApplication(id, "wrong").Expect(401)
	l.logInWith(l.As(""), "application_credential", fmt.Sprintf(`"id":%q,"secret":%q`, id, secret), apitest.ScopeJSON(apitest.OnProject(l.second))).Expect(401)
	l.owner.Get(l.applicationsPath()+"/"+id).Expect(200).Has("application_credential.secret", "")
	l.owner.Post(l.applicationsPath(), `{"application_credential":{"name":%q}}`, strings.ToUpper(name)).Expect(409)
}

func TestALongSecretCountsInFull(t *testing.T) {
	l := newLending(t)
	secret := strings.Repeat("s", 100)
	id := l.postApplication(l.owner, `,"secret":"`+secret+`"`).Expect(201).Text("application_credential.id")
	l.Admin.Patch("/v3/users/"+l.trusteeID, `{"user":{"password":%q}}`, secret).Expect(200)
	for text, want := range map[string]int{secret: 201, secret[:72]: 401, secret[:99] + "x": 401} {
		l.useApplication(id, text).Expect(want)
		l.Login(l.trusteeID, text, apitest.Unscoped).Expect(want)
	}
}

func TestAnApplicationCredentialNeverExceedsTheTokenThatMadeIt(t *testing.T) {
	l := newLending(t)
	l.postApplication(l.owner, `,"roles":[{"name":"service"}]`).Expect(400)
	l.postApplication(l.owner, `,"role":[{"name":"reader"}]`).Expect(400)
	l.postApplication(l.Issue(l.ownerID, apitest.Unscoped), "").Expect(400)
	l.postApplication(l.Admin, "").Expect(403)
	_, parent := l.application(`,"roles":[{"name":"member"}],"unrestricted":true`)
	l.postApplication(parent, `,"roles":[{"name":"admin"}]`).Expect(400)
	l.postApplication(parent, `,"project_id":"`+l.second+`"`).Expect(201).
		Lists("application_credential.roles.#.name", "member", "reader").Lists("application_credential.project_id", l.project)
}

func TestAnApplicationCredentialsTokenEndsWithIt(t *testing.T) {
	l := newLending(t)
	id, client := l.application(`,"secret":"s","expires_at":"` + l.in(time.Minute) + `"`)
	l.inspect(client).Expect(200).Has("token.expires_at", `"2030-03-01T12:01:00.000000Z"`)
	other, otherClient := l.application(`,"secret":"s"`)
	l.owner.Delete(l.applicationsPath() + "/" + other).Expect(204)
	l.ExpectDead(otherClient.Token)
	l.useApplication(other, "s").Expect(404)
	l.Advance(time.Minute)
	l.ExpectDead(client.Token)
	l.useApplication(id, "s").Expect(401)
}

func TestAnothersApplicationCredentialIsNotReachedUnderOnesOwnPath(t *testing.T) {
	l := newLending(t)
	id, _ := l.application(`,"access_rules":[{"service":"compute","method":"GET","path":"/"}]`)
	rule := l.owner.Get("/v3/users/" + l.ownerID + "/access_rules").Text("access_rules.0.id")
	strangerID, stranger := l.Persona("stranger", "member", l.scope())
	own := "/v3/users/" + strangerID
	stranger.Get(own + "/application_credentials/" + id).Expect(403)
	stranger.Delete(own + "/application_credentials/" + id).Expect(403)
	stranger.Get(own + "/access_rules/" + rule).Expect(404)
	stranger.Post(own+"/application_credentials", `{"application_credential":{"name":"n","access_rules":[{"id":%q}]}}`, rule).Expect(404)
	l.owner.Get(l.applicationsPath() + "/" + id).Expect(200)
}

func TestATokenWithAccessRulesIsValidOnlyWhereTheyAreEnforced(t *testing.T) {
	l := newLending(t)
	_, client := l.application(`,"access_rules":[{"service":"compute","method":"GET","path":"/v2.1/servers/*"}]`)
	l.Admin.Validate(client.Token).Expect(404)
	for version, want := range map[string]int{"1": 200, "1.0": 200, "0.9": 404, "NaN": 404, "yes": 404} {
		l.Admin.With("OpenStack-Identity-Access-Rules", version).Validate(client.Token).Expect(want)
	}
	l.inspect(client).Lists("token.application_credential.access_rules.#.path", "/v2.1/servers/*")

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
	l := newLending(t)
	_, client := l.application(`,"unrestricted":true,"access_rules":[
		{"service":"identity","method":"GET","path":"/v3/users/{id}"},{"service":"identity","method":"GET","path":"/v3/roles**"},
		{"service":"compute","method":"GET","path":"/**"}]`)
	client.Get("/v3/users/" + l.ownerID).Expect(200)
	client.Get("/v3/roles/" + l.RoleID("admin") + "/implies").Expect(200)
	client.Validate(l.owner.Token).Expect(200)
	client.Get("/v3/users").Expect(401)
	client.Get("/v3/users/" + l.ownerID + "/projects").Expect(401)
	client.Delete("/v3/users/" + l.trusteeID).Expect(401)
	client.With("X-Subject-Token", l.owner.Token).Delete("/v3/auth/tokens").Expect(401)
	l.postApplication(client, "").Expect(401)
}

func TestAnAccessRuleIsSharedAndStaysWhileItIsUsed(t *testing.T) {
	l := newLending(t)
	const rules = `,"access_rules":[{"service":"compute","method":"GET","path":"/"}]`
	first, _ := l.application(rules)
	second, _ := l.application(rules)
	path := "/v3/users/" + l.ownerID + "/access_rules"
	rule := path + "/" + l.owner.Get(path).Has("access_rules.#", "1").Text("access_rules.0.id")
	for _, id := range []string{first, second} {
		l.owner.Delete(rule).Expect(403)
		l.owner.Delete(l.applicationsPath() + "/" + id).Expect(204)
	}
	l.owner.Delete(rule).Expect(204)

	l.application(rules)
	l.Admin.Patch("/v3/users/"+l.ownerID, `{"user":{"enabled":false}}`).Expect(200)
	l.Admin.Patch("/v3/users/"+l.ownerID, `{"user":{"enabled":true}}`).Expect(200)
	l.owner = l.Issue(l.ownerID, l.scope())
	l.owner.Get(l.applicationsPath()).Has("application_credentials", "[]")
	l.application(rules)
	l.Admin.Delete("/v3/users/" + l.ownerID).Expect(204)
}

func TestAnApplicationCredentialMakesNoneThatExpiresLater(t *testing.T) {
	l := newLending(t)
	id, maker := l.application(fmt.Sprintf(`,"unrestricted":true,"expires_at":%q`, l.in(time.Minute)))
	l.postApplication(maker, fmt.Sprintf(`,"expires_at":%q`, l.in(time.Hour))).Expect(403)
	const key = "application_credential.expires_at"
	l.postApplication(maker, "").Expect(201).Has(key, l.owner.Get(l.applicationsPath()+"/"+id).JSON(key).Raw)
}
