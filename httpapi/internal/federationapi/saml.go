package federationapi

import (
	"cmp"
	"net/http"
	"time"

	"github.com/quoin-identity/quoin/httpapi/internal/pipeline"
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
func (api *API) samlRoutes() []pipeline.Route {
	issuing := func(path, rel string, write func(*saml.Issuer, saml.Statement, *federation.ServiceProvider) ([]byte, error)) pipeline.Route {
		return pipeline.Route{
			Method: http.MethodPost, Path: path, Rule: pipeline.Public, Rel: osFederation + "/" + rel, Action: "created.saml_assertion",
			Handle: func(c *pipeline.Call) (*pipeline.Reply, error) {
				s, to, err := api.buildStatement(c)
				if err != nil {
					return nil, err
				}
				text, err := write(api.saml, s, to)
				return xmlReply(text).With("X-Sp-Url", to.URL).With("X-Auth-Url", to.AuthURL), err
			},
		}
	}
	return []pipeline.Route{
		{Method: http.MethodGet, Path: "/v3/" + osFederation + "/saml2/metadata", Rule: pipeline.Public, Rel: osFederation + "/metadata", Handle: api.showMetadata},
		issuing(assertionPath, "saml2", func(i *saml.Issuer, s saml.Statement, _ *federation.ServiceProvider) ([]byte, error) {
			return i.Response(s)
		}),
		issuing(assertionPath+"/ecp", "ecp", func(i *saml.Issuer, s saml.Statement, to *federation.ServiceProvider) ([]byte, error) {
			return i.Envelope(s, to.RelayPrefix)
		}),
	}
}

func xmlReply(text []byte) *pipeline.Reply {
	return (&pipeline.Reply{Status: http.StatusOK, Body: text, Secret: true}).With("Content-Type", "text/xml")
}

var errNoSAML = fault.NotFound.Errorf("This cloud is no identity provider: it has no SAML certificate.")

func (api *API) showMetadata(c *pipeline.Call) (*pipeline.Reply, error) {
	if api.saml == nil {
		return nil, errNoSAML
	}
	o := &api.options
	text, err := api.saml.Metadata(o.SAMLEntityID, cmp.Or(o.SAMLSignOnURL, c.URL(assertionPath)))
	return xmlReply(text), err
}

// readAssertionRequest makes the body's token the caller's, and returns the service provider.
func readAssertionRequest(c *pipeline.Call) (*federation.ServiceProvider, error) {
	var text string
	auth := c.Member("auth")
	auth.Require("identity", "scope")
	auth.Object("identity").Require("token")
	auth.Object("scope").Require("service_provider")
	proof, scope := auth.Object("identity").Object("token"), auth.Object("scope").Object("service_provider")
	proof.Require("id")
	proof.Decode("id", &text, "a string")
	scope.Require("id")
	scope.Text("id", &c.Made, 1, federation.MaxIDLength)
	if auth.Err() != nil {
		return nil, auth.Err()
	}
	if err := c.Node.Tokens.Validate(&c.Caller, []byte(text), false); err != nil {
		return nil, err
	}
	c.RefreshView()
	to, err := federation.ServiceProviders.Get(c.View, c.Made)
	if err == nil && !to.Enabled {
		err = fault.Forbidden.Errorf("Service Provider %s is disabled", to.ID)
	}
	return to, err
}

func (api *API) buildStatement(c *pipeline.Call) (s saml.Statement, to *federation.ServiceProvider, err error) {
	to, err = readAssertionRequest(c)
	if err != nil {
		return s, nil, err
	}
	t, now := &c.Caller, c.Node.DB.Now()
	switch {
	case t.Delegated(): // whose limits the other cloud would not know
		return s, nil, pipeline.ErrDelegated
	case t.Project == nil:
		return s, nil, fault.Refused("Use a project scoped token when attempting to create a SAML assertion")
	case !identity.OwnsName(c.View, t.User): // the other cloud will take the name to mean this user alone
		return s, nil, fault.Refused("create a SAML assertion under a name that another user has")
	case api.saml == nil:
		return s, nil, errNoSAML
	}
	s = saml.Statement{
		EntityID: api.options.SAMLEntityID, Recipient: to.URL, User: t.User.Name, UserDomain: t.UserDomain.Name,
		Project: t.Project.Name, ProjectDomain: t.Domain.Name, Groups: groupValues(c.View, t.User.ID),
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
