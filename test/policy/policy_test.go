package policy

import (
	"cmp"
	"fmt"
	"net/http"
	"slices"
	"strings"
	"testing"

	"github.com/tidwall/gjson"

	"github.com/quoin-identity/quoin/internal/auth/policy"
	"github.com/quoin-identity/quoin/internal/testsupport/apitest"
)

func warnsOf(t *testing.T, rule, key string) bool {
	t.Helper()
	p, err := policy.Load(apitest.File(t, fmt.Sprintf(`"identity:%s": "role:%%(%s)s"`, rule, key)))
	if err != nil {
		t.Fatal(err)
	}
	return p.Warnings() != nil
}

// keysOf returns the paths of an object's values, where a list is one value.
func keysOf(object gjson.Result) (keys []string) {
	for key, value := range object.Map() {
		if !value.IsObject() {
			keys = append(keys, key)
			continue
		}
		for _, below := range keysOf(value) {
			keys = append(keys, key+"."+below)
		}
	}
	return keys
}

func TestAStoredRecordsKeyGetsAWarningOnlyIfItIsNotKept(t *testing.T) {
	c := apitest.New(t)
	service := c.Create("service", `"type":"compute"`)
	for member, fields := range map[string]string{
		"user": `"name":"n","description":"d","default_project_id":"p","password":"p","OS_KSADM_password":"p","tenants":[],"options":{
			"ignore_change_password_upon_first_use":true,"ignore_password_expiry":true,"ignore_lockout_failure_attempts":true,
			"ignore_user_inactivity":true,"lock_password":true,"multi_factor_auth_enabled":true,"multi_factor_auth_rules":[["totp"]]}`,
		"group":      `"name":"n","membership_expires_at":"x"`,
		"domain":     `"name":"n","options":{"immutable":false},"parents":1,"subtree":1,"limits":1,"parent_id":null,"is_domain":true,"explicit_domain_id":null`,
		"project":    `"name":"n","options":{"immutable":false},"parents":1,"subtree":1,"limits":1`,
		"role":       `"name":"n","options":{"immutable":false}`,
		"credential": fmt.Sprintf(`"user_id":%q,"type":"t","blob":"b"`, c.AdminID()),
		"endpoint":   fmt.Sprintf(`"service_id":%q,"interface":"public","url":"http://e"`, service),
	} {
		fields += `,"desk":{"floor":2}`
		id := c.Create(member, "%s", fields)
		kept := keysOf(c.Admin.Get("/v3/" + member + "s/" + id).Expect(http.StatusOK).JSON(member))
		for _, key := range slices.Concat(kept, keysOf(gjson.Parse("{"+fields+"}")), []string{"id.below", "links"}) {
			if want := !slices.Contains(kept, key); warnsOf(t, "get_"+member, "target."+member+"."+key) != want {
				t.Errorf("a warning of target.%s.%s: want %v", member, key, want)
			}
		}
	}
}

