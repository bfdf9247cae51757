package v2api_test

import (
	"encoding/json"
	"os"
	"path/filepath"
	"strings"
	"testing"

	"github.com/quoin-identity/quoin/httpapi/internal/pipeline"
	"github.com/quoin-identity/quoin/httpapi/internal/v2api"
	"github.com/quoin-identity/quoin/internal/testsupport/apitest"
)

// v2Rules gives rules, without "identity:", a check that only the right target passes.
type v2Rules map[string]string

// v2Step is a request, and every rule that it must pass.
type v2Step struct {
	route, body string
	rules       v2Rules
	// keep names a parameter of later steps, and where this reply has its value.
	keep [2]string
}

const (
	v2OnUser    = "'joe':%(target.user.name)s and 'default':%(target.user.domain_id)s"
	v2OnProject = "'shop':%(target.project.name)s and 'default':%(target.project.domain_id)s"
	v2OnRole    = "'clerk':%(target.role.name)s and None:%(target.role.domain_id)s"
	v2OnGrant   = v2OnUser + " and " + v2OnProject + " and " + v2OnRole + " and '{user_id}':%(user_id)s and '{project_id}':%(project_id)s"
	v2OnService = "'{service_id}':%(service_id)s"
	v2OnToken   = "'{owner}':%(target.token.user_id)s"
	v2OnKey     = "'{user_id}':%(target.credential.user_id)s"
	v2OnMember  = v2OnUser + " and '_member_':%(target.role.name)s and "

	v2GrantPath = "/tenants/{project_id}/users/{user_id}/roles"
	v2KeysPath  = "/users/{user_id}/credentials/OS-EC2"
)

