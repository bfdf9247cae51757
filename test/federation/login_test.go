package federation

import (
	"crypto/sha256"
	"fmt"
	"net/netip"
	"strings"
	"testing"
	"time"

	"github.com/quoin-identity/quoin/internal/model/mapping"
	"github.com/quoin-identity/quoin/internal/testsupport/apitest"
)

func TestAFederatedLoginMakesAShadowUserWithKeystonesID(t *testing.T) {
	c := withProvider(t, "")
	id := fmt.Sprintf("%x", sha256.Sum256([]byte(c.domain+"user"+"j%C3%B6%20e/%40x")))
	first := c.logIn("jö e/@x", "staff;unknown").Expect(201).Has("token.user.id", `"`+id+`"`).Has("token.user.domain.name", `"guests"`).
		Has("token.methods", `["saml2"]`).Has("token.project", "").
		Has("token.user.OS-FEDERATION", `{"groups":[{"id":"`+c.staff+`"}],"identity_provider":{"id":"a"},"protocol":{"id":"saml2"}}`)
	c.Admin.Get("/v3/users/"+id).Has("user.name", `"jö e/@x"`).Has("user.federated.0.protocols", `[{"protocol_id":"saml2","unique_id":"j%C3%B6%20e/%40x"}]`)
	c.Advance(time.Minute)
	scoped := c.scoped(first.Client()).Expect(201).Lists("token.roles.#.name", "member", "reader").Has("token.expires_at", first.JSON("token.expires_at").Raw)
	c.Admin.Validate(scoped.Client().Token).Expect(200).Has("token.user", first.JSON("token.user").Raw)

	before := c.Node.DB.Snapshot().Revision()
	c.logIn("jö e/@x", "staff").Expect(201)
	if c.Node.DB.Snapshot().Revision() != before {
		t.Error("a second login has written")
	}
	c.Admin.Patch("/v3/users/"+id, `{"user":{"enabled":false}}`).Expect(200)
	c.logIn("jö e/@x", "staff").Expect(401)
	c.ExpectDead(scoped.Client().Token)
}

func TestAttributesCountOnlyFromATrustedProxyWithItsSecret(t *testing.T) {
	c := withProvider(t, "")
	good := c.proxied("A", "u", "")
	for _, secret := range []string{"", "wrong", proxySecret + "x"} {
		good.With("X-Federation-Secret", secret).Get(authPath("a", "saml2")).Expect(401)
	}
	good.With("X-Federation-REMOTE_USER", "(null)").Get(authPath("a", "saml2")).Expect(401)
	good.With("X-Federation-REMOTE_USER", "\xff").Get(authPath("a", "saml2")).Expect(401)
	good.Post("/v3/auth/tokens", `{"auth":{"identity":{"methods":["mapped"],"mapped":{"identity_provider":"a","protocol":"saml2"}}}}`).Expect(201)
	if strings.Contains(c.Log(), proxySecret) {
		t.Error("the secret is in the log")
	}
	withProvider(t, "", func(s *apitest.Setup) { s.API.TrustedProxies = []netip.Prefix{netip.MustParsePrefix("10.0.0.0/8")} }).logIn("u", "").Expect(401)
	withProvider(t, "", func(s *apitest.Setup) { s.API.Federation.ProxySecret, s.API.Federation.ProxyAttributes = "", nil }).logIn("u", "").Expect(401)
	unlisted := withProvider(t, byGroups("REMOTE_USER", "more"))
	unlisted.proxied("A", "u", "").With("X-Federation-more", "staff").Get(authPath("a", "saml2")).Has("token.user.OS-FEDERATION.groups", "[]")
}

func TestOneProvidersAssertionIsRefusedAtAnothers(t *testing.T) {
	c := withProvider(t, "")
	c.addProvider("b", "B", "saml2", "")
	c.proxied("A", "u", "").Get(authPath("b", "saml2")).Expect(403)
	c.proxied("A;B", "u", "").Get(authPath("b", "saml2")).Expect(403)
	c.Admin.Patch(root+"identity_providers/b", `{"identity_provider":{"remote_ids":[]}}`).Expect(200)
	c.proxied("A", "u", "").Get(authPath("b", "saml2")).Expect(403)
	c.proxied("", "u", "").Get(authPath("b", "saml2")).Expect(403)
}

