package pipeline_test

import (
	"os"
	"strings"
	"testing"

	"github.com/quoin-identity/quoin/internal/testsupport/apitest"
)

// policed is a cloud whose policy file a test replaces. Its user u is a member of the project p.
type policed struct {
	*apitest.NamedCloud
	path   string
	member apitest.Client
}

func newPoliced(t *testing.T, adjust ...func(*apitest.Setup)) *policed {
	t.Helper()
	c := &policed{path: apitest.File(t, "")}
	c.NamedCloud = apitest.NewNamedCloud(t, append(adjust, func(s *apitest.Setup) { s.API.PolicyFile = c.path })...)
	c.Add("project", "p")
	c.member = c.AddPersona("u", "member", c.OnProject("p"))
	return c
}

// under puts rules in force, each a line of a name without "identity:" and a check.
func (c *policed) under(rules string) {
	c.T.Helper()
	var file strings.Builder
	for line := range strings.Lines(strings.TrimSpace(c.Fill(rules))) {
		name, check, _ := strings.Cut(strings.TrimSpace(line), " ")
		file.WriteString(`"identity:` + name + `": "` + check + "\"\n")
	}
	if err := os.WriteFile(c.path, []byte(file.String()), 0o600); err != nil {
		c.T.Fatal(err)
	}
	if err := c.API.ReloadPolicy(); err != nil {
		c.T.Fatal(err)
	}
}

func TestAnEmptyTrustRuleKeepsTheBuiltInCheck(t *testing.T) {
	c := newPoliced(t)
	trustee, stranger := c.AddPersona("v", "member", c.OnProject("p")), c.AddPersona("w", "member", c.OnProject("p"))
	const one = "/v3/OS-TRUST/trusts/<trust>"
	reads := func(status string) string {
		return status + " GET " + one + "\n" + status + " GET " + one + "/roles\n" + status + " GET " + one + "/roles/<member>\n"
	}
	newTrust := func() {
		c.IDs["trust"] = c.Send(c.member, `201 POST /v3/OS-TRUST/trusts `+
			`{"trust":{"trustor_user_id":"<u>","trustee_user_id":"<v>","project_id":"<p>","roles":[{"id":"<member>"}]}}`).Text("trust.id")
	}
	all := func(check string) {
		c.under(strings.ReplaceAll("list_trusts ?\nget_trust ?\nlist_roles_for_trust ?\nget_role_for_trust ?\ndelete_trust ?", "?", check))
	}
	for _, empty := range []string{"", "@", "( @ )"} {
		all(empty)
		newTrust()
		c.Send(stranger, reads("403")+"403 DELETE "+one+`
			403 GET /v3/OS-TRUST/trusts/<trust>/roles/absent
			403 GET /v3/OS-TRUST/trusts
			403 GET /v3/OS-TRUST/trusts?limit=5
			403 GET /v3/OS-TRUST/trusts?trustor_user_id=
			403 GET /v3/OS-TRUST/trusts?trustor_user_id=<u>`)
		c.SendAsAdmin(reads("403") + "403 DELETE " + one + "\n200 GET /v3/OS-TRUST/trusts")
		c.Send(trustee, reads("200")+"403 DELETE "+one)
		c.Send(c.member, reads("200")+"200 GET /v3/OS-TRUST/trusts?trustor_user_id=<u>\n204 DELETE "+one)
	}
	all("role:member")
	newTrust()
	c.Send(stranger, reads("200")+"200 GET /v3/OS-TRUST/trusts\n204 DELETE "+one)
}

