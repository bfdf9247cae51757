package v2api_test

import (
	"net/http"
	"net/http/httptest"
	"net/url"
	"strconv"
	"strings"
	"testing"

	"github.com/quoin-identity/quoin/httpapi/internal/v2api"
	"github.com/quoin-identity/quoin/internal/model/identity"
	"github.com/quoin-identity/quoin/internal/testsupport/apitest"
)

// v2At sends a GET to another of the API's addresses. Only the reply's fields are usable.
func v2At(l *apitest.Lending, by apitest.Client, host, path string) *apitest.Response {
	request, recorder := httptest.NewRequestWithContext(l.T.Context(), http.MethodGet, "http://"+host+path, nil), httptest.NewRecorder()
	request.Header.Set("X-Auth-Token", by.Token)
	l.API.ServeHTTP(recorder, request)
	return &apitest.Response{Status: recorder.Code, Body: recorder.Body.String()}
}

func TestTheEndpointDecidesWhichTenantsAreListed(t *testing.T) {
	l := apitest.NewLending(t)
	_, member := l.Persona("joe", "member", l.Scope())
	expect := func(host, forAdmin, forMember string) {
		t.Helper()
		for want, by := range map[*string]apitest.Client{&forAdmin: l.Admin, &forMember: member} {
			r := v2At(l, by, host, "/v2.0/tenants")
			if got := strconv.Itoa(r.Status) + " " + strings.Join(r.Sorted("tenants.#.name"), " "); got != *want {
				t.Errorf("at %s: got %q, want %q", host, got, *want)
			}
		}
	}
	const all = "200 admin first second"
	expect("identity.test", all, "200 first")
	expect("identity.test:35357", all, "403 ")

	id := l.Admin.Get("/v3/endpoints?interface=admin").Text("endpoints.0.id")
	l.Admin.Patch("/v3/endpoints/"+id, `{"endpoint":{"url":"http://admin.test/v3"}}`).Expect(200)
	expect("identity.test", "200 admin", "200 first")
	expect("admin.test", all, "403 ")
	expect("elsewhere.test", all, "200 first")
}

func TestV2ListsPageAndFindByNameInTheDefaultDomain(t *testing.T) {
	l := apitest.NewLending(t)
	abroad := l.Create("project", `"name":"abroad","domain_id":%q`, l.Create("domain", `"name":"other"`))
	l.Admin.Get("/v2.0/tenants/"+abroad).Expect(200).Has("tenant", `{"id":"`+abroad+`","name":"abroad","description":"","enabled":true}`)
	l.Admin.Get("/v2.0/tenants?name=abroad").Expect(404)
	l.Admin.Get("/v2.0/tenants?name=first").Expect(200).Lists("tenant.id", l.ProjectID)
	l.Admin.Get("/v2.0/users?name=owner").Expect(200).Lists("user.id", l.OwnerID)
	next := l.Admin.Get("/v2.0/tenants?limit=2").Expect(200).Has("tenants.#", "2").Text("tenants_links.0.href")
	l.Admin.Get(next).Expect(200).Has("tenants.#", "1").Has("tenants_links", "[]")
	for _, query := range []string{"limit=x", "limit=-1", "marker=absent"} {
		l.Admin.Get("/v2.0/tenants?" + query).Expect(400)
	}
}

func TestTheMemberRoleFollowsAUsersTenant(t *testing.T) {
	l := apitest.NewLending(t)
	l.Admin.Post("/v2.0/users", `{"user":{"name":"joe","tenantId":"absent"}}`).Expect(404)
	id := l.Admin.Post("/v2.0/users", `{"user":{"username":"joe","tenantId":%q}}`, l.ProjectID).Expect(200).Has("user.name", `"joe"`).Text("user.id")
	refs := "/v2.0/users/" + id + "/roleRefs"
	l.Admin.Get(refs).Lists("roles.#.tenantId", l.ProjectID).Lists("roles.#.roleId", "9fe2ff9ee4384b1894a90878d3e92bab")
	l.Admin.Put("/v2.0/users/"+id, `{"user":{"tenantId":%q}}`, l.SecondProjectID).Expect(200).Lists("user.tenantId", l.SecondProjectID)
	l.Admin.Get("/v3/users/"+id).Lists("user.default_project_id", l.SecondProjectID).Has("user.tenantId", "").Has("user.username", "")
	l.Admin.Get("/v2.0/tenants/"+l.SecondProjectID+"/users").Lists("users.#.name", "joe", "owner")
	l.Admin.Get("/v2.0/tenants/"+l.ProjectID+"/users").Lists("users.#.name", "owner")
	l.Admin.Get("/v2.0/tenants/"+l.SecondProjectID+"/users/"+id+"/roles").Lists("roles.#.name", "_member_", "member", "reader")

	ref := refs + "/" + url.PathEscape(l.Admin.Get(refs).Text("roles.0.id"))
	l.Admin.Post(refs, `{"role":{"roleId":%q,"tenantId":%q}}`, l.RoleID("_member_"), l.SecondProjectID).Expect(409)
	l.Admin.Post(refs, `{"role":{"roleId":%q,"tenantId":"default"}}`, l.RoleID("admin")).Expect(404)
	l.Admin.Post(refs, `{"role":{"roleId":"absent","tenantId":%q}}`, l.SecondProjectID).Expect(404)
	l.Admin.Delete(ref).Expect(204)
	l.Admin.Delete(ref).Expect(404)
	l.Admin.Put("/v2.0/users/"+id, `{"user":{"tenantId":null}}`).Expect(200).Has("user.tenantId", "")
}

