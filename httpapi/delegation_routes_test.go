package httpapi_test

import (
	"net/http"
	"regexp"
	"slices"
	"strings"
	"testing"

	"github.com/quoin-identity/quoin/httpapi"
	"github.com/quoin-identity/quoin/internal/testsupport/apitest"
)

const (
	noToken      = "no token"
	anyDelegate  = "trust impersonation oauth1 restricted unrestricted"
	noDelegation = ""
)

// routeAccess says, apart from the route table, whom each route lets through to its
// rule. The first match counts. A route with no row must take a token and refuse every delegated
// caller, so opening one to more takes a row, and with it a thought.
var routeAccess = [][2]string{
	{`^GET /(v3)?$|^(GET|OPTIONS) /(healthcheck|ready)$`, noToken},
	{`^(GET /v2\.0(/extensions.*|/certificates/.*)?|GET /v3/OS-SIMPLE-CERT/.*|POST /v2\.0/tokens|PATCH /v2\.0/OS-KSCRUD/.*)$`, noToken},
	{`^POST /v3/(auth/tokens|users/{user_id}/password|OS-OAUTH1/(request|access)_token|OS-OAUTH2/token)$`, noToken},
	{`^(GET /v1|POST /(v1|v3|v3/OS-KDS)/tickets|POST /(v1|v3/OS-KDS)/groups)$`, noToken},
	{`^\w+ /v3/(auth/OS-FEDERATION/.*|OS-FEDERATION/(.*/auth|saml2/metadata))$`, noToken},
	{`^\w+ /v3/OS-FEDERATION/`, anyDelegate},
	{`^\w+ /(v1|v3|v3/OS-KDS)/keys|^\w+ /(v1|v3/OS-KDS)/groups`, anyDelegate},

	{`^GET /v3/credentials$`, anyDelegate},
	{`/credentials(/|$)`, noDelegation},
	{`/OS-OAUTH1/(authorize|access_tokens)`, noDelegation},
	{`/OS-TRUST/`, "trust impersonation"},
	{`^GET .*/(application_credentials|access_rules)`, "restricted unrestricted"},
	{`/(application_credentials|access_rules)`, "unrestricted"},

	{`^\w+ /v3/auth/(tokens|catalog|projects|domains|system)$`, anyDelegate},
	{`^\w+ /v3/users(/{user_id}(/projects|/groups)?)?$`, anyDelegate},
	{`^\w+ /v3/(domains|projects|groups|roles|role_inferences|role_assignments|system|OS-INHERIT)(/|$)`, anyDelegate},
	{`^\w+ /v3/(regions|services|endpoints|OS-EP-FILTER|policies|limits|registered_limits)(/|$)`, anyDelegate},
	{`^\w+ /v3/(OS-OAUTH1/consumers|ec2tokens|s3tokens)`, anyDelegate},
	{`^\w+ (/v3)?/OS[-_]REVOKE/events`, anyDelegate},
	{`^\w+ /v2\.0/|^GET /v3/auth/tokens/OS-PKI/revoked$`, anyDelegate},
}

func accessOf(r httpapi.RouteInfo) string {
	for _, row := range routeAccess {
		if regexp.MustCompile(row[0]).MatchString(r.Method + " " + r.Path) {
			return row[1]
		}
	}
	return noDelegation
}

