package authapi_test

import (
	"errors"
	"fmt"
	"math/rand/v2"
	"net/netip"
	"strings"
	"testing"
	"time"

	"github.com/quoin-identity/quoin/engine"
	"github.com/quoin-identity/quoin/format"
	"github.com/quoin-identity/quoin/httpapi"
	"github.com/quoin-identity/quoin/internal/model/identity"
	"github.com/quoin-identity/quoin/internal/storage/state"
	"github.com/quoin-identity/quoin/internal/testsupport/apitest"
)

// history is a small cloud to which random things happen. Many of its requests are refused, as
// they name what an earlier one has deleted, and that is part of the history.
type history struct {
	*apitest.Lending
	random *rand.Rand

	service, endpointGroup          string
	users, groups, roles, endpoints []string
	scopes                          []format.Scope

	tokens []*watchedToken
	// revokedKinds counts the revoked tokens by their kind.
	revokedKinds map[string]int
}

type watchedToken struct {
	kind, text string
	// revokedBy is the step after which an event first refused it.
	revokedBy string
}

const (
	historyProvider = "/v3/OS-FEDERATION/identity_providers/idp"
	historySecret   = "a secret of the proxy's"
)

func pick[T any](h *history, from []T) T { return from[h.random.IntN(len(from))] }

func newHistory(t *testing.T, seed uint64) *history {
	h := &history{random: rand.New(rand.NewPCG(seed, 0)), revokedKinds: map[string]int{}}
	h.Lending = apitest.NewLending(t, apitest.Quiet, apitest.OnDisk(t.TempDir()), func(s *apitest.Setup) {
		s.API.TrustedProxies = []netip.Prefix{netip.MustParsePrefix("192.0.2.0/24")}
		s.API.Federation = httpapi.FederationOptions{ProxySecret: historySecret, ProxyAttributes: []string{"Shib-Identity-Provider", "REMOTE_USER", "groups"}}
	})
	h.Admin.Put(historyProvider, `{"identity_provider":{"enabled":true,"domain_id":"default","remote_ids":["issuer"],"authorization_ttl":20}}`).Expect(201)
	h.Admin.Put("/v3/OS-FEDERATION/mappings/m", `{"mapping":{"rules":[{"remote":[{"type":"REMOTE_USER"},{"type":"groups"}],
		"local":[{"user":{"name":"{0}"}},{"group_ids":"{1}"}]}]}}`).Expect(201)
	h.Admin.Put(historyProvider+"/protocols/saml2", `{"protocol":{"mapping_id":"m"}}`).Expect(201)
	h.service = h.Create("service", `"type":"compute"`)
	h.endpointGroup = h.Admin.Post("/v3/OS-EP-FILTER/endpoint_groups", `{"endpoint_group":{"name":"g","filters":{"interface":"admin"}}}`).Text("endpoint_group.id")
	for range 2 {
		h.groups, h.endpoints = append(h.groups, h.newNamed("group")), append(h.endpoints, h.newEndpoint())
	}
	for range 3 {
		h.roles = append(h.roles, h.newNamed("role"))
	}
	child := h.Create("project", `"name":"child","parent_id":%q`, h.ProjectID)
	h.scopes = []format.Scope{h.Scope(), apitest.OnProject(child), apitest.OnDomain("default"), apitest.OnSystem}
	h.users = []string{h.OwnerID, h.TrusteeID, h.logInFederated().Expect(201).Text("token.user.id")}
	for _, user := range h.users { // so that a token which loses a role has another to come back with
		for _, scope := range h.scopes {
			h.Grant(user, "reader", scope)
		}
	}
	return h
}

func (h *history) newNamed(member string) string { return h.Create(member, `"name":%q`, state.NewID()) }

func (h *history) newEndpoint() string {
	return h.Create("endpoint", `"service_id":%q,"interface":"public","url":"http://compute.test/$(project_id)s"`, h.service)
}

func (h *history) logInFederated() *apitest.Response {
	return h.As("").With("X-Federation-Secret", historySecret).With("X-Federation-Shib-Identity-Provider", "issuer").
		With("X-Federation-REMOTE_USER", "guest").With("X-Federation-groups", pick(h, h.groups)).Get(historyProvider + "/protocols/saml2/auth")
}

// toggle deletes what a path stands for, or makes it if it is not there.
func (h *history) toggle(path string) {
	deleted := h.Admin.Delete(path)
	if deleted.Status != 204 {
		h.Admin.Put(path)
	}
}