func TestARuleSeesTheFiltersThatAListIsHeldTo(t *testing.T) {
	c := newPoliced(t)
	c.Add("project", "child", `"parent_id":"<p>"`)
	c.Add("group", "secret")
	c.under(`
		list_projects project_id:%(filter_attr.parent_id)s
		list_groups role:reader and not 'secret':%(filter_attr.name)s
		list_users not 'False':%(filter_attr.enabled)s
		list_role_assignments user_id:%(filter_attr.user.id)s
		list_endpoints 'public':%(filter_attr.interface)s
		list_services domain_id:%(filter_attr.type)s or None:%(filter_attr.type)s
		list_policies 'text':%(filter_attr.type)s`)
	c.Lists(c.member, "/v3/projects?parent_id=<p>", "child")
	c.Lists(c.member, "/v3/projects?parent_id=<p>&parent_id=default", "")
	c.Send(c.member, `
		403 GET /v3/projects
		403 GET /v3/projects?parent_id=default&parent_id=<p>
		403 GET /v3/projects?parent_id__contains=<p>
		403 GET /v3/projects?filter_attr.parent_id=<p>
		403 GET /v3/projects {"filter_attr":{"parent_id":"<p>"}}
		403 GET /v3/groups?name=secret
		403 GET /v3/groups?name=SECRET
		403 GET /v3/groups?%6eame=%73ecret
		200 GET /v3/groups?name=open
		200 GET /v3/groups
		403 GET /v3/users?enabled=False
		403 GET /v3/users?enabled=0
		200 GET /v3/users?enabled=1
		200 GET /v3/role_assignments?user.id=<u>
		403 GET /v3/role_assignments?user.id=<root>
		403 GET /v3/role_assignments?user.id=
		200 GET /v2.0/users/<u>/roleRefs
		403 GET /v2.0/users/<root>/roleRefs?user.id=<u>
		200 GET /v3/endpoints?interface=public
		403 GET /v2.0/endpoints?interface=public
		403 GET /v3/services?type=None
		403 GET /v3/services?type=
		403 GET /v3/policies?type=text`)
}

func TestARuleSeesTheBodyThatTheHandlerActsOn(t *testing.T) {
	c := newPoliced(t)
	c.under(`
		create_project project_id:%(request_body.project.parent_id)s
		update_project project_id:%(project_id)s and not False:%(request_body.project.enabled)s
		update_project_tags ['a','b']:%(request_body.tags)s
		create_role not 'root':%(request_body.role.name)s and not True:%(request_body.role.options.immutable)s
		create_group 'gold':%(request_body.group.com.example.tier)s
		create_endpoint not 'far':%(request_body.endpoint.region_id)s
		update_user not 'boss':%(request_body.user.name)s
		delete_user user_id:%(request_body.user.id)s`)
	c.Add("service", "s", `"type":"t"`)
	c.Send(c.member, `
		201 POST /v3/projects {"project":{"name":"a","parent_id":"<p>"}}
		201 POST /v3/projects {"project":{"name":"b","parent_id":"<home>","parent\u005fid":"<p>"}}
		403 POST /v3/projects {"project":{"name":"c"}}
		403 POST /v3/projects {"project":{"name":"c","parent_id":"<home>"}}
		403 POST /v3/projects {"project":{"name":"c","parent_id":"<p>","parent_id":"<home>"}}
		403 POST /v3/projects {"project":{"name":"c","parent_id":"<p>"},"project":{"name":"c"}}
		403 POST /v3/projects {"project":{"name":"c","parent_id":"<p>","parent-id":"<home>"}}
		403 POST /v3/projects {"project":{"name":"c","parent_id":"<p>","parent:id":"<home>"}}
		403 POST /v3/projects {"project":{"name":"c"},"project.parent_id":"<p>"}
		403 POST /v3/projects?request_body.project.parent_id=<p> {"project":{"name":"c"}}
		403 POST /v2.0/tenants {"tenant":{"name":"c"},"project":{"parent_id":"<p>"}}
		200 PATCH /v3/projects/<p> {"project":{"description":"d"}}
		403 PATCH /v3/projects/<p> {"project":{"enabled":false}}
		403 PUT /v2.0/tenants/<p> {"tenant":{"enabled":false},"project":{"enabled":true}}
		200 PUT /v3/projects/<p>/tags {"tags":["a", "b"]}
		403 PUT /v3/projects/<p>/tags {"tags":["a', 'b"]}
		403 PUT /v3/projects/<p>/tags {"tags":["a"]}
		201 POST /v3/roles {"role":{"name":"clerk"}}
		403 POST /v3/roles {"role":{"name":"root"}}
		403 POST /v3/roles {"role":{"name":" Root "}}
		403 POST /v3/roles {"role":{"name":"x","options":{"immutable":true},"options.immutable":false}}
		201 POST /v3/groups {"group":{"name":"g","com.example.tier":"gold"}}
		403 POST /v3/endpoints {"endpoint":{"service_id":"<s>","interface":"public","url":"http://e","region":"far"}}
		200 PUT /v2.0/users/<u> {"user":{"username":"ursula"}}
		403 PUT /v2.0/users/<u> {"user":{"username":"boss"}}
		403 DELETE /v3/users/<root> {"user":{"id":"<u>"}}`)
	c.Lists(c.Admin, "/v3/projects?parent_id=<home>", "")
}

