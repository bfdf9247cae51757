package federation

import (
	"cmp"
	"fmt"
	"net/netip"
	"os"
	"strings"
	"testing"

	"github.com/quoin-identity/quoin/httpapi"
	"github.com/quoin-identity/quoin/internal/testsupport/apitest"
)

const (
	root        = "/v3/OS-FEDERATION/"
	proxySecret = "a secret of the proxy's"
	dashboard   = "https://Horizon.example/auth/websso/"
)

func must[T any](value T, err error) T {
	if err != nil {
		panic(err)
	}
	return value
}

func needsOutside(t *testing.T) {
	if os.Getenv("QUOIN_OUTSIDE") != "1" {
		t.Skip("set QUOIN_OUTSIDE=1 where Debian's packages are installed")
	}
}

func says(t *testing.T, text any, wanted ...string) {
	t.Helper()
	for _, want := range wanted {
		if !strings.Contains(fmt.Sprint(text), want) {
			t.Errorf("%q is missing from:\n%v", want, text)
		}
	}
}

// cloud has a project, and a group named staff whose members are its members.
type cloud struct {
	*apitest.Cloud
	domain, project, staff string
}

func newCloud(t *testing.T, adjust ...func(*apitest.Setup)) *cloud {
	c := &cloud{Cloud: apitest.New(t, append([]func(*apitest.Setup){func(s *apitest.Setup) {
		s.API.TrustedProxies = []netip.Prefix{netip.MustParsePrefix("192.0.2.0/24")} // where httptest's requests come from
		s.API.Federation = httpapi.FederationOptions{
			ProxySecret: proxySecret, ProxyAttributes: []string{"Shib-Identity-Provider", "REMOTE_USER", "groups", "mail"}, TrustedDashboards: []string{dashboard},
		}
	}}, adjust...)...)}
	c.domain, c.project, c.staff = c.Create("domain", `"name":"guests"`), c.Create("project", `"name":"p"`), c.Create("group", `"name":"staff"`)
	c.grantGroup(c.staff, "member")
	return c
}

func (c *cloud) grantGroup(id, role string) {
	c.Admin.Put("/v3/projects/" + c.project + "/groups/" + id + "/roles/" + c.RoleID(role)).Expect(204)
}

func (c *cloud) scoped(unscoped apitest.Client) *apitest.Response {
	return c.Exchange(unscoped.Token, apitest.OnProject(c.project))
}

// byGroups names a user by one attribute, and takes the groups of another.
func byGroups(name, groups string) string {
	return fmt.Sprintf(`{"remote":[{"type":%q}],"local":[{"user":{"name":"{0}"}}]},
		{"remote":[{"type":%q,"blacklist":["admins"]}],"local":[{"groups":"{0}","domain":{"id":"default"}}]}`, name, groups)
}

// addProvider makes a provider of the cloud's domain with a protocol, whose mapping has the same id.
func (c *cloud) addProvider(id, issuer, protocol, rules string) {
	c.Admin.Put(root+"identity_providers/"+id, `{"identity_provider":{"enabled":true,"domain_id":%q,"remote_ids":[%q]}}`, c.domain, issuer).Expect(201)
	c.Admin.Put(root+"mappings/"+id, `{"mapping":{"rules":[%s]}}`, cmp.Or(rules, byGroups("REMOTE_USER", "groups"))).Expect(201)
	c.Admin.Put(root+"identity_providers/"+id+"/protocols/"+protocol, `{"protocol":{"mapping_id":%q}}`, id).Expect(201)
}

func authPath(provider, protocol string) string {
	return root + "identity_providers/" + provider + "/protocols/" + protocol + "/auth"
}

// proxied is a client as the front proxy passes it on.
func (c *cloud) proxied(issuer, user, groups string) apitest.Client {
	return c.As("").With("X-Federation-Secret", proxySecret).With("X-Federation-Shib-Identity-Provider", issuer).
		With("X-Federation-REMOTE_USER", user).With("X-Federation-groups", groups)
}

// logIn goes through the provider a, whose issuer is A.
func (c *cloud) logIn(user, groups string) *apitest.Response {
	return c.proxied("A", user, groups).Get(authPath("a", "saml2"))
}

func withProvider(t *testing.T, rules string, adjust ...func(*apitest.Setup)) *cloud {
	c := newCloud(t, adjust...)
	c.addProvider("a", "A", "saml2", rules)
	return c
}