func v2Steps() []v2Step {
	steps := []v2Step{
		{"POST /tenants", `{"tenant":{"name":"shop"}}`, v2Rules{"create_project": v2OnProject}, [2]string{"project_id", "tenant.id"}},
		{"POST /OS-KSADM/roles", `{"role":{"name":"clerk"}}`, v2Rules{"create_role": "'clerk':%(request_body.role.name)s"}, [2]string{"role_id", "role.id"}},
		{"POST /OS-KSADM/services", `{"OS-KSADM:service":{"type":"compute"}}`, v2Rules{"create_service": "'compute':%(request_body.service.type)s"}, [2]string{"service_id", "OS-KSADM:service.id"}},
		{"POST /users", `{"user":{"name":"joe","tenantId":"{project_id}"}}`, v2Rules{
			"create_user": v2OnUser + " and '{project_id}':%(target.user.default_project_id)s", "create_grant": v2OnMember + v2OnProject,
			"create_role": "'_member_':%(request_body.role.name)s", "create_implied_role": "'member':%(target.implied_role.name)s",
		}, [2]string{"user_id", "user.id"}},
		{"POST /endpoints", `{"endpoint":{"service_id":"{service_id}","region":"far","publicurl":"http://p","adminurl":"http://a"}}`, v2Rules{
			"create_endpoint": "'far':%(request_body.endpoint.region_id)s", "create_region": "'far':%(request_body.region.id)s",
		}, [2]string{"legacy_id", "endpoint.id"}},
		{"POST " + v2KeysPath, `{"tenant_id":"{project_id}"}`, v2Rules{"ec2_create_credential": v2OnKey}, [2]string{"credential_id", "credential.access"}},
	}
	add := func(route, body string, rules v2Rules) {
		steps = append(steps, v2Step{route: route, body: body, rules: rules})
	}
	for route, rules := range map[string]v2Rules{
		"GET /tenants":                        {"list_projects": "@"},
		"GET /tenants/{project_id}":           {"get_project": v2OnProject},
		"GET /tenants/{project_id}/users":     {"list_role_assignments": "'{project_id}':%(filter_attr.scope.project.id)s", "list_users": "@"},
		"GET " + v2GrantPath:                  {"list_grants": v2OnUser + " and " + v2OnProject, "list_role_assignments": "@"},
		"GET /users":                          {"list_users": "@"},
		"GET /users/{user_id}":                {"get_user": v2OnUser},
		"GET /users/{user_id}/roleRefs":       {"list_role_assignments": "'{user_id}':%(filter_attr.user.id)s"},
		"GET /OS-KSADM/roles":                 {"list_roles": "@"},
		"GET /OS-KSADM/roles/{role_id}":       {"get_role": v2OnRole},
		"GET /OS-KSADM/services":              {"list_services": "@"},
		"GET /OS-KSADM/services/{service_id}": {"get_service": v2OnService},
		"GET /endpoints":                      {"list_endpoints": "@"},
		"GET " + v2KeysPath:                   {"ec2_list_credentials": "'{user_id}':%(user_id)s"},
		"GET /tokens/{token}":                 {"validate_token": v2OnToken},
		"GET /tokens/{token}/endpoints":       {"validate_token": v2OnToken},
		"HEAD /tokens/{token}":                {"check_token": v2OnToken},
		"GET /tokens/revoked":                 {"revocation_list": "@"},
	} {
		add(route, "", rules)
	}
	add("POST /ec2tokens", "{ec2}", v2Rules{"ec2tokens_validate": "@"})
	add("POST /s3tokens", "{s3}", v2Rules{"s3tokens_validate": "@"})
	for _, method := range []string{"PUT", "POST"} {
		add(method+" /tenants/{project_id}", `{"tenant":{"description":"x"}}`, v2Rules{"update_project": v2OnProject + " and 'x':%(request_body.project.description)s"})
	}
	for _, rest := range []string{"", "/password", "/enabled", "/tenant", "/OS-KSADM/password", "/OS-KSADM/enabled"} {
		add("PUT /users/{user_id}"+rest, `{"user":{"enabled":true}}`, v2Rules{"update_user": v2OnUser})
	}
	add("PUT /users/{user_id}/OS-KSADM/tenant", `{"user":{"tenantId":"{second}"}}`, v2Rules{
		"update_user":  v2OnUser + " and '{second}':%(request_body.user.default_project_id)s",
		"revoke_grant": v2OnMember + v2OnProject, "create_grant": v2OnMember + "'second':%(target.project.name)s",
	})
	add("PUT "+v2GrantPath+"/OS-KSADM/{role_id}", "", v2Rules{"create_grant": v2OnGrant})
	add("DELETE /users/{user_id}/roleRefs/{role_ref}", "", v2Rules{"revoke_grant": v2OnGrant})
	add("POST /users/{user_id}/roleRefs", `{"role":{"roleId":"{role_id}","tenantId":"{project_id}"}}`, v2Rules{"create_grant": v2OnGrant})
	add("DELETE "+v2GrantPath+"/OS-KSADM/{role_id}", "", v2Rules{"revoke_grant": v2OnGrant})
	add("GET "+v2KeysPath+"/{credential_id}", "", v2Rules{"ec2_get_credential": v2OnKey})
	add("DELETE "+v2KeysPath+"/{credential_id}", "", v2Rules{"ec2_delete_credential": v2OnKey})
	add("DELETE /tokens/{token}", "", v2Rules{"revoke_token": v2OnToken})
	add("DELETE /endpoints/{legacy_id}", "", v2Rules{"delete_endpoint": "'far':%(target.endpoint.region_id)s"})
	add("DELETE /OS-KSADM/services/{service_id}", "", v2Rules{"delete_service": v2OnService})
	add("DELETE /OS-KSADM/roles/{role_id}", "", v2Rules{"delete_role": v2OnRole})
	add("DELETE /users/{user_id}", "", v2Rules{"delete_user": v2OnUser})
	add("DELETE /tenants/{project_id}", "", v2Rules{"delete_project": v2OnProject})
	return steps
}

// v2Policed returns a cloud, and a function that replaces its policy file.
func v2Policed(t *testing.T) (*apitest.Lending, func(v2Rules)) {
	path := filepath.Join(t.TempDir(), "policy.json")
	write := func(rules v2Rules) {
		named := v2Rules{}
		for name, check := range rules {
			named["identity:"+name] = check
		}
		text, _ := json.Marshal(named)
		if err := os.WriteFile(path, text, 0o600); err != nil {
			t.Fatal(err)
		}
	}
	write(nil)
	l := apitest.NewLending(t, func(s *apitest.Setup) { s.API.PolicyFile = path })
	return l, func(rules v2Rules) {
		write(rules)
		if err := l.API.ReloadPolicy(); err != nil {
			t.Fatal(err)
		}
	}
}

