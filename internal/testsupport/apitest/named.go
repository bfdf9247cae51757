package apitest

import (
	"fmt"
	"regexp"
	"slices"
	"strconv"
	"strings"
	"testing"

	"github.com/quoin-identity/quoin/format"
)

// NamedCloud is a cloud whose requests say <name> for the id of a record.
type NamedCloud struct {
	*Cloud
	IDs map[string]string
}

// NewNamedCloud makes the test parallel, and starts a cloud that knows the five
// roles by their names, and the admin's user and project as root and home.
func NewNamedCloud(t *testing.T, adjust ...func(*Setup)) *NamedCloud {
	t.Helper()
	t.Parallel()
	c := &NamedCloud{Cloud: New(t, adjust...)}
	c.IDs = map[string]string{"root": c.AdminID(), "home": c.AdminProjectID(), "default": "default"}
	for _, role := range []string{"admin", "manager", "member", "reader", "service"} {
		c.IDs[role] = c.RoleID(role)
	}
	return c
}

var recordName = regexp.MustCompile(`<[\w-]+>`)

// Fill replaces each <name> in a text by that record's id.
func (c *NamedCloud) Fill(text string) string {
	c.T.Helper()
	return recordName.ReplaceAllStringFunc(text, func(name string) string {
		id, ok := c.IDs[strings.Trim(name, "<>")]
		if !ok {
			c.T.Fatalf("no record is called %s", name)
		}
		return id
	})
}

// Add creates a record with a name, and any further fields.
func (c *NamedCloud) Add(member, name string, fields ...string) string {
	c.T.Helper()
	c.IDs[name] = c.Create(member, "%s", c.Fill(strings.Join(append(fields, fmt.Sprintf(`"name":%q`, name)), ",")))
	return c.IDs[name]
}

// AddEndpoint is [NamedCloud.Add] for an endpoint of the service with a name.
func (c *NamedCloud) AddEndpoint(name, service, kind, url string, fields ...string) {
	c.T.Helper()
	c.Add("endpoint", name, append(fields, fmt.Sprintf(`"service_id":"<%s>","interface":%q,"url":%q`, service, kind, url))...)
}

// OnProject returns the scope of the project with a name.
func (c *NamedCloud) OnProject(name string) format.Scope { return OnProject(c.IDs[name]) }

// OnDomain returns the scope of the domain with a name.
func (c *NamedCloud) OnDomain(name string) format.Scope { return OnDomain(c.IDs[name]) }

// AddPersona is [Cloud.Persona], and remembers the user's name.
func (c *NamedCloud) AddPersona(name, role string, scope format.Scope) (client Client) {
	c.T.Helper()
	c.IDs[name], client = c.Persona(name, role, scope)
	return client
}

// Send takes lines of a status, a method, a path and perhaps a body. It makes each
// request, wants its status, and returns the last reply.
func (c *NamedCloud) Send(client Client, lines string) (last *Response) {
	c.T.Helper()
	for line := range strings.Lines(strings.TrimSpace(lines)) {
		words := append(strings.SplitN(c.Fill(strings.TrimSpace(line)), " ", 4), "")
		last = client.Do(words[1], words[2], words[3])
		if strconv.Itoa(last.Status) != words[0] {
			c.T.Errorf("%s: got %d: %s", strings.TrimSpace(line), last.Status, last.Body)
		}
	}
	return last
}

// SendAsAdmin is send as the admin.
func (c *NamedCloud) SendAsAdmin(lines string) *Response {
	c.T.Helper()
	return c.Send(c.Admin, lines)
}

// Lists wants the list at a path to hold the records with these names.
func (c *NamedCloud) Lists(client Client, path, names string) {
	c.T.Helper()
	var want []string
	for name := range strings.FieldsSeq(names) {
		want = append(want, c.Fill("<"+name+">"))
	}
	r := c.Send(client, "200 GET "+path)
	for key, value := range r.JSON("@this").Map() {
		if value.IsArray() {
			r.Lists(key+".#.id", want...)
			return
		}
	}
	c.T.Errorf("%s has no list: %s", path, r.Body)
}

// Says wants the message of an error to hold some text.
func (c *NamedCloud) Says(r *Response, text string) {
	c.T.Helper()
	if !strings.Contains(r.Text("error.message"), text) {
		c.T.Errorf("the reply does not say %q: %d %s", text, r.Status, r.Body)
	}
}

// ExpectHeader wants a reply's header to have a value.
func (c *NamedCloud) ExpectHeader(r *Response, name, want string) {
	c.T.Helper()
	if got := r.Header.Get(name); got != c.Fill(want) {
		c.T.Errorf("%s is %q, want %q", name, got, c.Fill(want))
	}
}

// Alive wants tokens to validate.
func (c *NamedCloud) Alive(clients ...Client) {
	c.T.Helper()
	for _, client := range clients {
		c.Admin.Validate(client.Token).Expect(200)
	}
}

// Dead is [Cloud.ExpectDead] for several tokens.
func (c *NamedCloud) Dead(clients ...Client) {
	c.T.Helper()
	for _, client := range clients {
		c.ExpectDead(client.Token)
	}
}

// LoginWith sends a password login. The scope is JSON, or empty for none.
func (c *NamedCloud) LoginWith(status int, user, scope string) *Response {
	c.T.Helper()
	if scope != "" {
		scope = `,"scope":` + scope
	}
	return c.Send(c.As(""), fmt.Sprintf(`%d POST /v3/auth/tokens {"auth":{"identity":{"methods":["password"],"password":{"user":{%s}}}%s}}`, status, user, scope))
}

// Revoke revokes a client's token.
func (c *NamedCloud) Revoke(client Client) {
	c.T.Helper()
	c.Admin.With("X-Subject-Token", client.Token).Delete("/v3/auth/tokens").Expect(204)
}

// Assigned returns the distinct entries of a list, each as actor:role:scope, by name.
func (c *NamedCloud) Assigned(client Client, query string) []string {
	c.T.Helper()
	names := map[string]string{"": "system"}
	for name, id := range c.IDs {
		names[id] = name
	}
	var entries []string
	for _, e := range c.Send(client, "200 GET /v3/role_assignments?"+query).JSON("role_assignments").Array() {
		entries = append(entries, names[e.Get("user.id").Str+e.Get("group.id").Str]+":"+names[e.Get("role.id").Str]+":"+names[e.Get("scope.*.id").Str])
	}
	slices.Sort(entries)
	return slices.Compact(entries)
}

// RouteParameter matches a parameter in a route's path.
var RouteParameter = regexp.MustCompile(`{\w+}`)

// FillRoute gives each parameter of a route's path its id, or else one that names nothing.
func FillRoute(path string, ids map[string]string) string {
	return RouteParameter.ReplaceAllStringFunc(path, func(name string) string {
		if id := ids[strings.Trim(name, "{}")]; id != "" {
			return id
		}
		return "absent"
	})
}