func TestAUserMappedToNoGroupsHasOnlyItsOwnRoles(t *testing.T) {
	c := withProvider(t, "")
	own := c.Create("project", `"name":"own"`)
	c.logIn("colleague", "staff").Client().Get(root+"projects").Lists("projects.#.id", c.project)
	r := c.logIn("u", "").Expect(201)
	c.Grant(r.Text("token.user.id"), "reader", apitest.OnProject(own))
	r.Client().Get(root+"projects").Lists("projects.#.id", own)
	r.Client().Get(root+"domains").Has("domains", "[]")
	c.scoped(r.Client()).Expect(401)
	c.Exchange(r.Client().Token, apitest.OnProject(own)).Lists("token.roles.#.name", "reader")
}

func TestAProvidersTokensDieWithItAndStayDead(t *testing.T) {
	for name, end := range map[string]func(*cloud){
		"deleted": func(c *cloud) {
			c.Admin.Delete(root + "identity_providers/a").Expect(204)
		},
		"made again": func(c *cloud) {
			c.Admin.Delete(root + "identity_providers/a").Expect(204)
			c.Admin.Delete(root + "mappings/a").Expect(204)
			c.addProvider("a", "A", "saml2", "")
			c.logIn("u", "staff").Expect(201)
		},
		"disabled for a while": func(c *cloud) {
			c.Admin.Patch(root+"identity_providers/a", `{"identity_provider":{"enabled":false}}`).Expect(200)
			c.logIn("u", "staff").Expect(403)
			c.Admin.Patch(root+"identity_providers/a", `{"identity_provider":{"enabled":true}}`).Expect(200)
			c.logIn("u", "staff").Expect(201)
		},
	} {
		t.Run(name, func(t *testing.T) {
			c := withProvider(t, "")
			unscoped := c.logIn("u", "staff").Client()
			scoped := c.scoped(unscoped).Expect(201).Client()
			end(c)
			c.ExpectDead(unscoped.Token)
			c.ExpectDead(scoped.Token)
		})
	}
}

func TestGroupsFollowEachLoginAndRememberedOnesLapse(t *testing.T) {
	c := withProvider(t, "")
	c.Admin.Patch(root+"identity_providers/a", `{"identity_provider":{"authorization_ttl":10}}`).Expect(200)
	r := c.logIn("u", "staff")
	user := "/v3/users/" + r.Text("token.user.id")
	c.Admin.Get(user+"/groups").Lists("groups.#.name", "staff").Has("groups.0.membership_expires_at", `"2030-03-01T12:10:00.000000"`)
	c.Admin.Get("/v3/groups/"+c.staff+"/users").Has("users", "[]")
	c.scoped(c.logIn("u", "other").Client()).Expect(401)
	c.Admin.Get(user+"/groups").Has("groups", "[]")

	made := c.scoped(c.logIn("u", "staff").Client()).Client().Post(user+"/application_credentials", `{"application_credential":{"name":"c"}}`).Expect(201)
	use := func() *apitest.Response {
		return c.As("").Post("/v3/auth/tokens", `{"auth":{"identity":{"methods":["application_credential"],"application_credential":{"id":%q,"secret":%q}}}}`,
			made.Text("application_credential.id"), made.Text("application_credential.secret"))
	}
	lent := use().Expect(201).Client()
	c.Advance(10 * time.Minute)
	c.Admin.Validate(lent.Token).Expect(404)
	use().Expect(401)
	c.Admin.Get(user+"/groups").Has("groups", "[]")
	c.Admin.Get("/v3/groups/" + c.staff + strings.TrimPrefix(user, "/v3")).Expect(404)
	c.logIn("u", "staff").Expect(201)
	use().Expect(201)
}

func TestATokenLosesTheRolesOfADeletedGroup(t *testing.T) {
	c := withProvider(t, "")
	scoped := c.scoped(c.logIn("u", "staff").Client()).Expect(201).Client()
	c.Admin.Delete("/v3/groups/" + c.staff).Expect(204)
	c.ExpectDead(scoped.Token)
}

func TestATokenRevokedForAGroupsRoleStaysDeadWhenTheGroupLosesIt(t *testing.T) {
	c := withProvider(t, "")
	c.grantGroup(c.staff, "reader")
	scoped := c.scoped(c.logIn("u", "staff").Client()).Expect(201).Client()
	c.Admin.Post("/v3/OS-REVOKE/events", `{"event":{"role_id":%q,"project_id":%q}}`, c.RoleID("member"), c.project).Expect(201)
	c.Admin.Delete("/v3/projects/" + c.project + "/groups/" + c.staff + "/roles/" + c.RoleID("member")).Expect(204)
	c.ExpectDead(scoped.Token)
}