func TestARuleSeesNoKeyThatKeystoneWouldNotGiveIt(t *testing.T) {
	c := newPoliced(t)
	c.Add("service", "s", `"type":"compute"`)
	c.Add("project", "tagged", `"tags":["a"]`)
	c.under(`
		create_project not True:%(target.project.enabled)s
		create_user user_id:%(target.user.id)s
		get_service 'compute':%(target.service.type)s
		get_domain_config 'default':%(target.domain.id)s
		ec2_list_credentials user_id:%(target.user.id)s
		get_project 'a':%(target.project.tags)s or []:%(target.project.tags)s`)
	c.Send(c.member, `
		201 POST /v3/projects {"project":{"name":"a"}}
		403 POST /v3/projects {"project":{"name":"b","enabled":true}}
		403 POST /v3/users {"user":{"name":"x","id":"<u>"}}
		403 GET /v3/services/<s>
		403 GET /v3/domains/default/config
		403 GET /v3/users/<u>/credentials/OS-EC2
		200 GET /v3/projects/<p>
		403 GET /v3/projects/<tagged>`)
}

func TestARuleSeesTheSubjectTokenUnlessThePathNamesAUser(t *testing.T) {
	c := newPoliced(t)
	c.under("list_services rule:token_subject\nec2_list_credentials rule:owner or rule:token_subject")
	c.Send(c.member, "403 GET /v3/services")
	c.Send(c.member.With("X-Subject-Token", c.Admin.Token), "403 GET /v3/services")
	c.Send(c.member.With("X-Subject-Token", c.member.Token), "200 GET /v3/services\n403 GET /v3/users/<root>/credentials/OS-EC2")
	c.Send(c.member.With("X-Subject-Token", "bogus"), "404 GET /v3/services\n200 GET /v3/users/<u>")
}

func TestSomeCallsAreCheckedTwiceAsInKeystone(t *testing.T) {
	c := newPoliced(t)
	c.IDs["key"] = c.Create("credential", `"user_id":%q,"type":"note","blob":"b"`, c.IDs["root"])
	c.under(`
		update_credential 'note':%(target.credential.type)s
		get_credential '<root>':%(target.credential.user_id)s
		check_implied_role @`)
	c.Send(c.member, `
		200 PATCH /v3/credentials/<key> {"credential":{"blob":"c"}}
		403 PATCH /v3/credentials/<key> {"credential":{"type":"totp"}}
		403 HEAD /v3/roles/<member>/implies/<reader>`)
	c.Lists(c.member, "/v3/credentials", "key")
	c.under("get_credential 'c':%(target.credential.blob)s and 'note':%(target.credential.type)s\ncheck_implied_role @\nget_implied_role @")
	c.Send(c.member, "200 GET /v3/credentials/<key>\n204 HEAD /v3/roles/<member>/implies/<reader>")
}

func TestAnAccessTokenIsDeletedUnderTheRuleForEC2KeysUnlessItsOwnIsSet(t *testing.T) {
	c := newPoliced(t)
	const request = " DELETE /v3/users/<u>/OS-OAUTH1/access_tokens/absent"
	c.Send(c.member, "403"+request)
	c.under("ec2_delete_credential rule:admin_or_owner")
	c.Send(c.member, "404"+request)
	c.under("ec2_delete_credential rule:admin_or_owner\ndelete_access_token !")
	c.Send(c.member, "403"+request)
}

