package httpapi_test

import (
	"fmt"
	"net/http/httptest"
	"net/url"
	"slices"
	"strings"
	"testing"

	"github.com/tidwall/gjson"

	"github.com/quoin-identity/quoin/internal/auth/policy"
	"github.com/quoin-identity/quoin/internal/auth/token"
	"github.com/quoin-identity/quoin/internal/testsupport/apitest"
)

// probeBody has each member that some route reads. Those that are read before the rule are valid.
const probeBody = `{"tags":[], "roles":[], "limits":[], "registered_limits":[], "tenant_id":"t",
	"user":{"probe":1,"name":"n"}, "group":{"probe":1,"name":"n"}, "project":{"probe":1,"name":"n"}, "domain":{"probe":1,"name":"n"},
	"role":{"probe":1,"name":"n"%s}, "region":{"probe":1}, "service":{"probe":1,"type":"t"}, "policy":{"probe":1,"type":"t","blob":"b"},
	"endpoint":{"probe":1,"service_id":"s","interface":"public","url":"http://e"}, "consumer":{"probe":1},
	"credential":{"probe":1,"user_id":"u","type":"t","blob":"b"}, "trust":{"probe":1,"trustor_user_id":"u","trustee_user_id":"v"},
	"endpoint_group":{"id":"g","name":"n","filters":{"interface":"public"}},
	"config":{"probe":1}, "event":{"probe":1}, "credentials":{"probe":1}, "application_credential":{"probe":1}, "limit":{"probe":1},
	"registered_limit":{"probe":1}, "identity_provider":{"probe":1}, "protocol":{"probe":1}, "mapping":{"probe":1}, "service_provider":{"probe":1}}`

// probe is one way to send every route.
type probe struct {
	ids         map[string]string
	query, body string
}

// probes returns enough ways to reach each rule that a route may choose, with all of its keys.
func probes(l *apitest.Lending) []probe {
	service := l.Create("service", `"type":"compute"`)
	l.Admin.Post("/v3/registered_limits", `{"registered_limits":[{"service_id":%q,"resource_name":"r","default_limit":1}]}`, service).Expect(201)
	limit := func(owner, id string) string {
		return l.Admin.Post("/v3/limits", `{"limits":[{"service_id":%q,"resource_name":"r","resource_limit":1,%q:%q}]}`, service, owner, id).Expect(201).Text("limits.0.id")
	}
	application, _ := l.Application("")
	ids := map[string]string{
		"user_id": l.OwnerID, "group_id": l.Create("group", `"name":"g"`), "project_id": l.ProjectID, "domain_id": "default",
		"role_id": l.RoleID("reader"), "prior_role_id": l.RoleID("member"), "implied_role_id": l.RoleID("reader"),
		"endpoint_id":   l.Create("endpoint", `"service_id":%q,"interface":"public","url":"http://e"`, service),
		"credential_id": l.Create("credential", `"user_id":%q,"type":"t","blob":"b"`, l.OwnerID),
		"trust_id":      l.Trust(`"roles":[{"name":"reader"}]`), "application_credential_id": application, "limit_id": limit("project_id", l.ProjectID),
	}
	others := map[string]string{
		"user_id": l.OwnerID, "role_id": l.Create("role", `"name":"local","domain_id":"default"`), "group": "security_compliance",
		"credential_id": l.StoreEC2Key(l.OwnerID, l.ProjectID, ""), "limit_id": limit("domain_id", "default"),
	}
	plain := fmt.Sprintf(probeBody, "")
	return []probe{
		{ids, "domain_id=", plain},
		{others, "domain_id=default&trustee_user_id=u&include_subtree&scope.project.id=" + l.ProjectID, fmt.Sprintf(probeBody, `,"domain_id":"default"`)},
		{ids, "trustor_user_id=u", plain},
	}
}