func TestEveryKindOfTokenMeetsEveryRoute(t *testing.T) {
	l := apitest.NewLending(t)
	delegated := l.DelegatedCallers()
	l.Grant(l.OwnerID, "admin", apitest.OnSystem)
	l.Grant(l.OwnerID, "admin", apitest.OnDomain("default"))
	revoked := l.Issue(l.OwnerID, l.Scope())
	l.Admin.With("X-Subject-Token", revoked.Token).Delete("/v3/auth/tokens").Expect(204)
	callers := map[string]apitest.Client{
		"none": l.As(""), "forged": l.As("ADMIN"), "revoked": revoked,
		"project": l.Owner, "unscoped": l.Issue(l.OwnerID, apitest.Unscoped),
		"domain": l.Issue(l.OwnerID, apitest.OnDomain("default")), "system": l.Issue(l.OwnerID, apitest.OnSystem),
	}
	for kind, client := range delegated {
		callers[kind] = client
	}
	for _, r := range l.API.RouteInfos() {
		access := accessOf(r)
		if r.Public != (access == noToken) {
			t.Errorf("%s %s: public = %v", r.Method, r.Path, r.Public)
		}
		for kind, client := range callers {
			if r.Public {
				break
			}
			got := client.Do(r.Method, apitest.FillRoute(r.Path, nil))
			_, isDelegated := delegated[kind]
			dead := kind == "none" || kind == "forged" || kind == "revoked"
			// A HEAD has no body to say why, but nothing else refuses an admin on the project.
			stopped := got.Status == 403 && (strings.Contains(got.Body, "delegated token") || (r.Method == http.MethodHead && isDelegated))
			if want := isDelegated && !slices.Contains(strings.Fields(access), kind); stopped != want || dead != (got.Status == 401) {
				t.Errorf("%s %s with the %s token: %d %s", r.Method, r.Path, kind, got.Status, got.Body)
			}
		}
	}
}

// anyoneMayRead is the routes that every user may call, about nothing of another's.
var anyoneMayRead = regexp.MustCompile(`^GET /v3/((auth|OS-FEDERATION)/(projects|domains|system)|regions.*|registered_limits.*|limits(/model)?|credentials)$|^GET /v2\.0/tenants$`)

func TestAUserWithoutARoleCanReadAndChangeNothingOfOthers(t *testing.T) {
	l := apitest.NewLending(t)
	consumer, access, _ := l.OAuth("admin")
	applicationID, _ := l.Application(`,"access_rules":[{"service":"compute","method":"GET","path":"/"}]`)
	service := l.Create("service", `"type":"compute"`)
	ids := map[string]string{
		"user_id": l.OwnerID, "project_id": l.ProjectID, "domain_id": "default", "group_id": l.Create("group", `"name":"g"`),
		"role_id": l.RoleID("admin"), "prior_role_id": l.RoleID("member"), "implied_role_id": l.RoleID("reader"),
		"region_id": "RegionOne", "service_id": service, "endpoint_id": l.Create("endpoint", `"service_id":%q,"interface":"public","url":"http://x"`, service),
		"trust_id": l.Trust(`"roles":[{"name":"admin"}]`), "consumer_id": consumer.ID, "access_token_id": access.ID,
		"request_token_id": l.RequestToken(consumer).ID, "application_credential_id": applicationID,
		"access_rule_id": l.Owner.Get("/v3/users/" + l.OwnerID + "/access_rules").Text("access_rules.0.id"),
		"credential_id":  l.Create("credential", `"type":"totp","user_id":%q,"blob":"JBSWY3DP"`, l.OwnerID),
	}
	nobody := l.Issue(l.Create("user", `"name":"nobody"`), apitest.Unscoped).With("X-Subject-Token", l.Owner.Token)
	before, refusals := l.Node.DB.Snapshot().Revision(), 0
	for _, r := range l.API.RouteInfos() {
		if r.Public || anyoneMayRead.MatchString(r.Method+" "+r.Path) {
			continue
		}
		body := ""
		if r.Method == http.MethodPost || r.Method == http.MethodPatch || r.Method == http.MethodPut {
			member := strings.TrimSuffix(r.Path[strings.LastIndexByte(strings.TrimSuffix(apitest.RouteParameter.ReplaceAllString(r.Path, ""), "/"), '/')+1:], "s")
			body = `{"` + strings.Split(member, "s/")[0] + `":{"name":"x"}}`
		}
		// 400 and 404 come first where the body or the path is wrong for anyone.
		switch got := nobody.Do(r.Method, apitest.FillRoute(r.Path, ids), body); got.Status {
		case 403:
			refusals++
		case 400, 404:
		default:
			t.Errorf("%s %s: %d %s", r.Method, r.Path, got.Status, got.Body)
		}
	}
	if after := l.Node.DB.Snapshot().Revision(); after != before || refusals < len(l.API.RouteInfos())*3/4 {
		t.Errorf("%d commits, and only %d refusals", after-before, refusals)
	}
}