// replace deletes one of some records, and makes another in its place.
func (h *history) replace(ids []string, plural string, create func() string) {
	i := h.random.IntN(len(ids))
	h.Admin.Delete("/v3/" + plural + "/" + ids[i])
	ids[i] = create()
}

func (h *history) toggleGrant() {
	actor := pick(h, []string{"/users/" + pick(h, h.users), "/groups/" + pick(h, h.groups)}) + "/roles/" + pick(h, h.roles)
	h.toggle(pick(h, []string{
		"/v3/projects/" + h.ProjectID + actor, "/v3/projects/" + h.ProjectID + actor, "/v3/domains/default" + actor, "/v3/system" + actor,
		"/v3/OS-INHERIT/projects/" + h.ProjectID + actor + "/inherited_to_projects", "/v3/OS-INHERIT/domains/default" + actor + "/inherited_to_projects",
	}))
}

// toggleAbsence does to a group what a reading of its directory can.
func (h *history) toggleAbsence() {
	id := pick(h, h.groups)
	err := h.Node.DB.Update(h.T.Context(), func(tx *state.Tx) error {
		group := *identity.Groups.Find(tx, id)
		group.Absent = !group.Absent
		return identity.Groups.Put(tx, &group)
	})
	if err != nil {
		h.T.Fatal(err)
	}
}

func (h *history) changeCatalog() {
	endpoint, project, on := pick(h, h.endpoints), pick(h, h.scopes[:2]).ID, h.random.IntN(3) > 0
	pick(h, []func(){
		func() { h.Admin.Patch("/v3/endpoints/"+endpoint, `{"endpoint":{"enabled":%t}}`, on) },
		func() { h.Admin.Patch("/v3/services/"+h.service, `{"service":{"enabled":%t}}`, on) },
		func() {
			h.Admin.Patch("/v3/endpoints/"+endpoint, `{"endpoint":{"interface":%q,"url":%q}}`,
				pick(h, []string{"public", "admin"}), pick(h, []string{"http://compute.test", "http://compute.test/$(project_id)s"}))
		},
		func() { h.toggle("/v3/OS-EP-FILTER/projects/" + project + "/endpoints/" + endpoint) },
		func() { h.toggle("/v3/OS-EP-FILTER/endpoint_groups/" + h.endpointGroup + "/projects/" + project) },
		func() {
			h.Admin.Patch("/v3/OS-EP-FILTER/endpoint_groups/"+h.endpointGroup, `{"endpoint_group":{"filters":{"interface":%q}}}`, pick(h, []string{"public", "admin"}))
		},
		func() { h.replace(h.endpoints, "endpoints", h.newEndpoint) },
	})()
}

func (h *history) disableAndEnable() {
	kind, path := "user", "/v3/users/"+pick(h, h.users)
	switch h.random.IntN(3) {
	case 0:
		kind, path = "project", "/v3/projects/"+h.scopes[1].ID
	case 1:
		kind, path = "identity_provider", historyProvider
	}
	for _, enabled := range []bool{false, true} {
		h.Admin.Patch(path, `{%q:{"enabled":%t}}`, kind, enabled).Expect(200)
	}
}

func (h *history) postEvent() {
	role, endpoint := `"role_id":"`+pick(h, h.roles)+`"`, `"endpoint_id":"`+pick(h, h.endpoints)+`"`
	criteria := pick(h, []string{role, role, role, endpoint, role + "," + endpoint}) + pick(h, []string{
		"", `,"user_id":"` + pick(h, h.users) + `"`, `,"user_id":"` + pick(h, h.users) + `"`, `,"project_id":"` + h.ProjectID + `"`, `,"domain_id":"default"`,
		`,"issued_before":"` + h.In(-time.Minute) + `"`, `,"expires_at_or_after":"` + h.In(30*time.Minute) + `"`,
	})
	h.Admin.Post("/v3/OS-REVOKE/events", `{"event":{%s}}`, criteria).Expect(201)
}

func (h *history) watch(kind string, c apitest.Client) {
	if c.Token != "" {
		h.tokens = append(h.tokens, &watchedToken{kind: kind, text: c.Token})
	}
}

