package authapi_test

import (
	"fmt"
	"regexp"
	"strings"
	"testing"
	"time"

	"github.com/quoin-identity/quoin/engine"
	"github.com/quoin-identity/quoin/format"
	"github.com/quoin-identity/quoin/internal/testsupport/apitest"
)

const rootLogin = `"id":"<root>","password":"` + apitest.Password + `"`

func TestAUserLogsInByIDOrByNameInAnyCase(t *testing.T) {
	c := apitest.NewNamedCloud(t)
	c.Add("domain", "Acme")
	c.Add("user", "Ann", `"domain_id":"<Acme>","password":"pw"`)
	for _, user := range []string{`"id":"<Ann>"`, `"name":"Ann","domain":{"id":"<Acme>"}`, `"name":"aNN","domain":{"name":"ACME"}`} {
		c.LoginWith(201, user+`,"password":"pw"`, "").
			Has("token.user", c.Fill(`{"id":"<Ann>","name":"Ann","domain":{"id":"<Acme>","name":"Acme"},"password_expires_at":null}`)).
			Has("token.methods", `["password"]`).Has("token.roles", "").Has("token.catalog", "").
			Has("token.expires_at", `"2030-03-01T13:00:00.000000Z"`)
	}
	c.LoginWith(401, `"name":"Ann","domain":{"id":"default"},"password":"pw"`, "")
	c.LoginWith(401, `"id":"<Ann>","password":"PW"`, "")
	c.Says(c.LoginWith(400, `"name":"Ann","password":"pw"`, ""), "user/domain")
	c.Says(c.LoginWith(400, `"password":"pw"`, ""), "id or a name")
}

func TestAUserWithoutAPasswordCannotLogInWithAnEmptyOne(t *testing.T) {
	c := apitest.NewNamedCloud(t)
	c.Add("user", "u", `"password":""`)
	c.LoginWith(401, `"id":"<u>","password":""`, "")
	c.LoginWith(401, `"id":"<u>"`, "")
}

func TestEachScopeShowsInTheTokenAndValidationRepeatsIt(t *testing.T) {
	c := apitest.NewNamedCloud(t)
	c.SendAsAdmin(`204 PUT /v3/domains/default/users/<root>/roles/<member>`)
	const domain = `{"id":"default","name":"Default"}`
	project := c.Fill(`{"id":"<home>","name":"admin","domain":` + domain + `}`)
	for _, test := range []struct {
		scope, project, domain, system string
		roles                          int
	}{
		{`{"project":{"id":"<home>"}}`, project, "", "", 4},
		{`{"project":{"name":"ADMIN","domain":{"id":"default"}}}`, project, "", "", 4},
		{`{"project":{"name":"admin","domain":{"name":"default"}}}`, project, "", "", 4},
		{`{"domain":{"id":"default"}}`, "", domain, "", 2},
		{`{"domain":{"name":"Default"}}`, "", domain, "", 2},
		{`{"system":{"all":true}}`, "", "", `{"all":true}`, 4},
	} {
		issued := c.LoginWith(201, rootLogin, test.scope).Has("token.project", test.project).Has("token.domain", test.domain).
			Has("token.system", test.system).Has("token.roles.#", fmt.Sprint(test.roles)).Has("token.catalog.0.endpoints.#", "3")
		token := issued.Client().Token
		c.Advance(time.Second)
		validated := c.Admin.Validate(token).Expect(200).Has("token", issued.JSON("token").Raw)
		c.ExpectHeader(validated, "X-Subject-Token", token)
		if len(token) > 120 {
			t.Errorf("a token for %s has %d characters", test.scope, len(token))
		}
	}
}

func TestAScopeThatIsMissingOrWithoutARoleIs401AndAMalformedOne400(t *testing.T) {
	c := apitest.NewNamedCloud(t)
	c.Add("project", "p")
	for scope, status := range map[string]int{
		`{"project":{"id":"<p>"}}`: 401, `{"project":{"id":"none"}}`: 401, `{"domain":{"id":"default"}}`: 401, `{"domain":{"id":"<home>"}}`: 401,
		`{"project":{"name":"admin","domain":{"name":"none"}}}`: 401,
		`{"project":{"name":"admin"}}`:                          400, `{"project":{}}`: 400, `{}`: 400, `"everything"`: 400, `[]`: 400,
		`{"project":{"id":"<home>"},"domain":{"id":"default"}}`: 400, `{"project":{"id":"<home>"},"system":{"all":true}}`: 400,
	} {
		c.LoginWith(status, rootLogin, scope)
	}
}