func TestNoDelegatedTokenCanBeExchanged(t *testing.T) {
	l := apitest.NewLending(t)
	l.Grant(l.OwnerID, "admin", apitest.OnSystem)
	l.Admin.Patch("/v3/users/"+l.OwnerID, `{"user":{"default_project_id":%q}}`, l.SecondProjectID).Expect(200)
	trust := `{"OS-TRUST:trust":{"id":"` + l.Trust(`"roles":[{"name":"reader"}]`) + `"}}`
	for kind, client := range l.DelegatedCallers() {
		l.Inspect(client).Expect(200)
		for _, scope := range [][]string{nil, {`"unscoped"`}, {trust}, {apitest.ScopeJSON(l.Scope())}, {apitest.ScopeJSON(apitest.OnSystem)}} {
			if got := l.LogInWith(l.As(""), "token", `"id":"`+client.Token+`"`, scope...); got.Status != 403 {
				t.Errorf("the %s token, to %q: %d", kind, scope, got.Status)
			}
		}
	}
}

func TestADelegatedTokenSeesNoCredential(t *testing.T) {
	l := apitest.NewLending(t)
	seed := l.Create("credential", `"type":"totp","user_id":%q,"blob":"JBSWY3DP"`, l.OwnerID)
	for kind, client := range l.DelegatedCallers() {
		client.Get("/v3/credentials/" + seed).Expect(403)
		if kind != "ec2" {
			client.Get("/v3/credentials").Expect(200).Has("credentials", "[]")
		}
	}
	l.Owner.Get("/v3/credentials?type=totp").Lists("credentials.#.id", seed)
}

func TestEveryDelegatedTokenDiesWithItsOwnersRoleUserOrProject(t *testing.T) {
	for name, end := range map[string]func(*apitest.Lending) *apitest.Response{
		"role removed": func(l *apitest.Lending) *apitest.Response {
			return l.Admin.Delete(l.GrantPath(l.OwnerID, "admin", l.Scope()))
		},
		"user deleted":    func(l *apitest.Lending) *apitest.Response { return l.Admin.Delete("/v3/users/" + l.OwnerID) },
		"project deleted": func(l *apitest.Lending) *apitest.Response { return l.Admin.Delete("/v3/projects/" + l.ProjectID) },
		"user disabled": func(l *apitest.Lending) *apitest.Response {
			return l.Admin.Patch("/v3/users/"+l.OwnerID, `{"user":{"enabled":false}}`)
		},
		"password changed": func(l *apitest.Lending) *apitest.Response {
			return l.Admin.Patch("/v3/users/"+l.OwnerID, `{"user":{"password":"new"}}`)
		},
	} {
		t.Run(name, func(t *testing.T) {
			l := apitest.NewLending(t)
			callers := l.DelegatedCallers()
			if r := end(l); r.Status > 204 {
				t.Fatal(r.Body)
			}
			for _, client := range callers {
				l.ExpectDead(client.Token)
			}
		})
	}
}

func TestEveryRouteOfTheTableIsReachedByItsOwnPath(t *testing.T) {
	t.Parallel()
	var reached httpapi.Served
	c := apitest.New(t, func(s *apitest.Setup) { s.API.Observe = func(served httpapi.Served) { reached = served } })
	for _, r := range c.API.RouteInfos() {
		methods := []string{r.Method}
		if r.Method == http.MethodGet {
			methods = append(methods, http.MethodHead)
		}
		for _, method := range methods {
			c.As("").Do(method, strings.NewReplacer("{", "", "}", "").Replace(r.Path))
			if reached.Method != method || reached.Route != r.Path {
				t.Errorf("%s %s has reached %q %q", method, r.Path, reached.Method, reached.Route)
			}
		}
	}
}