// The guard hides every key that the policy's table lacks. This is the other half: each key
// in that table, by which the warnings go, is one that some request really supplies.
func TestEveryKeyThatARuleIsSaidToSeeIsSupplied(t *testing.T) {
	l := apitest.NewLending(t)
	_, onDomain := l.Persona("keeper", "admin", apitest.OnDomain("default"))
	_, onSystem := l.Persona("operator", "admin", apitest.OnSystem)
	prober, err := l.API.Prober()
	if err != nil {
		t.Fatal(err)
	}
	supplied := map[string][]string{}
	send := func(method, target, token, body string) string {
		request := httptest.NewRequestWithContext(t.Context(), method, target, strings.NewReader(body))
		request.Header.Set("X-Auth-Token", token)
		request.Header.Set("X-Subject-Token", l.Owner.Token)
		rule, keys, err := prober.Supplied(request)
		if err != nil {
			t.Fatalf("%s %s: %v", method, target, err)
		}
		supplied[rule] = append(supplied[rule], keys...)
		return rule
	}
	for _, p := range probes(l) {
		for _, r := range l.API.RouteInfos() {
			if r.Public || strings.HasPrefix(r.Path, "/v2.0") {
				continue
			}
			target := apitest.FillRoute(r.Path, p.ids) + "?" + p.query
			rule := send(r.Method, target, onDomain.Token, p.body)
			for _, key := range policy.Keys(rule) {
				if filter, ok := strings.CutPrefix(key, "filter_attr."); ok {
					target += "&" + url.QueryEscape(filter) + "="
				}
			}
			send(r.Method, target, onSystem.Token, p.body)
		}
	}
	for _, rule := range policy.Names() {
		for _, key := range policy.Keys(rule) {
			if !slices.Contains(supplied[rule], key) {
				t.Errorf("no request gives %s the key %s", rule, key)
			}
		}
	}
}

func TestEveryAttributeThatACallerIsSaidToHaveIsThere(t *testing.T) {
	l := apitest.NewLending(t, func(s *apitest.Setup) { s.Engine.AdminProject, s.Engine.AdminProjectDomain = "admin", "Default" })
	l.Admin.Put("/v3/OS-FEDERATION/service_providers/far", `{"service_provider":{"auth_url":"http://a","sp_url":"http://s","enabled":true}}`).Expect(201)
	_, onDomain := l.Persona("keeper", "admin", apitest.OnDomain("default"))
	_, onSystem := l.Persona("watcher", "reader", apitest.OnSystem)
	_, application := l.Application(`,"access_rules":[{"service":"compute","method":"GET","path":"/"}]`)
	_, _, oauth := l.OAuth("reader")
	anything := policy.Value{Spelling: policy.Ambiguous}
	missing := slices.DeleteFunc(policy.Attributes(), func(name string) bool { return strings.Contains(name, "OS-FEDERATION") })
	for _, client := range []apitest.Client{l.Admin, onDomain, onSystem, application, oauth} {
		var caller token.Token
		if err := l.Node.Tokens.Validate(&caller, []byte(client.Token), false); err != nil {
			t.Fatal(err)
		}
		missing = slices.DeleteFunc(missing, func(name string) bool { return caller.Has(name, anything) })
		for _, path := range leaves("token", l.Inspect(client).Expect(200).JSON("token")) {
			if !slices.Contains(policy.Attributes(), path) {
				t.Errorf("a token has %s, of which a rule would be warned", path)
			}
		}
	}
	if len(missing) > 0 {
		t.Errorf("no token has %v", missing)
	}
}

// leaves returns the paths of a document's scalars, where a list adds nothing to a path.
func leaves(path string, node gjson.Result) (paths []string) {
	if node.Type != gjson.JSON {
		return []string{path}
	}
	node.ForEach(func(key, member gjson.Result) bool {
		below := path
		if node.IsObject() {
			below += "." + key.Str
		}
		paths = append(paths, leaves(below, member)...)
		return true
	})
	return paths
}
