package httpapi_test

import (
	"fmt"
	"testing"
	"time"

	"github.com/quoin-identity/quoin/internal/model/credential"
	"github.com/quoin-identity/quoin/internal/testsupport/apitest"
)

func TestASignedRequestTellsAWrongSignatureFromAnUnknownKey(t *testing.T) {
	l := newLending(t)
	keys := "/v3/users/" + l.ownerID + "/credentials/OS-EC2"
	made := l.owner.Post(keys, `{"tenant_id":%q}`, l.second).Expect(201)
	access, secret := made.Text("credential.access"), made.Text("credential.secret")
	_, service := l.Persona("swift", "service", l.scope())
	_, member := l.Persona("member", "member", l.scope())
	for path, body := range map[string]func(access, secret string) string{
		"/v3/s3tokens": s3Body, "/v3/ec2tokens": func(access, secret string) string { return ec2Body(access, secret, l.Now()) },
	} {
		r := service.Post(path, body(access, secret)).Expect(200).Lists("token.project.id", l.second).Lists("token.roles.#.name", "member", "reader")
		if got := r.Client().Token != ""; got != (path == "/v3/ec2tokens") {
			t.Errorf("%s: has a token = %v", path, got)
		}
		service.Post(path, body(access, "wrong")).Expect(401)
		service.Post(path, body("unknown", secret)).Expect(404)
		service.Post(path, `{"credentials":[]}`).Expect(400)
		l.As("").Post(path, body(access, secret)).Expect(401)
		member.Post(path, body(access, secret)).Expect(403)
	}
	member.Get(keys + "/" + access).Expect(403)
	l.owner.Get(keys).Expect(200).Lists("credentials.#.secret", secret)
	client := service.Post("/v3/ec2tokens", ec2Body(access, secret, l.Now())).Client()
	service.Validate(client.Token).Expect(200).Lists("token.methods", "ec2credential")
	l.owner.Delete(keys + "/" + access).Expect(204)
	l.ExpectDead(client.Token)
}

func TestAnOldEC2SignatureIsRefused(t *testing.T) {
	l := newLending(t)
	access := l.storeEC2Key(l.ownerID, l.project, "")
	l.Admin.Post("/v3/ec2tokens", ec2Body(access, "ec2-secret", l.Now().Add(-14*time.Minute))).Expect(200)
	l.Admin.Post("/v3/ec2tokens", ec2Body(access, "ec2-secret", l.Now().Add(-16*time.Minute))).Expect(401)
}

func TestAnEC2KeyStopsWithItsUserProjectDomainOrLastRole(t *testing.T) {
	l := newLending(t)
	for i, end := range []string{"user", "project", "domain", "role"} {
		ids := map[string]string{"domain": l.Create("domain", `"name":"d%d"`, i), "user": l.Create("user", `"name":"u%d"`, i)}
		ids["project"] = l.Create("project", `"name":"p","domain_id":%q`, ids["domain"])
		l.Grant(ids["user"], "member", apitest.OnProject(ids["project"]))
		access := l.storeEC2Key(ids["user"], ids["project"], "")
		l.useEC2Key(access).Expect(200)
		if end == "role" {
			l.Admin.Delete(l.GrantPath(ids["user"], "member", apitest.OnProject(ids["project"]))).Expect(204)
		} else {
			l.Admin.Patch("/v3/"+end+"s/"+ids[end], `{%q:{"enabled":false}}`, end).Expect(200)
		}
		l.useEC2Key(access).Expect(401)
		l.Admin.Post("/v3/s3tokens", s3Body(access, "ec2-secret")).Expect(401)
	}
}

func TestAnEC2KeyMadeUnderADelegationGetsNoMoreThanThat(t *testing.T) {
	l := newLending(t)
	applicationID, _ := l.application(`,"roles":[{"name":"reader"}]`)
	_, access, _ := l.oauth("reader")
	strangerID, _ := l.Persona("stranger", "member", l.scope())
	for field, holder := range map[string]string{
		`,"app_cred_id":"` + applicationID + `"`:                                            l.ownerID,
		`,"access_token_id":"` + access.id + `"`:                                            l.ownerID,
		`,"trust_id":"` + l.trust(`"roles":[{"name":"reader"}]`) + `"`:                      l.trusteeID,
		`,"trust_id":"` + l.trust(`"roles":[{"name":"reader"}],"impersonation":true`) + `"`: l.ownerID,
	} {
		l.useEC2Key(l.storeEC2Key(holder, l.project, field)).Expect(200).Lists("token.roles.#.name", "reader").Lists("token.user.id", holder)
		l.useEC2Key(l.storeEC2Key(holder, l.second, field)).Expect(401)
		l.useEC2Key(l.storeEC2Key(strangerID, l.project, field)).Expect(401)
	}
	counted := l.trust(`"roles":[{"name":"reader"}],"remaining_uses":1`)
	l.useEC2Key(l.storeEC2Key(l.trusteeID, l.project, `,"trust_id":"`+counted+`"`)).Expect(401)
}

func TestAnEC2KeysDelegationAndOwnerCannotBeChanged(t *testing.T) {
	l := newLending(t)
	access := l.storeEC2Key(l.ownerID, l.project, `,"trust_id":"t"`)
	path := "/v3/credentials/" + credential.EC2ID(access)
	blob := func(fields string) string {
		return fmt.Sprintf(`"blob":%q`, `{"access":"`+access+`","secret":"s"`+fields+`}`)
	}
	for _, fields := range []string{
		blob(""), blob(`,"trust_id":"other"`), blob(`,"trust_id":"t","app_cred_id":"a"`), blob(`,"trust_id":"t","access_token_id":"a"`),
		blob(`,"trust_id":"t","access_id":"a"`), `"type":"cert"`, `"user_id":"` + l.trusteeID + `"`,
	} {
		l.owner.Patch(path, `{"credential":{%s}}`, fields).Expect(400)
	}
	l.owner.Patch(path, `{"credential":{%s}}`, blob(`,"trust_id":"t"`)).Expect(200).Lists("credential.user_id", l.ownerID)
}