func TestLoginsAndRefusalsAreAudited(t *testing.T) {
	var log strings.Builder
	c := withProvider(t, `{"remote":[{"type":"REMOTE_USER"}],"local":[{"projects":[{"name":"own","roles":[{"name":"member"}]}]}]}`, func(s *apitest.Setup) { s.API.Audit = &log })
	log.Reset()
	id := c.logIn("u", "").Text("token.user.id")
	c.As("").With("Authorization", "Bearer forged").Get(authPath("a", "saml2")).Expect(401)
	lines := strings.Split(log.String(), "\n")
	for i, kind := range []string{"user.created", "project.created", "role_assignment.created", "authenticate"} {
		says(t, lines[i], "identity."+kind, `"success"`, id)
	}
	says(t, lines[4], "identity.authenticate", `"failure"`)
}

func TestDifferentPeopleAreNeverOneUser(t *testing.T) {
	c, seen := withProvider(t, ""), map[string]string{}
	for _, name := range []string{"a@x", "a@y", "a", "A@x", "a%40x", "admin"} {
		id := c.logIn(name, "").Expect(201).Text("token.user.id")
		if other, taken := seen[id]; taken || id == c.AdminID() {
			t.Errorf("%q is %q", name, other)
		}
		seen[id] = name
	}
	c.addProvider("b", "B", "saml2", "")
	c.proxied("B", "a@x", "").Get(authPath("b", "saml2")).Expect(409)
}

func TestAGroupInAnotherCaseDoesNotPassABlacklist(t *testing.T) {
	c := withProvider(t, "")
	c.grantGroup(c.Create("group", `"name":"admins"`), "admin")
	for _, groups := range []string{"admins", "Admins", "['admins']", `JSON:{"name": "admins", "domain": {"name": "Default"}}`} {
		c.logIn("u", groups).Expect(201).Has("token.user.OS-FEDERATION.groups", "[]")
	}
}

func TestADomainInAnotherCaseDoesNotPassABlacklist(t *testing.T) {
	staff := mapping.GroupValue("staff", "Default")
	c := withProvider(t, fmt.Sprintf(`{"remote":[{"type":"REMOTE_USER"},{"type":"groups","blacklist":[%q]}],"local":[{"user":{"name":"{0}"},"groups":"{1}"}]}`, staff))
	c.logIn("u", staff).Expect(201).Has("token.user.OS-FEDERATION.groups", "[]")
	c.logIn("u", mapping.GroupValue("staff", "DEFAULT")).Expect(401)
}

func TestThoseWhomAWhitelistRejectsDoNotShareAUser(t *testing.T) {
	c := withProvider(t, `{"remote":[{"type":"REMOTE_USER","whitelist":["@corp$"],"regex":true}],"local":[{"user":{"name":"{0}"}}]}`)
	c.logIn("a@corp", "").Expect(201)
	c.logIn("a@x", "").Expect(401)
}

func TestAShadowUsersOtherLoginsEndWithTheProvider(t *testing.T) {
	c := withProvider(t, "")
	r := c.logIn("u", "staff")
	id, own := r.Text("token.user.id"), c.scoped(r.Client()).Client()
	create := func() *apitest.Response {
		return own.Post("/v3/users/"+id+"/application_credentials", `{"application_credential":{"name":"c","secret":"s"}}`)
	}
	says(t, create().Expect(400).Body, "authorization_ttl")
	c.Grant(id, "member", apitest.OnProject(c.project))
	made := create().Expect(201).Text("application_credential.id")
	use := func() *apitest.Response {
		return c.As("").Post("/v3/auth/tokens", `{"auth":{"identity":{"methods":["application_credential"],"application_credential":{"id":%q,"secret":"s"}}}}`, made)
	}
	lent := use().Expect(201).Client()
	c.Admin.Patch(root+"identity_providers/a", `{"identity_provider":{"enabled":false}}`).Expect(200)
	use().Expect(401)
	c.Admin.Patch(root+"identity_providers/a", `{"identity_provider":{"enabled":true}}`).Expect(200)
	c.ExpectDead(lent.Token)
	lent = use().Expect(201).Client()
	c.Admin.Delete(root + "identity_providers/a").Expect(204)
	c.ExpectDead(lent.Token)
	use().Expect(401)
}

