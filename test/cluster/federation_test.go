package cluster

import (
	"net/http"
	"net/netip"
	"testing"

	"github.com/quoin-identity/quoin/internal/testsupport/apitest"
)

func TestFirstFederatedLoginsAtEveryNodeMakeOneUserAndOneProject(t *testing.T) {
	const root, secret = "/v3/OS-FEDERATION/", "a secret of the proxy's"
	nodes := newSite(t).nodes(func(s *apitest.Setup) {
		s.API.TrustedProxies = []netip.Prefix{netip.MustParsePrefix("192.0.2.0/24")}
		s.API.Federation.ProxySecret, s.API.Federation.ProxyAttributes = secret, []string{"MELLON_IDP"}
	})
	admin := nodes[0].Admin
	admin.Put(root+"identity_providers/i", `{"identity_provider":{"enabled":true,"remote_ids":["issuer"]}}`).Expect(http.StatusCreated)
	admin.Put(root+"mappings/m", `{"mapping":{"rules":[{"remote":[{"type":"MELLON_IDP"}],"local":[{"user":{"name":"u"},"projects":[{"name":"own","roles":[]}]}]}]}}`).Expect(http.StatusCreated)
	admin.Put(root+"identity_providers/i/protocols/saml2", `{"protocol":{"mapping_id":"m"}}`).Expect(http.StatusCreated)
	logIn := func(n node) *apitest.Response {
		return n.As("").With("X-Federation-Secret", secret).With("X-Federation-MELLON_IDP", "issuer").Get(root + "identity_providers/i/protocols/saml2/auth")
	}
	race(t, nodes, http.StatusCreated, 12, logIn)
	admin.Get("/v3/users?idp_id=i").Has("users.#", "1")
	admin.Get("/v3/projects?name=own").Has("projects.#", "1")

	token := logIn(nodes[2]).Client().Token
	nodes[1].Admin.Validate(token).Expect(http.StatusOK)
	for _, enabled := range []string{"false", "true"} {
		admin.Patch(root+"identity_providers/i", `{"identity_provider":{"enabled":%s}}`, enabled).Expect(http.StatusOK)
		nodes[1].ExpectDead(token)
	}
}