func TestTheDefaultProjectIsTheScopeOnlyIfItCanBeUsed(t *testing.T) {
	c := apitest.NewNamedCloud(t)
	c.Add("project", "p")
	c.Add("user", "u", `"password":"pw","default_project_id":"<p>"`)
	const user = `"id":"<u>","password":"pw"`
	c.LoginWith(201, user, "").Has("token.project", "")
	c.SendAsAdmin(`204 PUT /v3/projects/<p>/users/<u>/roles/<reader>`)
	c.LoginWith(201, user, "").Has("token.project.name", `"p"`).Has("token.is_domain", "false")
	c.LoginWith(201, user, `"unscoped"`).Has("token.project", "").Has("token.catalog", "")
	c.SendAsAdmin(`200 PATCH /v3/projects/<p> {"project":{"enabled":false}}`)
	c.LoginWith(201, user, "").Has("token.project", "")
}

func TestNocatalogLeavesOutTheCatalog(t *testing.T) {
	c := apitest.NewNamedCloud(t)
	asking := c.Admin.With("X-Subject-Token", c.Admin.Token)
	c.Send(asking, "200 GET /v3/auth/tokens").Has("token.catalog.#", "1")
	c.Send(asking, "200 GET /v3/auth/tokens?nocatalog").Has("token.catalog", "").Has("token.roles.#", "4")
	c.Send(c.As(""), `201 POST /v3/auth/tokens?nocatalog {"auth":{"identity":{"methods":["password"],"password":{"user":{`+rootLogin+`}}},"scope":{"system":{"all":true}}}}`).
		Has("token.catalog", "").Has("token.roles.#", "4")
}

func TestIsAdminProjectMarksOnlyTheConfiguredProject(t *testing.T) {
	c := apitest.NewNamedCloud(t, func(s *apitest.Setup) { s.Engine.AdminProject = "admin" })
	c.Add("domain", "d")
	twin := apitest.OnProject(c.Create("project", `"name":"admin","domain_id":%q`, c.IDs["d"]))
	c.Admin.Validate(c.Admin.Token).Has("token.is_admin_project", "true")
	c.Admin.Validate(c.AddPersona("u", "admin", twin).Token).Has("token.is_admin_project", "false")
	c.Admin.Validate(c.Issue(c.AdminID(), apitest.OnSystem).Token).Expect(200).Has("token.is_admin_project", "")

	plain := apitest.New(t)
	plain.Admin.Validate(plain.Admin.Token).Expect(200).Has("token.is_admin_project", "")
}

func TestAnExchangeKeepsTheExpiryAndTheFirstAuditID(t *testing.T) {
	c := apitest.NewNamedCloud(t)
	first := c.LoginWith(201, rootLogin, "").Has("token.audit_ids.#", "1")
	last, seen := first, map[string]bool{first.Text("token.audit_ids.0"): true}
	for _, scope := range []format.Scope{c.OnProject("home"), apitest.Unscoped, apitest.OnSystem} {
		c.Advance(10 * time.Minute)
		last = c.Exchange(last.Client().Token, scope).Expect(201).Lists("token.methods", "password", "token").
			Has("token.expires_at", first.JSON("token.expires_at").Raw).Has("token.audit_ids.1", first.JSON("token.audit_ids.0").Raw)
		if own := last.Text("token.audit_ids.0"); seen[own] || !regexp.MustCompile(`^[\w-]{22}$`).MatchString(own) {
			t.Errorf("the audit id %q is repeated or malformed", own)
		}
		seen[last.Text("token.audit_ids.0")] = true
	}
	c.Exchange(last.Client().Token, c.OnProject("home")).Expect(403)
}

