package apitest

import (
	"fmt"
	"net/http"
	"slices"

	"github.com/quoin-identity/quoin/format"
	"github.com/quoin-identity/quoin/internal/model/assignment"
	"github.com/quoin-identity/quoin/internal/model/identity"
	"github.com/quoin-identity/quoin/internal/model/resource"
	"github.com/quoin-identity/quoin/internal/ops/synth"
)

// The scopes that have no id.
var (
	Unscoped = format.Scope{}
	OnSystem = format.Scope{Kind: format.System}
)

// OnProject is a project's scope.
func OnProject(id string) format.Scope { return format.Scope{Kind: format.Project, ID: id} }

// OnDomain is a domain's scope.
func OnDomain(id string) format.Scope { return format.Scope{Kind: format.Domain, ID: id} }

// ScopeJSON returns a scope as a login spells it.
func ScopeJSON(s format.Scope) string {
	return map[format.ScopeKind]string{
		format.Unscoped: `"unscoped"`, format.System: `{"system":{"all":true}}`,
		format.Project: fmt.Sprintf(`{"project":{"id":%q}}`, s.ID), format.Domain: fmt.Sprintf(`{"domain":{"id":%q}}`, s.ID),
	}[s.Kind]
}

// Login tries a password login.
func (c *Cloud) Login(userID, password string, scope format.Scope) *Response {
	c.T.Helper()
	return c.As("").Post("/v3/auth/tokens",
		`{"auth":{"identity":{"methods":["password"],"password":{"user":{"id":%q,"password":%q}}},"scope":%s}}`, userID, password, ScopeJSON(scope))
}

// Exchange tries a login with a token.
func (c *Cloud) Exchange(token string, scope format.Scope) *Response {
	c.T.Helper()
	return c.As("").Post("/v3/auth/tokens", `{"auth":{"identity":{"methods":["token"],"token":{"id":%q}},"scope":%s}}`, token, ScopeJSON(scope))
}

// Issue returns a client with a token as from a password login, without the hash.
func (c *Cloud) Issue(userID string, scope format.Scope) Client {
	c.T.Helper()
	texts, err := synth.Tokens(c.T.Context(), c.Node, 1, func(int) format.Subject { return format.Subject{UserID: userID, Scope: scope} })
	if err != nil {
		c.T.Fatal(err)
	}
	return c.As(texts[0])
}

// RenewAdmin gives [Cloud.Admin] a new token.
func (c *Cloud) RenewAdmin() { c.Admin = c.Issue(c.AdminID(), OnProject(c.AdminProjectID())) }

// AdminID returns the id of the admin user.
func (c *Cloud) AdminID() string {
	return identity.UserNamed(c.Node.DB.Snapshot(), resource.DefaultDomainID, "admin").ID
}

// AdminProjectID returns the id of the admin project.
func (c *Cloud) AdminProjectID() string {
	return resource.Named(c.Node.DB.Snapshot(), resource.DefaultDomainID, "admin").ID
}

// RoleID returns the id of a global role.
func (c *Cloud) RoleID(name string) string {
	return assignment.RoleNamed(c.Node.DB.Snapshot(), "", name).ID
}

// Create has the admin make a record under /v3/<member>s, and returns its id. The
// fields are the inside of its JSON object, as a format.
func (c *Cloud) Create(member, fields string, args ...any) string {
	c.T.Helper()
	body := fmt.Sprintf(`{%q:{%s}}`, member, fmt.Sprintf(fields, args...))
	return c.Admin.Post("/v3/"+member+"s", body).Expect(http.StatusCreated).Text(member + ".id")
}

// GrantPath returns the path of a user's grant of a global role.
func (c *Cloud) GrantPath(userID, role string, scope format.Scope) string {
	target := map[format.ScopeKind]string{format.System: "system", format.Project: "projects/", format.Domain: "domains/"}[scope.Kind]
	return "/v3/" + target + scope.ID + "/users/" + userID + "/roles/" + c.RoleID(role)
}

// Grant gives a user a global role.
func (c *Cloud) Grant(userID, role string, scope format.Scope) {
	c.T.Helper()
	c.Admin.Put(c.GrantPath(userID, role, scope)).Expect(http.StatusNoContent)
}

// Persona makes a user of the default domain with a role on a scope, and returns
// its id and a client with its token.
func (c *Cloud) Persona(name, role string, scope format.Scope) (string, Client) {
	c.T.Helper()
	id := c.Create("user", `"name":%q`, name)
	c.Grant(id, role, scope)
	return id, c.Issue(id, scope)
}

// Sorted returns the strings at a path, in order.
func (r *Response) Sorted(path string) []string {
	texts := []string{}
	for _, value := range r.JSON(path).Array() {
		texts = append(texts, value.String())
	}
	slices.Sort(texts)
	return texts
}

// Lists fails the test unless the strings at a path are these, in any order.
func (r *Response) Lists(path string, want ...string) *Response {
	r.cloud.T.Helper()
	if got := r.Sorted(path); !slices.Equal(got, slices.Sorted(slices.Values(want))) {
		r.cloud.T.Errorf("%s: %s is %q, want %q", r.request, path, got, want)
	}
	return r
}

// ExpectDead fails the test unless a token is refused as a subject, in the token
// method and as a caller.
func (c *Cloud) ExpectDead(token string) {
	c.T.Helper()
	c.Admin.With("OpenStack-Identity-Access-Rules", "1").Validate(token).Expect(http.StatusNotFound)
	c.Exchange(token, Unscoped).Expect(http.StatusNotFound)
	c.As(token).Get("/v3/auth/projects").Expect(http.StatusUnauthorized)
}