func TestNoSpellingOfAPasswordIsKeptAsAnAttribute(t *testing.T) {
	l := apitest.NewLending(t)
	const others = `"original_password":"secret","Password":"secret","os-ksadm:password":"secret","passwordCredentials":{"password":"secret"},"email":"j@x"`
	id := l.Admin.Post("/v2.0/users", `{"user":{"name":"joe","OS-KSADM:password":"secret1",`+others+`}}`).Expect(200).Text("user.id")
	check := func(password string) {
		t.Helper()
		v2Login(l, "joe", password, "").Expect(200)
		if extra := identity.Users.Find(l.Node.DB.Snapshot(), id).Extra; extra != `{"email":"j@x"}` {
			t.Errorf("the user keeps %s", extra)
		}
	}
	check("secret1")
	l.Admin.Put("/v2.0/users/"+id, `{"user":{"OS-KSADM:password":"secret2",`+others+`}}`).Expect(200)
	check("secret2")
}

func TestAV2EndpointIsSeveralInV3WithNoTraceOfItsID(t *testing.T) {
	l := apitest.NewLending(t)
	service := l.Create("service", `"type":"compute","name":"nova"`)
	const body = `{"endpoint":{"service_id":%q,"region":"far","publicurl":"http://p/$(tenant_id)s","internalurl":"","adminurl":%q,"legacy_endpoint_id":"x"}}`
	l.Admin.Post("/v2.0/endpoints", body, service, "http://a/$(admin_token)s").Expect(400)
	l.Admin.Post("/v2.0/endpoints", body, "absent", "http://a").Expect(400)
	l.Admin.Post("/v2.0/endpoints", `{"endpoint":{"service_id":%q,"adminurl":"http://a"}}`, service).Expect(400)
	l.Admin.Get("/v3/regions/far").Expect(404)

	made := l.Admin.Post("/v2.0/endpoints", body, service, "http://a").Expect(200)
	id := made.Text("endpoint.id")
	l.Admin.Get("/v2.0/endpoints").Has(`endpoints.#(region=="far")`, made.JSON("endpoint").Raw).
		Lists(`endpoints.#(region=="RegionOne").internalurl`, apitest.URL+"/v3").Has("endpoints.#", "2")
	parts := l.Admin.Get("/v3/endpoints?service_id="+service).Lists("endpoints.#.interface", "admin", "public")
	for _, r := range []*apitest.Response{parts, l.Inspect(l.Owner).Expect(200)} {
		if strings.Contains(r.Body, id) || strings.Contains(r.Body, "legacy") {
			t.Errorf("v3 shows %s", r.Body)
		}
	}
	l.Admin.Get("/v2.0/tokens/"+l.Owner.Token+"/endpoints").Lists(`endpoints.#(name=="nova").publicURL`, "http://p/"+l.ProjectID).
		Lists(`endpoints.#(name=="nova").adminURL`, "http://a")
	l.Admin.Delete("/v2.0/endpoints/" + parts.Text("endpoints.0.id")).Expect(404)
	l.Admin.Delete("/v2.0/endpoints/" + id).Expect(204)
	l.Admin.Get("/v3/endpoints?service_id="+service).Has("endpoints", "[]")
}

func TestTurningV2OffLeavesTheRevocationListUnderV3(t *testing.T) {
	l := apitest.NewLending(t, func(s *apitest.Setup) { s.API.V2.Disabled = true })
	for _, r := range routesWith(t, v2api.Options{Disabled: true}) {
		if strings.HasPrefix(r.Path, "/v2") {
			t.Errorf("%s %s is served", r.Method, r.Path)
		}
	}
	l.As("").Get("/").Has(`versions.values.#(id=="v2.0")`, "")
	v2Login(l, "admin", apitest.Password, "").Expect(404)
	for _, path := range []string{"auth/tokens/OS-PKI/revoked", "OS-SIMPLE-CERT/ca", "OS-SIMPLE-CERT/certificates"} {
		l.Admin.Get("/v3/" + path).Expect(200)
	}
}