func TestRescopingCanBeForbidden(t *testing.T) {
	c := apitest.NewNamedCloud(t, func(s *apitest.Setup) { s.Engine.ForbidRescope = true })
	c.Grant(c.AdminID(), "reader", c.OnDomain("default"))
	for _, scope := range []format.Scope{c.OnProject("home"), c.OnDomain("default"), apitest.OnSystem} {
		scoped := c.Exchange(c.Issue(c.AdminID(), apitest.Unscoped).Token, scope).Expect(201).Client()
		c.Exchange(scoped.Token, scope).Expect(403)
		c.Exchange(scoped.Token, apitest.Unscoped).Expect(403)
	}
}

func TestARepeatedMethodIsCheckedOnce(t *testing.T) {
	c := apitest.NewNamedCloud(t, func(s *apitest.Setup) { s.Engine.LoginCache = engine.Off })
	before := c.Node.Logins.Hasher.SlowHashes()
	c.Send(c.As(""), `201 POST /v3/auth/tokens {"auth":{"identity":{"methods":[`+strings.Repeat(`"password",`, 999)+`"password"],"password":{"user":{`+rootLogin+`}}}}}`).
		Has("token.methods", `["password"]`)
	if n := c.Node.Logins.Hasher.SlowHashes() - before; n != 1 {
		t.Errorf("the login took %d hashes", n)
	}
}

func TestALoginWithoutAUsableMethodIsRefused(t *testing.T) {
	c := apitest.NewNamedCloud(t)
	c.Send(c.As(""), `
		401 POST /v3/auth/tokens {"auth":{"identity":{"methods":[]}}}
		401 POST /v3/auth/tokens {"auth":{"identity":{"methods":["magic"],"magic":{}}}}
		400 POST /v3/auth/tokens {"auth":{"identity":{"methods":["password"]}}}
		400 POST /v3/auth/tokens {"auth":{"identity":{}}}
		400 POST /v3/auth/tokens {"auth":{}}
		400 POST /v3/auth/tokens
		404 POST /v3/auth/tokens {"auth":{"identity":{"methods":["token"],"token":{"id":"junk"}}}}`)
}

func TestAnOverlongPasswordIsRefusedAndNotCutShort(t *testing.T) {
	c := apitest.NewNamedCloud(t)
	longest := strings.Repeat("é", 4096)
	c.Add("user", "u", `"password":"`+longest+`"`)
	c.LoginWith(201, `"id":"<u>","password":"`+longest+`"`, "")
	c.LoginWith(400, `"id":"<u>","password":"`+longest+`x"`, "")
	c.Says(c.SendAsAdmin(`400 PATCH /v3/users/<u> {"user":{"password":"`+longest+`x"}}`), "user/password")
}

func TestTheAuthRoutesListWhatTheCallerCanScopeTo(t *testing.T) {
	c := apitest.NewNamedCloud(t)
	c.Add("project", "p")
	c.Add("project", "child", `"parent_id":"<p>"`)
	c.Add("domain", "d")
	c.Add("group", "g")
	user := c.As(c.Issue(c.Add("user", "u"), apitest.Unscoped).Token)
	c.Lists(user, "/v3/auth/projects", "")
	c.Send(user, "403 GET /v3/auth/catalog\n200 GET /v3/auth/system").Has("system", "[]")
	c.SendAsAdmin(`
		204 PUT /v3/groups/<g>/users/<u>
		204 PUT /v3/projects/<home>/users/<u>/roles/<reader>
		204 PUT /v3/OS-INHERIT/projects/<p>/groups/<g>/roles/<reader>/inherited_to_projects
		204 PUT /v3/domains/<d>/groups/<g>/roles/<reader>
		204 PUT /v3/system/groups/<g>/roles/<reader>`)
	c.Lists(user, "/v3/auth/projects", "home child")
	c.Lists(user, "/v3/users/<u>/projects", "home child")
	c.Lists(user, "/v3/auth/domains", "d")
	c.Send(user, "200 GET /v3/auth/system").Has("system", `[{"all":true}]`)
	c.SendAsAdmin("200 GET /v3/auth/catalog").Has("catalog", c.Admin.Validate(c.Admin.Token).JSON("token.catalog").Raw)
}