func TestABodysKeyGetsAWarningOnlyIfItIsRefused(t *testing.T) {
	c := apitest.New(t)
	const federation, rules = "/v3/OS-FEDERATION/", `"rules":[{"local":[{"user":{"name":"{0}"}}],"remote":[{"type":"name"}]}]`
	c.Admin.Put(federation+"mappings/m", `{"mapping":{`+rules+`}}`).Expect(http.StatusCreated)
	c.Admin.Put(federation+"identity_providers/i", `{"identity_provider":{}}`).Expect(http.StatusCreated)
	service := c.Create("service", `"type":"compute"`)
	registered := c.Admin.Post("/v3/registered_limits", `{"registered_limits":[{"service_id":%[1]q,"resource_name":"r","default_limit":1},
		{"service_id":%[1]q,"resource_name":"s","default_limit":1}]}`, service).Text("registered_limits.1.id")
	limit := c.Admin.Post("/v3/limits", `{"limits":[{"service_id":%q,"resource_name":"r","resource_limit":1,"domain_id":"default"}]}`, service).Text("limits.0.id")
	for _, test := range []struct{ request, member, rule, fields string }{
		{"POST /v3/regions", "region", "", `"description":"d"`},
		{"POST /v3/services", "service", "", `"type":"t"`},
		{"POST /v3/policies", "policy", "", `"type":"t","blob":"b"`},
		{"POST /v3/users", "user", "", `"name":"n","password":"p"`},
		{"POST /v3/OS-OAUTH1/consumers", "consumer", "", `"description":"d"`},
		{"PUT " + federation + "mappings/n", "mapping", "", rules},
		{"POST /v3/OS-EP-FILTER/endpoint_groups", "endpoint_group", "", `"name":"n","description":"d","filters":{"interface":"public","service_id":"s","region_id":"r"}`},
		{"PUT " + federation + "identity_providers/j", "identity_provider", "", `"domain_id":"default","enabled":true,"description":"d","remote_ids":[],"authorization_ttl":1`},
		{"PUT " + federation + "identity_providers/i/protocols/p", "protocol", "", `"mapping_id":"m","remote_id_attribute":"a"`},
		{"PUT " + federation + "service_providers/s", "service_provider", "", `"auth_url":"http://a","sp_url":"http://s","enabled":true,"description":"d","relay_state_prefix":"p"`},
		{"PATCH /v3/limits/" + limit, "limit", "update_limit", `"resource_limit":2,"description":"d"`},
		{"PATCH /v3/registered_limits/" + registered, "registered_limit", "update_registered_limit",
			`"service_id":"` + service + `","region_id":null,"resource_name":"t","default_limit":2,"description":"d"`},
		{"POST /v3/users/" + c.AdminID() + "/application_credentials", "application_credential", "",
			`"name":"n","description":"d","secret":"s","expires_at":null,"unrestricted":true,"roles":[{"name":"admin"}],"access_rules":[]`},
		{"POST /v3/OS-REVOKE/events", "event", "create_revoke_event", `"user_id":"u","project_id":"p","OS-TRUST:trust_id":"t","issued_before":"2030-01-01T00:00:00Z"`},
	} {
		method, path, _ := strings.Cut(test.request, " ")
		rule, prefix := cmp.Or(test.rule, "create_"+test.member), "request_body."+test.member+"."
		send := func(fields string) int { return c.Admin.Do(method, path, `{%q:{%s}}`, test.member, fields).Status }
		refused := send(test.fields+`,"colour":"red"`) == http.StatusBadRequest
		if refused && send(test.fields) >= http.StatusMultipleChoices {
			t.Errorf("%s is refused even without an unknown key", test.request)
		}
		if warnsOf(t, rule, prefix+"colour") != refused {
			t.Errorf("a warning of %scolour: want %v", prefix, refused)
		}
		for _, key := range keysOf(gjson.Parse("{" + test.fields + "}")) {
			if warnsOf(t, rule, prefix+key) {
				t.Errorf("%s%s gets a warning", prefix, key)
			}
		}
	}
}

// Neither a project-scoped token nor a global role has a domain.
func TestTwoNullsRefuseACallerAndLetNobodyIn(t *testing.T) {
	c := apitest.New(t, func(s *apitest.Setup) {
		s.API.PolicyFile = apitest.File(t, `{"identity:get_role": "not domain_id:%(target.role.domain_id)s", "identity:delete_role": "domain_id:%(target.role.domain_id)s"}`)
	})
	path := "/v3/roles/" + c.Create("role", `"name":"global"`)
	c.Admin.Get(path).Expect(http.StatusForbidden)
	c.Admin.Delete(path).Expect(http.StatusForbidden)
	_, onDomain := c.Persona("keeper", "reader", apitest.OnDomain("default"))
	onDomain.Get(path).Expect(http.StatusOK)
}
