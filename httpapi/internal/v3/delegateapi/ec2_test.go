package delegateapi_test

import (
	"fmt"
	"testing"
	"time"

	"github.com/quoin-identity/quoin/internal/model/credential"
	"github.com/quoin-identity/quoin/internal/testsupport/apitest"
)

func TestASignedRequestTellsAWrongSignatureFromAnUnknownKey(t *testing.T) {
	l := apitest.NewLending(t)
	keys := "/v3/users/" + l.OwnerID + "/credentials/OS-EC2"
	made := l.Owner.Post(keys, `{"tenant_id":%q}`, l.SecondProjectID).Expect(201)
	access, secret := made.Text("credential.access"), made.Text("credential.secret")
	_, service := l.Persona("swift", "service", l.Scope())
	_, member := l.Persona("member", "member", l.Scope())
	for path, body := range map[string]func(access, secret string) string{
		"/v3/s3tokens": apitest.S3Body, "/v3/ec2tokens": func(access, secret string) string { return apitest.EC2Body(access, secret, l.Now()) },
	} {
		r := service.Post(path, body(access, secret)).Expect(200).Lists("token.project.id", l.SecondProjectID).Lists("token.roles.#.name", "member", "reader")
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
	l.Owner.Get(keys).Expect(200).Lists("credentials.#.secret", secret)
	client := service.Post("/v3/ec2tokens", apitest.EC2Body(access, secret, l.Now())).Client()
	service.Validate(client.Token).Expect(200).Lists("token.methods", "ec2credential")
	l.Owner.Delete(keys + "/" + access).Expect(204)
	l.ExpectDead(client.Token)
}

func TestAnOldEC2SignatureIsRefused(t *testing.T) {
	l := apitest.NewLending(t)
	access := l.StoreEC2Key(l.OwnerID, l.ProjectID, "")
	l.Admin.Post("/v3/ec2tokens", apitest.EC2Body(access, "ec2-secret", l.Now().Add(-14*time.Minute))).Expect(200)
	l.Admin.Post("/v3/ec2tokens", apitest.EC2Body(access, "ec2-secret", l.Now().Add(-16*time.Minute))).Expect(401)
}

func TestAnEC2KeyStopsWithItsUserProjectDomainOrLastRole(t *testing.T) {
	l := apitest.NewLending(t)
	for i, end := range []string{"user", "project", "domain", "role"} {
		ids := map[string]string{"domain": l.Create("domain", `"name":"d%d"`, i), "user": l.Create("user", `"name":"u%d"`, i)}
		ids["project"] = l.Create("project", `"name":"p","domain_id":%q`, ids["domain"])
		l.Grant(ids["user"], "member", apitest.OnProject(ids["project"]))
		access := l.StoreEC2Key(ids["user"], ids["project"], "")
		l.UseEC2Key(access).Expect(200)
		if end == "role" {
			l.Admin.Delete(l.GrantPath(ids["user"], "member", apitest.OnProject(ids["project"]))).Expect(204)
		} else {
			l.Admin.Patch("/v3/"+end+"s/"+ids[end], `{%q:{"enabled":false}}`, end).Expect(200)
		}
		l.UseEC2Key(access).Expect(401)
		l.Admin.Post("/v3/s3tokens", apitest.S3Body(access, "ec2-secret")).Expect(401)
	}
}

func TestAnEC2KeyMadeUnderADelegationGetsNoMoreThanThat(t *testing.T) {
	l := apitest.NewLending(t)
	applicationID, _ := l.Application(`,"roles":[{"name":"reader"}]`)
	_, access, _ := l.OAuth("reader")
	strangerID, _ := l.Persona("stranger", "member", l.Scope())
	for field, holder := range map[string]string{
		`,"app_cred_id":"` + applicationID + `"`:                                            l.OwnerID,
		`,"access_token_id":"` + access.ID + `"`:                                            l.OwnerID,
		`,"trust_id":"` + l.Trust(`"roles":[{"name":"reader"}]`) + `"`:                      l.TrusteeID,
		`,"trust_id":"` + l.Trust(`"roles":[{"name":"reader"}],"impersonation":true`) + `"`: l.OwnerID,
	} {
		l.UseEC2Key(l.StoreEC2Key(holder, l.ProjectID, field)).Expect(200).Lists("token.roles.#.name", "reader").Lists("token.user.id", holder)
		l.UseEC2Key(l.StoreEC2Key(holder, l.SecondProjectID, field)).Expect(401)
		l.UseEC2Key(l.StoreEC2Key(strangerID, l.ProjectID, field)).Expect(401)
	}
	counted := l.Trust(`"roles":[{"name":"reader"}],"remaining_uses":1`)
	l.UseEC2Key(l.StoreEC2Key(l.TrusteeID, l.ProjectID, `,"trust_id":"`+counted+`"`)).Expect(401)
}

func TestAnEC2KeysDelegationAndOwnerCannotBeChanged(t *testing.T) {
	l := apitest.NewLending(t)
	access := l.StoreEC2Key(l.OwnerID, l.ProjectID, `,"trust_id":"t"`)
	path := "/v3/credentials/" + credential.EC2ID(access)
	blob := func(fields string) string {
		return fmt.Sprintf(`"blob":%q`, `{"access":"`+access+`","secret":"s"`+fields+`}`)
	}
	for _, fields := range []string{
		blob(""), blob(`,"trust_id":"other"`), blob(`,"trust_id":"t","app_cred_id":"a"`), blob(`,"trust_id":"t","access_token_id":"a"`),
		blob(`,"trust_id":"t","access_id":"a"`), `"type":"cert"`, `"user_id":"` + l.TrusteeID + `"`,
	} {
		l.Owner.Patch(path, `{"credential":{%s}}`, fields).Expect(400)
	}
	l.Owner.Patch(path, `{"credential":{%s}}`, blob(`,"trust_id":"t"`)).Expect(200).Lists("credential.user_id", l.OwnerID)
}