func TestRevokingAGrantTellsOfAMissingUserOnlyAfterTheRule(t *testing.T) {
	c := newPoliced(t)
	c.Send(c.member, `
		403 DELETE /v3/projects/<p>/users/absent/roles/<member>
		403 DELETE /v3/system/groups/absent/roles/<member>
		404 DELETE /v3/projects/<p>/users/absent/roles/absent
		404 PUT /v3/projects/<p>/users/absent/roles/<member>`)
	c.SendAsAdmin("404 DELETE /v3/projects/<p>/users/absent/roles/<member>")
}

func TestAnEC2KeyIsNotFoundUnderAMissingUser(t *testing.T) {
	c := newPoliced(t)
	c.IDs["access"] = c.Send(c.member, `201 POST /v3/users/<u>/credentials/OS-EC2 {"tenant_id":"<p>"}`).Text("credential.access")
	c.Send(c.member, `
		404 GET /v3/users/absent/credentials/OS-EC2/<access>
		404 DELETE /v3/users/absent/credentials/OS-EC2/<access>
		200 GET /v3/users/<u>/credentials/OS-EC2/<access>`)
}

func TestARuleSeesTheCallersAttributes(t *testing.T) {
	c := newPoliced(t)
	onSystem := c.AddPersona("watcher", "reader", apitest.OnSystem)
	c.under("list_users system:all\nlist_groups is_admin:1 or is_admin:False or not service_user_id:None\nlist_services token.catalog.type:identity")
	c.Send(onSystem, "200 GET /v3/users\n403 GET /v3/groups")
	c.Send(c.member, "403 GET /v3/users\n403 GET /v3/groups\n200 GET /v3/services")
}

func TestAKeyThatIsNeverSuppliedIsLoggedAtStartAndAtAReload(t *testing.T) {
	c := newPoliced(t)
	c.under("get_user @\nlist_users domain_id:%(domain_id)s")
	started := apitest.New(t, func(s *apitest.Setup) { s.API.PolicyFile = c.path })
	for _, log := range []string{c.Log(), started.Log()} {
		if !strings.Contains(log, "line 2") || !strings.Contains(log, "%(filter_attr.domain_id)s") {
			t.Errorf("the log lacks the warning:\n%s", log)
		}
	}
}

func TestWithoutScopesADomainsAdminManagesTheCloudAsInKeystone22(t *testing.T) {
	c := newPoliced(t, func(s *apitest.Setup) { s.API.IgnoreScope = true })
	admin := c.AddPersona("keeper", "admin", c.OnDomain("default"))
	c.IDs["other"] = c.Send(admin, `201 POST /v3/domains {"domain":{"name":"other"}}`).Text("domain.id")
	c.Lists(admin, "/v3/domains", "default other")
	c.Send(admin, `
		201 POST /v3/roles {"role":{"name":"clerk"}}
		201 POST /v3/services {"service":{"type":"compute"}}
		200 GET /v3/endpoints
		201 PUT /v3/OS-FEDERATION/identity_providers/idp {"identity_provider":{}}
		201 POST /v3/projects {"project":{"name":"far","domain_id":"<other>"}}`)
	c.Lists(admin, "/v3/projects?domain_id=<other>", "")

	manager, reader := c.AddPersona("boss", "manager", c.OnDomain("default")), c.AddPersona("viewer", "reader", c.OnDomain("default"))
	for _, client := range []apitest.Client{manager, reader, c.member} {
		c.Send(client, `
			403 GET /v3/domains
			403 GET /v3/roles
			403 GET /v3/services
			403 GET /v3/role_assignments?include_subtree&scope.project.id=<p>
			403 POST /v3/domains {"domain":{"name":"mine"}}
			403 POST /v3/users {"user":{"name":"x","domain_id":"default"}}
			403 PUT /v3/projects/<p>/users/<u>/roles/<reader>`)
	}
	c.Send(reader, "200 GET /v3/users\n"+`201 POST /v3/users/<viewer>/credentials/OS-EC2 {"tenant_id":"<p>"}`)

	c.Add("service", "s", `"type":"t"`)
	c.SendAsAdmin(`201 POST /v3/registered_limits {"registered_limits":[{"service_id":"<s>","resource_name":"r","default_limit":1}]}
		201 POST /v3/limits {"limits":[{"service_id":"<s>","resource_name":"r","resource_limit":1,"project_id":"<home>"}]}`)
	c.Lists(c.AddPersona("nova", "service", c.OnProject("p")), "/v3/limits", "")

	c.under("list_domains role:admin or (role:reader and domain_id:%(target.domain.id)s)")
	c.Lists(reader, "/v3/domains", "default")
	c.Send(admin, "200 GET /v3/domains?name=other").Has("domains.#", "1")
}

