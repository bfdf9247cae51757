package httpapi

import (
	"cmp"
	"net/http"
	"time"

	"github.com/quoin-identity/quoin/internal/auth/saml"
	"github.com/quoin-identity/quoin/internal/fault"
	"github.com/quoin-identity/quoin/internal/model/federation"
	"github.com/quoin-identity/quoin/internal/model/identity"
	"github.com/quoin-identity/quoin/internal/model/mapping"
	"github.com/quoin-identity/quoin/internal/model/resource"
	"github.com/quoin-identity/quoin/internal/storage/state"
)

const assertionPath = signOnRoot + "/saml2"

// samlRoutes is Keystone-to-Keystone, with this cloud as the identity provider.
func (api *federationAPI) samlRoutes() []route {
	issuing := func(path, rel string, write func(*saml.Issuer, saml.Statement, *federation.ServiceProvider) ([]byte, error)) route {
		return route{
			method: http.MethodPost, path: path, rule: public, rel: osFederation + "/" + rel, action: "created.saml_assertion",
			handle: func(c *call) (*reply, error) {
				s, to, err := api.buildStatement(c)
				if err != nil {
					return nil, err
				}
				text, err := write(api.saml, s, to)
				return xmlReply(text).with("X-Sp-Url", to.URL).with("X-Auth-Url", to.AuthURL), err
			},
		}
	}
	return []route{
		{method: http.MethodGet, path: "/v3/" + osFederation + "/saml2/metadata", rule: public, rel: osFederation + "/metadata", handle: api.showMetadata},
		issuing(assertionPath, "saml2", func(i *saml.Issuer, s saml.Statement, _ *federation.ServiceProvider) ([]byte, error) {
			return i.Response(s)
		}),
		issuing(assertionPath+"/ecp", "ecp", func(i *saml.Issuer, s saml.Statement, to *federation.ServiceProvider) ([]byte, error) {
			return i.Envelope(s, to.RelayPrefix)
		}),
	}
}

func xmlReply(text []byte) *reply {
	return (&reply{status: http.StatusOK, body: text, secret: true}).with("Content-Type", "text/xml")
}

var errNoSAML = fault.NotFound.Errorf("This cloud is no identity provider: it has no SAML certificate.")

func (api *federationAPI) showMetadata(c *call) (*reply, error) {
	if api.saml == nil {
		return nil, errNoSAML
	}
	o := &api.options
	text, err := api.saml.Metadata(o.SAMLEntityID, cmp.Or(o.SAMLSignOnURL, c.url(assertionPath)))
	return xmlReply(text), err
}

// readAssertionRequest makes the body's token the caller's, and returns the service provider.
func readAssertionRequest(c *call) (*federation.ServiceProvider, error) {
	var text string
	auth := c.member("auth")
	auth.Require("identity", "scope")
	auth.Object("identity").Require("token")
	auth.Object("scope").Require("service_provider")
	proof, scope := auth.Object("identity").Object("token"), auth.Object("scope").Object("service_provider")
	proof.Require("id")
	proof.Decode("id", &text, "a string")
	scope.Require("id")
	scope.Text("id", &c.made, 1, federation.MaxIDLength)
	if auth.Err() != nil {
		return nil, auth.Err()
	}
	if err := c.node.Tokens.Validate(&c.caller, []byte(text), false); err != nil {
		return nil, err
	}
	c.view = c.node.DB.Snapshot()
	to, err := federation.ServiceProviders.Get(c.view, c.made)
	if err == nil && !to.Enabled {
		err = fault.Forbidden.Errorf("Service Provider %s is disabled", to.ID)
	}
	return to, err
}

func (api *federationAPI) buildStatement(c *call) (s saml.Statement, to *federation.ServiceProvider, err error) {
	to, err = readAssertionRequest(c)
	if err != nil {
		return s, nil, err
	}
	t, now := &c.caller, c.node.DB.Now()
	switch {
	case t.Delegated(): // whose limits the other cloud would not know
		return s, nil, errDelegated
	case t.Project == nil:
		return s, nil, fault.Refused("Use a project scoped token when attempting to create a SAML assertion")
	case !identity.OwnsName(c.view, t.User): // the other cloud will take the name to mean this user alone
		return s, nil, fault.Refused("create a SAML assertion under a name that another user has")
	case api.saml == nil:
		return s, nil, errNoSAML
	}
	s = saml.Statement{
		EntityID: api.options.SAMLEntityID, Recipient: to.URL, User: t.User.Name, UserDomain: t.UserDomain.Name,
		Project: t.Project.Name, ProjectDomain: t.Domain.Name, Groups: groupValues(c.view, t.User.ID),
		IssuedAt: now, ExpiresAt: time.UnixMicro(min(t.ExpiresAt, now.Add(api.options.SAMLLifetime).UnixMicro())),
	}
	for _, role := range t.Roles {
		s.Roles = append(s.Roles, role.Name)
	}
	return s, to, nil
}

func groupValues(v state.View, userID string) (values []string) {
	for m := range identity.InForce(v, identity.MembershipsByUser, userID) {
		g := identity.Groups.Find(v, m.GroupID)
		values = append(values, mapping.GroupValue(g.Name, resource.Projects.Find(v, g.DomainID).Name))
	}
	return values
}
