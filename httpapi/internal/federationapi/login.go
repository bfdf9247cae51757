package federationapi

import (
	"crypto/sha256"
	"crypto/subtle"
	"errors"
	"fmt"
	"net/http"
	"strings"

	"github.com/quoin-identity/quoin/httpapi/internal/pipeline"
	"github.com/quoin-identity/quoin/httpapi/internal/v3/authapi"
	"github.com/quoin-identity/quoin/internal/auth/login"
	"github.com/quoin-identity/quoin/internal/fault"
	"github.com/quoin-identity/quoin/internal/model/federation"
	"github.com/quoin-identity/quoin/internal/model/mapping"
	"github.com/quoin-identity/quoin/internal/text/jsonbody"
)

const (
	proxyHeaderPrefix = "X-Federation-"
	proxySecretHeader = proxyHeaderPrefix + "Secret"
)

// getOrPost is the routes of a login that a client or a provider may reach by either method.
func getOrPost(path, rel string, handle func(*pipeline.Call) (*pipeline.Reply, error)) []pipeline.Route {
	r := pipeline.Route{Method: http.MethodPost, Path: path, Rule: pipeline.Public, Form: true, Handle: handle}
	get := r
	get.Method, get.Rel = http.MethodGet, osFederation+"/"+rel
	return []pipeline.Route{get, r}
}

func (api *API) federatedLoginRoutes() []pipeline.Route {
	return getOrPost(protocolPath+"/auth", "identity_provider_protocol_auth", func(c *pipeline.Call) (*pipeline.Reply, error) {
		result, err := logInUnscoped(c, api.federatedProof(c, c.Params["idp_id"], c.Params["protocol_id"]))
		if err != nil {
			return nil, err
		}
		return c.TokenReply(http.StatusCreated, result.Text, &result.Token).With("Cache-Control", "no-store"), nil
	})
}

// readFederatedProof reads the methods mapped, openid and saml2. With an id, each is the token
// method under another name.
func (api *API) readFederatedProof(c *pipeline.Call, in *jsonbody.Object) login.Proof {
	if in.Has("id") {
		return authapi.ReadTokenProof(c, in)
	}
	var providerID, protocolID string
	in.Require("identity_provider", "protocol")
	in.Text("identity_provider", &providerID, 1, federation.MaxIDLength)
	in.Text("protocol", &protocolID, 1, federation.MaxIDLength)
	if in.Err() != nil {
		return nil
	}
	return api.federatedProof(c, providerID, protocolID)
}

func (api *API) federatedProof(c *pipeline.Call, providerID, protocolID string) login.Proof {
	proof, err := api.readAssertion(c, providerID, protocolID)
	return proofOr(c, proof, err)
}

// proofOr makes a login of a refusal too, so that it is audited.
func proofOr(c *pipeline.Call, proof login.Federated, err error) login.Proof {
	if err != nil {
		return login.Failed{Err: err}
	}
	proof.Quota, proof.Meter = c.Quota(), c
	proof.Provisioned = func(who federation.Login) { c.AuditProvisioning(proof.ProviderID, who) }
	return proof
}

func logInUnscoped(c *pipeline.Call, proof login.Proof) (*login.Result, error) {
	return c.Login(login.Request{Proofs: []login.Proof{proof}, Scope: login.Scope{Explicit: true}})
}

// readAssertion returns what the front proxy, or else a bearer token's issuer, says of the caller.
func (api *API) readAssertion(c *pipeline.Call, providerID, protocolID string) (proof login.Federated, err error) {
	proof = login.Federated{ProviderID: providerID, ProtocolID: protocolID}
	provider, protocol, err := federation.Usable(c.Node.DB.Snapshot(), providerID, protocolID)
	if err != nil {
		return proof, err
	}
	proof.Assertion, err = api.proxyAttributes(c)
	if err != nil || proof.Assertion != nil {
		proof.Issuer = api.issuerIn(proof.Assertion, protocol)
		return proof, err
	}
	scheme, token, _ := strings.Cut(c.Request.Header.Get("Authorization"), " ")
	if !strings.EqualFold(scheme, "Bearer") {
		return proof, fault.Unauthorized(errors.New("the request has neither a bearer token nor a proxy's attributes"))
	}
	proof.Issuer, proof.Assertion, err = api.issuers.Load().Bearer(c.Context(), strings.TrimSpace(token), provider.RemoteIDs, c.Node.DB.Now())
	return proof, err
}

// proxyAttributes returns nil if the request does not claim to bring any.
func (api *API) proxyAttributes(c *pipeline.Call) (mapping.Assertion, error) {
	o, sent := &api.options, c.Request.Header.Get(proxySecretHeader)
	if sent == "" {
		return nil, nil
	}
	got, want := sha256.Sum256([]byte(sent)), sha256.Sum256([]byte(o.ProxySecret))
	if !c.FromProxy() || subtle.ConstantTimeCompare(got[:], want[:]) != 1 {
		return nil, fault.Unauthorized(errors.New("the attributes are not from a trusted proxy, or its secret is wrong"))
	}
	a := mapping.Assertion{}
	for _, name := range o.ProxyAttributes {
		switch values := c.Request.Header.Values(proxyHeaderPrefix + name); {
		case len(values) > 1 || (len(values) == 1 && !pipeline.IsText(values[0])): // one may be the client's own
			return nil, fault.Unauthorized(fmt.Errorf("the attribute %s has several headers, or is not UTF-8", name))
		case len(values) == 1 && values[0] != "" && values[0] != "(null)": // which Apache writes for a variable that is not set
			a.Set(name, values[0])
		}
	}
	return a, nil
}

func (api *API) issuerIn(a mapping.Assertion, p *federation.Protocol) string {
	for _, name := range []string{p.RemoteIDAttribute, api.options.RemoteIDAttribute} {
		if name != "" {
			return strings.Join(a[name], ";")
		}
	}
	if issuer := a["Shib-Identity-Provider"]; issuer != nil {
		return strings.Join(issuer, ";")
	}
	return strings.Join(a["MELLON_IDP"], ";")
}