func TestEveryV2RouteChecksItsV3RulesWithTheirTargets(t *testing.T) {
	l, setPolicy := v2Policed(t)
	access := l.StoreEC2Key(l.OwnerID, l.ProjectID, "")
	values := map[string]string{
		"token": l.Owner.Token, "owner": l.OwnerID, "second": l.SecondProjectID,
		"ec2": apitest.EC2Body(access, "ec2-secret", l.Now()), "s3": apitest.S3Body(access, "ec2-secret"),
	}
	admin, tried := l.Admin, map[string]bool{}
	for _, step := range v2Steps() {
		values["role_ref"] = "roleId=" + values["role_id"] + "&tenantId=" + values["project_id"]
		method, path, _ := strings.Cut(step.route, " ")
		send := func() *apitest.Response {
			if step.route == "GET /tenants" {
				return v2At(l, admin, "identity.test:35357", "/v2.0/tenants")
			}
			return admin.Do(method, apitest.FillRoute("/v2.0"+path, values), apitest.FillRoute(step.body, values))
		}
		tried[method+" /v2.0"+path] = true
		exact, before := v2Rules{}, l.Node.DB.Snapshot().Revision()
		for name, check := range step.rules {
			exact[name] = apitest.FillRoute(check, values)
			setPolicy(v2Rules{name: "not (" + exact[name] + ")"})
			if got := send(); got.Status != 403 || l.Node.DB.Snapshot().Revision() != before {
				t.Fatalf("%s gets round %s: %d %s", step.route, name, got.Status, got.Body)
			}
		}
		setPolicy(exact)
		got := send()
		values[step.keep[0]] = got.Text(step.keep[1])
		if got.Status != 200 && got.Status != 204 {
			t.Fatalf("%s: %d %s", step.route, got.Status, got.Body)
		}
	}
	setPolicy(nil)
	for _, r := range routesWith(t, v2api.Options{}) {
		if strings.HasPrefix(r.Path, "/v2.0") && r.Rule != pipeline.Public && !tried[r.Method+" "+r.Path] {
			// All that are left are those that do nothing.
			admin.Do(r.Method, apitest.FillRoute(r.Path, map[string]string{"user_id": l.OwnerID, "role_id": l.RoleID("reader")})).Expect(501)
		}
	}
}

func TestARuleSeesEveryURLOfAV2Endpoint(t *testing.T) {
	l, setPolicy := v2Policed(t)
	const body = `{"endpoint":{"service_id":%q,"publicurl":"http://p","internalurl":"http://i","adminurl":"http://a"}}`
	service := l.Create("service", `"type":"compute"`)
	id := l.Admin.Post("/v2.0/endpoints", body, service).Expect(200).Text("endpoint.id")
	for _, name := range []string{"public", "internal", "admin"} {
		check := "not '" + name + "':"
		setPolicy(v2Rules{"create_endpoint": check + "%(request_body.endpoint.interface)s", "delete_endpoint": check + "%(target.endpoint.interface)s"})
		l.Admin.Post("/v2.0/endpoints", body, service).Expect(403)
		l.Admin.Delete("/v2.0/endpoints/" + id).Expect(403)
		l.Admin.Get("/v3/endpoints?service_id="+service).Has("endpoints.#", "3")
	}
}

func TestV2ListsShowADomainsReaderNoMoreThanV3Does(t *testing.T) {
	l := apitest.NewLending(t)
	other := l.Create("domain", `"name":"other"`)
	_, reader := l.Persona("reader", "reader", apitest.OnDomain(other))
	reader.Get("/v2.0/users").Expect(200).Has("users", "[]")
	reader.Get("/v2.0/users?name=owner").Expect(404)
	reader.Get("/v2.0/tenants").Expect(200).Has("tenants", "[]")
	reader.Get("/v2.0/tenants/"+l.ProjectID+"/users").Expect(200).Has("users", "[]")
	reader.Get("/v2.0/users/"+l.OwnerID+"/roleRefs").Expect(200).Has("roles", "[]")
	reader.Get("/v2.0/tenants/" + l.ProjectID + "/users/" + l.OwnerID + "/roles").Expect(403)

	role := l.Create("role", `"name":"local","domain_id":%q`, other)
	l.Admin.Get("/v2.0/OS-KSADM/roles?domain_id="+other).Lists("roles.#.name", "admin", "manager", "member", "reader", "service")
	l.Admin.Delete("/v2.0/OS-KSADM/roles/" + role).Expect(404)
	l.Admin.Post("/v2.0/OS-KSADM/roles", `{"role":{"name":"x","domain-id":%q}}`, other).Expect(400)
	l.Admin.Delete("/v2.0/tenants/" + other).Expect(404)
	l.Admin.Post("/v2.0/tenants", `{"tenant":{"name":"x","is_domain":true}}`).Expect(400)
	l.Admin.Post("/v2.0/users", `{"user":{"name":"x","domain_id":%q}}`, other).Expect(400)
}
