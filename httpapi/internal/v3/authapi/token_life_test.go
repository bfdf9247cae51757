package authapi_test

import (
	"strings"
	"testing"
	"time"

	"github.com/quoin-identity/quoin/internal/testsupport/apitest"
)

func TestABadCallerIs401ABadSubject404AndANosyCaller403(t *testing.T) {
	c := apitest.NewNamedCloud(t)
	member, service := c.AddPersona("u", "member", c.OnProject("home")), c.AddPersona("s", "service", c.OnProject("home"))
	for _, test := range []struct {
		caller, subject   string
		get, head, delete int
	}{
		{"junk", member.Token, 401, 401, 401},
		{"ADMIN", member.Token, 401, 401, 401},
		{"junk", "junk", 401, 401, 401},
		{"", "", 401, 401, 401},
		{"", "junk", 401, 401, 404},
		{c.Admin.Token, "junk", 404, 404, 404},
		{c.Admin.Token, "", 404, 404, 404},
		{member.Token, c.Admin.Token, 403, 403, 403},
		{service.Token, member.Token, 200, 403, 403},
		{member.Token, c.Issue(c.IDs["u"], apitest.Unscoped).Token, 200, 200, 204},
		{"", c.Issue(c.IDs["u"], apitest.Unscoped).Token, 401, 401, 204},
		{c.Admin.Token, member.Token, 200, 200, 204},
		{c.Admin.Token, member.Token, 404, 404, 404},
	} {
		client := c.As(test.caller).With("X-Subject-Token", test.subject)
		client.Get("/v3/auth/tokens").Expect(test.get)
		if r := client.Do("HEAD", "/v3/auth/tokens").Expect(test.head); r.Body != "" {
			t.Errorf("HEAD has a body: %s", r.Body)
		}
		client.Delete("/v3/auth/tokens").Expect(test.delete)
		if test.delete == 204 {
			c.ExpectDead(test.subject)
		}
	}
}

func TestRevokingATokenSparesTheRestOfItsChain(t *testing.T) {
	c := apitest.NewNamedCloud(t)
	first := c.Issue(c.AdminID(), apitest.Unscoped)
	second := c.Exchange(first.Token, c.OnProject("home")).Client()
	third := c.Exchange(second.Token, c.OnProject("home")).Client()
	c.Revoke(second)
	c.Dead(second)
	c.Alive(first, third)
}

func TestARevokedTokenStaysDeadHoweverItIsSpelt(t *testing.T) {
	c := apitest.NewNamedCloud(t)
	user := c.Issue(c.AdminID(), c.OnProject("home"))
	c.Revoke(user)
	text, last := user.Token, len(user.Token)-1
	spellings := []string{text, text + "=", text + "==", text + "%3D", text + "A", text[:last], strings.ToLower(text), strings.NewReplacer("-", "+", "_", "/").Replace(text)}
	for i := range text {
		spellings = append(spellings, text[:i]+string(text[i]^1)+text[i+1:])
	}
	for _, letter := range "ABCDEFGHIJKLMNOPQRSTUVWXYZabcdefghijklmnopqrstuvwxyz0123456789-_" {
		spellings = append(spellings, text[:last]+string(letter))
	}
	for _, spelling := range spellings {
		c.ExpectDead(spelling)
	}
}

func TestAllowExpiredAcceptsOnlyASubjectThatMerelyExpiredWithinTheWindow(t *testing.T) {
	c := apitest.NewNamedCloud(t)
	expired, revoked := c.Issue(c.AdminID(), apitest.OnSystem), c.Issue(c.AdminID(), apitest.OnSystem)
	c.Revoke(revoked)
	ask := func(subject apitest.Client, lines string) {
		t.Helper()
		c.RenewAdmin()
		c.Send(c.Admin.With("X-Subject-Token", subject.Token), lines)
	}
	c.Advance(time.Hour - time.Microsecond)
	ask(expired, "200 GET /v3/auth/tokens")
	c.Advance(time.Microsecond)
	ask(expired, `
		404 GET /v3/auth/tokens
		404 GET /v3/auth/tokens?allow_expired=0
		404 GET /v3/auth/tokens?allow_expired
		200 GET /v3/auth/tokens?allow_expired=1
		200 HEAD /v3/auth/tokens?allow_expired=True
		404 DELETE /v3/auth/tokens?allow_expired=1`)
	ask(revoked, "404 GET /v3/auth/tokens?allow_expired=1")
	c.Dead(expired)
	c.Send(expired.With("X-Subject-Token", expired.Token), "401 GET /v3/auth/tokens?allow_expired=1")
	c.Advance(48*time.Hour - time.Microsecond)
	ask(expired, "200 GET /v3/auth/tokens?allow_expired=1")
	c.Advance(time.Microsecond)
	ask(expired, "404 GET /v3/auth/tokens?allow_expired=1")
}

