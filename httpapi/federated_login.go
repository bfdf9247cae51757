package httpapi

import (
	"crypto/sha256"
	"crypto/subtle"
	"errors"
	"fmt"
	"net/http"
	"strings"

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
func getOrPost(path, rel string, handle func(*call) (*reply, error)) []route {
	r := route{method: http.MethodPost, path: path, rule: public, form: true, handle: handle}
	get := r
	get.method, get.rel = http.MethodGet, osFederation+"/"+rel
	return []route{get, r}
}

func (api *federationAPI) federatedLoginRoutes() []route {
	return getOrPost(protocolPath+"/auth", "identity_provider_protocol_auth", func(c *call) (*reply, error) {
		result, err := logInUnscoped(c, api.federatedProof(c, c.params["idp_id"], c.params["protocol_id"]))
		if err != nil {
			return nil, err
		}
		return c.tokenReply(http.StatusCreated, result.Text, &result.Token).with("Cache-Control", "no-store"), nil
	})
}

// readFederatedProof reads the methods mapped, openid and saml2. With an id, each is the token
// method under another name.
func (api *federationAPI) readFederatedProof(c *call, in *jsonbody.Object) login.Proof {
	if in.Has("id") {
		return readTokenProof(c, in)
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

func (api *federationAPI) federatedProof(c *call, providerID, protocolID string) login.Proof {
	proof, err := api.readAssertion(c, providerID, protocolID)
	return proofOr(c, proof, err)
}

// proofOr makes a login of a refusal too, so that it is audited.
func proofOr(c *call, proof login.Federated, err error) login.Proof {
	if err != nil {
		return login.Failed{Err: err}
	}
	proof.Provisioned = func(who federation.Login) { c.auditProvisioning(proof.ProviderID, who) }
	return proof
}

func logInUnscoped(c *call, proof login.Proof) (*login.Result, error) {
	return c.login(login.Request{Proofs: []login.Proof{proof}, Scope: login.Scope{Explicit: true}})
}

// readAssertion returns what the front proxy, or else a bearer token's issuer, says of the caller.
func (api *federationAPI) readAssertion(c *call, providerID, protocolID string) (proof login.Federated, err error) {
	proof = login.Federated{ProviderID: providerID, ProtocolID: protocolID}
	provider, protocol, err := federation.Usable(c.node.DB.Snapshot(), providerID, protocolID)
	if err != nil {
		return proof, err
	}
	proof.Assertion, err = api.proxyAttributes(c)
	if err != nil || proof.Assertion != nil {
		proof.Issuer = api.issuerIn(c, proof.Assertion, protocol)
		return proof, err
	}
	scheme, token, _ := strings.Cut(c.request.Header.Get("Authorization"), " ")
	if !strings.EqualFold(scheme, "Bearer") {
		return proof, fault.Unauthorized(errors.New("the request has neither a bearer token nor a proxy's attributes"))
	}
	proof.Issuer, proof.Assertion, err = api.issuers.Load().Bearer(c.ctx(), strings.TrimSpace(token), provider.RemoteIDs, c.node.DB.Now())
	return proof, err
}

// proxyAttributes returns nil if the request does not claim to bring any.
func (api *federationAPI) proxyAttributes(c *call) (mapping.Assertion, error) {
	o, sent := &api.options, c.request.Header.Get(proxySecretHeader)
	if sent == "" {
		return nil, nil
	}
	got, want := sha256.Sum256([]byte(sent)), sha256.Sum256([]byte(o.ProxySecret))
	if !c.fromProxy() || subtle.ConstantTimeCompare(got[:], want[:]) != 1 {
		return nil, fault.Unauthorized(errors.New("the attributes are not from a trusted proxy, or its secret is wrong"))
	}
	a := mapping.Assertion{}
	for _, name := range o.ProxyAttributes {
		switch values := c.request.Header.Values(proxyHeaderPrefix + name); {
		case len(values) > 1 || (len(values) == 1 && !isText(values[0])): // one may be the client's own
			return nil, fault.Unauthorized(fmt.Errorf("the attribute %s has several headers, or is not UTF-8", name))
		case len(values) == 1 && values[0] != "" && values[0] != "(null)": // which Apache writes for a variable that is not set
			a.Set(name, values[0])
		}
	}
	return a, nil
}

func (api *federationAPI) issuerIn(c *call, a mapping.Assertion, p *federation.Protocol) string {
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