// lend gets a token through each kind of delegation, for all the roles that a user has.
func (h *history) lend() {
	h.OwnerID = pick(h, h.users)
	h.Owner = h.Issue(h.OwnerID, h.Scope())
	role := pick(h, h.Inspect(h.Owner).Expect(200).Sorted("token.roles.#.name"))
	fields := fmt.Sprintf(`"roles":[{"name":"reader"},{"name":%q}],"impersonation":%t`, role, h.random.IntN(2) == 0)
	trusteeID := pick(h, h.users)
	h.watch("trust", h.UseTrust(trusteeID, h.PostTrust(h.Owner, h.OwnerID, trusteeID, fields).Text("trust.id")).Client())
	h.watch("ec2", h.UseEC2Key(h.StoreEC2Key(h.OwnerID, h.ProjectID, "")).Client())
	if h.random.IntN(3) == 0 { // it takes a slow hash
		_, application := h.Application("")
		h.watch("application credential", application)
	}
	if h.OwnerID == h.users[0] { // who is an admin, and so may authorize
		_, _, oauth := h.OAuth(role)
		h.watch("oauth1", oauth)
	}
}

func (h *history) logIn() {
	for _, scope := range h.scopes {
		h.watch("own", h.Issue(pick(h, h.users), scope))
	}
	h.watch("federated", h.Exchange(h.logInFederated().Client().Token, pick(h, h.scopes[:3])).Client())
}

type historyStep struct {
	name   string
	weight int
	do     func()
}

func (h *history) steps() []historyStep {
	return []historyStep{
		{"a grant", 24, h.toggleGrant},
		{"a membership", 6, func() { h.toggle("/v3/groups/" + pick(h, h.groups) + "/users/" + pick(h, h.users)) }},
		{"an implication", 6, func() { h.toggle("/v3/roles/" + pick(h, h.roles) + "/implies/" + pick(h, h.roles)) }},
		{"a role's deletion", 1, func() { h.replace(h.roles, "roles", func() string { return h.newNamed("role") }) }},
		{"a group's deletion", 1, func() { h.replace(h.groups, "groups", func() string { return h.newNamed("group") }) }},
		{"a directory's reading", 2, h.toggleAbsence},
		{"a provider's time", 1, func() {
			h.Admin.Patch(historyProvider, `{"identity_provider":{"authorization_ttl":%d}}`, 1+h.random.IntN(40)).Expect(200)
		}},
		{"the catalog", 8, h.changeCatalog},
		{"disabling", 1, h.disableAndEnable},
		{"an event", 8, h.postEvent},
		{"a token's deletion", 1, func() { h.Admin.With("X-Subject-Token", pick(h, h.tokens).text).Delete("/v3/auth/tokens") }},
		{"logins", 8, h.logIn},
		{"delegations", 6, h.lend},
		{"minutes", 6, func() { h.Advance(time.Duration(h.random.IntN(25)) * time.Minute) }},
		{"a step of the clock", 2, func() { h.Advance(time.Duration(pick(h, []int{-720, -50, -1, 1, 24, 50, 720})) * time.Hour) }},
		{"upkeep", 4, h.Maintain},
		{"a restart", 1, func() { h.Restart(pick(h, []time.Duration{0, -time.Hour})) }},
	}
}

// check validates every token, as leniently as a service can.
func (h *history) check(after string) {
	for _, token := range h.tokens {
		_, err := h.Engine.Validate(token.text, engine.AllowExpired)
		if err == nil && token.revokedBy != "" {
			h.T.Fatalf("a token of the kind %q was revoked after %s, and is accepted after %s", token.kind, token.revokedBy, after)
		}
		if errors.Is(err, engine.ErrRevoked) && token.revokedBy == "" {
			token.revokedBy = after
			h.revokedKinds[token.kind]++
		}
	}
}

func TestATokenThatAnEventHasRefusedIsNeverAcceptedAgain(t *testing.T) {
	for seed := range uint64(6) {
		t.Run(fmt.Sprint("seed ", seed), func(t *testing.T) {
			h := newHistory(t, seed)
			var steps []historyStep
			for _, step := range h.steps() {
				for range step.weight {
					steps = append(steps, step)
				}
			}
			h.logIn()
			for i := range 500 {
				step := pick(h, steps)
				h.RenewAdmin()
				step.do()
				h.check(fmt.Sprintf("step %d (%s)", i, step.name))
			}
			for kind := range strings.SplitSeq("own,federated,trust,ec2,application credential,oauth1", ",") {
				if h.revokedKinds[kind] == 0 {
					t.Errorf("the history has revoked no token of the kind %q", kind)
				}
			}
		})
	}
}