func TestAPasswordChangeKillsOldTokensAndANewOneWorksAtOnce(t *testing.T) {
	c := apitest.NewNamedCloud(t)
	id := c.Add("user", "u", `"password":"one"`)
	old := c.Login(id, "one", apitest.Unscoped).Expect(201).Client()
	c.SendAsAdmin(`200 PATCH /v3/users/<u> {"user":{"email":"u@example.org"}}`)
	c.Alive(old)
	for _, change := range []struct{ from, to, request string }{
		{"one", "two", `200 PATCH /v3/users/<u> {"user":{"password":"two"}}`},
		{"two", "three", `204 POST /v3/users/<u>/password {"user":{"original_password":"two","password":"three"}}`},
	} {
		c.SendAsAdmin(change.request).Has("user.password", "").Has("user.extra.password", "")
		fresh := c.Login(id, change.to, apitest.Unscoped).Expect(201).Client()
		c.Alive(fresh)
		c.Dead(old)
		c.Login(id, change.from, apitest.Unscoped).Expect(401)
		old = fresh
	}
}

func TestDisablingKillsTokensAndEnablingDoesNotReviveThem(t *testing.T) {
	c := apitest.NewNamedCloud(t)
	c.Add("domain", "people")
	c.Add("domain", "work")
	c.Add("project", "p", `"domain_id":"<work>"`)
	id := c.Add("user", "u", `"domain_id":"<people>","password":"pw"`)
	c.Grant(id, "member", c.OnProject("p"))
	c.Grant(id, "member", c.OnDomain("work"))
	for _, test := range []struct {
		member, name string
		// dies is how many of the tokens below die, counting from the first.
		dies int
	}{{"project", "p", 1}, {"domain", "work", 2}, {"domain", "people", 3}, {"user", "u", 3}} {
		tokens := []apitest.Client{c.Issue(id, c.OnProject("p")), c.Issue(id, c.OnDomain("work")), c.Issue(id, apitest.Unscoped)}
		c.Alive(tokens...)
		patch := "200 PATCH /v3/" + test.member + "s/<" + test.name + `> {"` + test.member + `":{"enabled":`
		c.SendAsAdmin(patch + "false}}")
		c.Dead(tokens[:test.dies]...)
		c.Login(id, "pw", c.OnProject("p")).Expect(401)
		if test.dies > 1 {
			c.Login(id, "pw", c.OnDomain("work")).Expect(401)
		}
		c.SendAsAdmin(patch + "true}}")
		c.Dead(tokens[:test.dies]...)
		c.Alive(tokens[test.dies:]...)
		c.Alive(c.Login(id, "pw", c.OnProject("p")).Expect(201).Client())
	}
}

func TestDeletingTheUserOrTheProjectKillsTokens(t *testing.T) {
	c := apitest.NewNamedCloud(t)
	c.Add("project", "p")
	onProject, unscoped := c.AddPersona("u", "member", c.OnProject("p")), c.Issue(c.IDs["u"], apitest.Unscoped)
	c.SendAsAdmin("204 DELETE /v3/projects/<p>")
	c.Dead(onProject)
	c.Alive(unscoped)
	c.SendAsAdmin("204 DELETE /v3/users/<u>")
	c.Dead(unscoped)
}

func TestRemovingAGroupsGrantSparesThoseOutsideIt(t *testing.T) {
	c := apitest.NewNamedCloud(t)
	c.Add("group", "g")
	c.Add("user", "inside")
	outside := c.AddPersona("outside", "member", c.OnProject("home"))
	c.SendAsAdmin("204 PUT /v3/groups/<g>/users/<inside>\n204 PUT /v3/projects/<home>/groups/<g>/roles/<member>")
	inside := c.Issue(c.IDs["inside"], c.OnProject("home"))
	c.SendAsAdmin("204 DELETE /v3/projects/<home>/groups/<g>/roles/<member>")
	c.Dead(inside)
	c.Alive(outside)
}

func TestRenamingShowsInTokensAlreadyIssued(t *testing.T) {
	c := apitest.NewNamedCloud(t)
	c.Add("role", "r")
	c.Add("project", "p")
	user := c.AddPersona("u", "r", c.OnProject("p"))
	for member, path := range map[string]string{"user:u": "user", "project:p": "project", "role:r": "roles.0", "domain:default": "user.domain"} {
		c.Alive(user)
		member, name, _ := strings.Cut(member, ":")
		c.SendAsAdmin("200 PATCH /v3/" + member + "s/<" + name + `> {"` + member + `":{"name":"a \"new\" ñame"}}`)
		c.Admin.Validate(user.Token).Has("token."+path+".name", `"a \"new\" ñame"`)
	}
}
