package httpapi_test

import (
	"strings"
	"testing"
	"time"

	"github.com/quoin-identity/quoin/internal/testsupport/apitest"
)

func TestABadCallerIs401ABadSubject404AndANosyCaller403(t *testing.T) {
	c := parallelCloud(t)
	member, service := c.persona("u", "member", c.project("home")), c.persona("s", "service", c.project("home"))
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
		{member.Token, c.Issue(c.ids["u"], apitest.Unscoped).Token, 200, 200, 204},
		{"", c.Issue(c.ids["u"], apitest.Unscoped).Token, 401, 401, 204},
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
	c := parallelCloud(t)
	first := c.Issue(c.AdminID(), apitest.Unscoped)
	second := c.Exchange(first.Token, c.project("home")).Client()
	third := c.Exchange(second.Token, c.project("home")).Client()
	c.revoke(second)
	c.dead(second)
	c.alive(first, third)
}

func TestARevokedTokenStaysDeadHoweverItIsSpelt(t *testing.T) {
	c := parallelCloud(t)
	user := c.Issue(c.AdminID(), c.project("home"))
	c.revoke(user)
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
	c := parallelCloud(t)
	expired, revoked := c.Issue(c.AdminID(), apitest.OnSystem), c.Issue(c.AdminID(), apitest.OnSystem)
	c.revoke(revoked)
	ask := func(subject apitest.Client, lines string) {
		t.Helper()
		c.RenewAdmin()
		c.send(c.Admin.With("X-Subject-Token", subject.Token), lines)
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
	c.dead(expired)
	c.send(expired.With("X-Subject-Token", expired.Token), "401 GET /v3/auth/tokens?allow_expired=1")
	c.Advance(48*time.Hour - time.Microsecond)
	ask(expired, "200 GET /v3/auth/tokens?allow_expired=1")
	c.Advance(time.Microsecond)
	ask(expired, "404 GET /v3/auth/tokens?allow_expired=1")
}

func TestAPasswordChangeKillsOldTokensAndANewOneWorksAtOnce(t *testing.T) {
	c := parallelCloud(t)
	id := c.add("user", "u", `"password":"one"`)
	old := c.Login(id, "one", apitest.Unscoped).Expect(201).Client()
	c.admin(`200 PATCH /v3/users/<u> {"user":{"email":"u@example.org"}}`)
	c.alive(old)
	for _, change := range []struct{ from, to, request string }{
		{"one", "two", `200 PATCH /v3/users/<u> {"user":{"password":"two"}}`},
		{"two", "three", `204 POST /v3/users/<u>/password {"user":{"original_password":"two","password":"three"}}`},
	} {
		c.admin(change.request).Has("user.password", "").Has("user.extra.password", "")
		fresh := c.Login(id, change.to, apitest.Unscoped).Expect(201).Client()
		c.alive(fresh)
		c.dead(old)
		c.Login(id, change.from, apitest.Unscoped).Expect(401)
		old = fresh
	}
}

func TestDisablingKillsTokensAndEnablingDoesNotReviveThem(t *testing.T) {
	c := parallelCloud(t)
	c.add("domain", "people")
	c.add("domain", "work")
	c.add("project", "p", `"domain_id":"<work>"`)
	id := c.add("user", "u", `"domain_id":"<people>","password":"pw"`)
	c.Grant(id, "member", c.project("p"))
	c.Grant(id, "member", c.domain("work"))
	for _, test := range []struct {
		member, name string
		// dies is how many of the tokens below die, counting from the first.
		dies int
	}{{"project", "p", 1}, {"domain", "work", 2}, {"domain", "people", 3}, {"user", "u", 3}} {
		tokens := []apitest.Client{c.Issue(id, c.project("p")), c.Issue(id, c.domain("work")), c.Issue(id, apitest.Unscoped)}
		c.alive(tokens...)
		patch := "200 PATCH /v3/" + test.member + "s/<" + test.name + `> {"` + test.member + `":{"enabled":`
		c.admin(patch + "false}}")
		c.dead(tokens[:test.dies]...)
		c.Login(id, "pw", c.project("p")).Expect(401)
		if test.dies > 1 {
			c.Login(id, "pw", c.domain("work")).Expect(401)
		}
		c.admin(patch + "true}}")
		c.dead(tokens[:test.dies]...)
		c.alive(tokens[test.dies:]...)
		c.alive(c.Login(id, "pw", c.project("p")).Expect(201).Client())
	}
}

func TestDeletingTheUserOrTheProjectKillsTokens(t *testing.T) {
	c := parallelCloud(t)
	c.add("project", "p")
	onProject, unscoped := c.persona("u", "member", c.project("p")), c.Issue(c.ids["u"], apitest.Unscoped)
	c.admin("204 DELETE /v3/projects/<p>")
	c.dead(onProject)
	c.alive(unscoped)
	c.admin("204 DELETE /v3/users/<u>")
	c.dead(unscoped)
}

func TestRemovingAGroupsGrantSparesThoseOutsideIt(t *testing.T) {
	c := parallelCloud(t)
	c.add("group", "g")
	c.add("user", "inside")
	outside := c.persona("outside", "member", c.project("home"))
	c.admin("204 PUT /v3/groups/<g>/users/<inside>\n204 PUT /v3/projects/<home>/groups/<g>/roles/<member>")
	inside := c.Issue(c.ids["inside"], c.project("home"))
	c.admin("204 DELETE /v3/projects/<home>/groups/<g>/roles/<member>")
	c.dead(inside)
	c.alive(outside)
}

func TestRenamingShowsInTokensAlreadyIssued(t *testing.T) {
	c := parallelCloud(t)
	c.add("role", "r")
	c.add("project", "p")
	user := c.persona("u", "r", c.project("p"))
	for member, path := range map[string]string{"user:u": "user", "project:p": "project", "role:r": "roles.0", "domain:default": "user.domain"} {
		c.alive(user)
		member, name, _ := strings.Cut(member, ":")
		c.admin("200 PATCH /v3/" + member + "s/<" + name + `> {"` + member + `":{"name":"a \"new\" ñame"}}`)
		c.Admin.Validate(user.Token).Has("token."+path+".name", `"a \"new\" ñame"`)
	}
}