func TestAMappingCanNameALocalUser(t *testing.T) {
	c := withProvider(t, `{"remote":[{"type":"REMOTE_USER"}],"local":[{"user":{"name":"{0}","type":"local","domain":{"name":"Default"}}}]}`)
	id, _ := c.Persona("own", "reader", apitest.OnProject(c.project))
	r := c.logIn("own", "").Expect(201).Has("token.user.id", `"`+id+`"`).Has("token.user.OS-FEDERATION", "")
	c.scoped(r.Client()).Lists("token.roles.#.name", "reader")
	c.logIn("nobody", "").Expect(401)
	c.logIn("OWN", "").Expect(401)
}

func TestAMappingMakesProjects(t *testing.T) {
	c := withProvider(t, `{"remote":[{"type":"REMOTE_USER"},{"type":"groups"}],"local":[{"user":{"name":"{0}"}},{"projects":[{"name":"of {0}","roles":[{"name":"{1}"}]}]}]}`)
	for range 2 {
		mine := c.logIn("u", "member").Expect(201).Client()
		id := mine.Get(root+"projects").Lists("projects.#.name", "of u").Has("projects.0.domain_id", `"`+c.domain+`"`).Text("projects.0.id")
		c.Exchange(mine.Token, apitest.OnProject(id)).Lists("token.roles.#.name", "member", "reader")
	}
	c.logIn("U", "member").Expect(401)
	c.logIn("v", "no such role").Expect(401)
	c.Admin.Get("/v3/projects?domain_id="+c.domain).Lists("projects.#.name", "of u")
	c.Admin.Get("/v3/users?idp_id=a").Lists("users.#.name", "u")
}

func TestFromVersionThreeALoginTakesAwayTheProjectsThatItDoesNotName(t *testing.T) {
	const rule = `{"remote":[{"type":"REMOTE_USER"},{"type":"groups"}],"local":[{"user":{"name":"{0}"}},{"projects":[{"name":"{1}","roles":[{"name":"member"}]}]}]}`
	for version, kept := range map[string][]string{"2.0": {"first", "second"}, "3.0": {"second"}} {
		c := withProvider(t, rule)
		c.Admin.Patch(root+"mappings/a", `{"mapping":{"rules":[%s],"schema_version":%q}}`, rule, version).Expect(200)
		mine := c.logIn("u", "first").Expect(201).Client()
		onFirst := c.Exchange(mine.Token, apitest.OnProject(mine.Get(root+"projects").Text("projects.0.id"))).Expect(201).Client()
		c.logIn("u", "second").Expect(201).Client().Get(root+"projects").Lists("projects.#.name", kept...)
		if version == "3.0" {
			c.ExpectDead(onFirst.Token)
		} else {
			c.Admin.Validate(onFirst.Token).Expect(200)
		}
	}
}

func TestOnlyWhoeverManagesProvidersCanLinkAUserToOne(t *testing.T) {
	c := withProvider(t, "")
	_, manager := c.Persona("manager", "manager", apitest.OnDomain(c.domain))
	const body = `{"user":{"name":"decoy","domain_id":%q,"federated":[{"idp_id":"a","protocols":[{"protocol_id":"saml2","unique_id":"u"}]}]}}`
	manager.Post("/v3/users", body, c.domain).Expect(403)
	id := c.Admin.Post("/v3/users", body, c.domain).Expect(201).Text("user.id")
	manager.Patch("/v3/users/"+id, body, c.domain).Expect(200)
	c.logIn("u", "").Has("token.user.id", `"`+id+`"`).Has("token.user.name", `"decoy"`)
}

func TestAFederatedTokenOutlivesARestart(t *testing.T) {
	dir := t.TempDir()
	onDisk := func(s *apitest.Setup) { s.Engine.InMemory, s.Engine.DataDir = false, dir }
	var token string
	t.Run("before", func(t *testing.T) {
		c := withProvider(t, "", onDisk)
		token = c.scoped(c.logIn("u", "staff").Client()).Client().Token
	})
	apitest.New(t, onDisk).Admin.Validate(token).Expect(200).Lists("token.roles.#.name", "member", "reader")
}