func TestARuleOnAnEndpointsRegionHoldsUnderEitherKey(t *testing.T) {
	c := newPoliced(t)
	c.Add("service", "s", `"type":"t"`)
	c.SendAsAdmin(`201 PUT /v3/regions/R1 {"region":{}}
		201 PUT /v3/regions/R2 {"region":{}}`)
	const v3 = ` POST /v3/endpoints {"endpoint":{"service_id":"<s>","interface":"public","url":"http://e",`
	const v2 = ` POST /v2.0/endpoints {"endpoint":{"service_id":"<s>","publicurl":"http://e",`
	for _, check := range []string{"not 'R1':%(request_body.endpoint.region)s", "'R2':%(request_body.endpoint.region)s"} {
		c.under("create_endpoint " + check)
		c.Send(c.member, strings.Join([]string{
			"403" + v2 + `"region":"R1"}}`,
			"403" + v3 + `"region":"R1"}}`,
			"403" + v3 + `"region_id":"R1"}}`,
			"403" + v3 + `"region-id":"R1"}}`,
			"403" + v3 + `"region_id":"R1","region":null}}`,
			"403" + v3 + `"region_id":"R1","region":"R2"}}`,
			"200" + v2 + `"region":"R2"}}`,
			"201" + v3 + `"region":"R2"}}`,
			"201" + v3 + `"region":"R2","region_id":null}}`,
			"201" + v3 + `"region":"R2","region_id":"R2"}}`,
		}, "\n"))
	}
}

func TestARuleSeesATrustsRolesAndAnEndpointsLegacyID(t *testing.T) {
	c := newPoliced(t)
	c.Add("service", "s", `"type":"t"`)
	c.Add("endpoint", "new", `"service_id":"<s>","interface":"admin","url":"http://e"`)
	c.IDs["legacy"] = c.SendAsAdmin(`200 POST /v2.0/endpoints {"endpoint":{"service_id":"<s>","publicurl":"http://e"}}`).Text("endpoint.id")
	c.IDs["old"] = c.SendAsAdmin("200 GET /v3/endpoints?service_id=<s>&interface=public").Text("endpoints.0.id")
	const newTrust = `201 POST /v3/OS-TRUST/trusts {"trust":{"trustor_user_id":"<u>","trustee_user_id":"<root>"`
	c.IDs["bare"] = c.Send(c.member, newTrust+`}}`).Text("trust.id")
	c.IDs["lending"] = c.Send(c.member, newTrust+`,"project_id":"<p>","roles":[{"id":"<member>"}]}}`).Text("trust.id")
	c.under(`
		get_endpoint None:%(target.endpoint.legacy_endpoint_id)s
		delete_endpoint '<legacy>':%(target.endpoint.legacy_endpoint_id)s
		get_trust []:%(target.trust.roles)s`)
	c.Send(c.member, `
		200 GET /v3/endpoints/<new>
		403 GET /v3/endpoints/<old>
		403 DELETE /v3/endpoints/<new>
		204 DELETE /v3/endpoints/<old>
		200 GET /v3/OS-TRUST/trusts/<bare>
		403 GET /v3/OS-TRUST/trusts/<lending>`)
}
