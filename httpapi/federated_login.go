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

func federatedLoginRoutes() []route {
	return getOrPost(protocolPath+"/auth", "identity_provider_protocol_auth", func(c *call) (*reply, error) {
		result, err := c.logInUnscoped(c.proofOr(c.vouched(c.params["idp_id"], c.params["protocol_id"])))
		if err != nil {
			return nil, err
		}
		return c.tokenReply(http.StatusCreated, result.Text, &result.Token).with("Cache-Control", "no-store"), nil
	})
}

// readFederatedProof reads the methods mapped, openid and saml2. With an id, each is the token
// method under another name.
func readFederatedProof(c *call, in *jsonbody.Object) login.Proof {
	if in.Has("id") {
		return readTokenProof(c, in)
	}
	var providerID, protocolID string
	in.Require("identity_provider", "protocol")
	in.Text("identity_provider", &providerID, 1, maxChosenID)
	if in.Text("protocol", &protocolID, 1, maxChosenID); in.Err() != nil {
		return nil
	}
	return c.proofOr(c.vouched(providerID, protocolID))
}

// proofOr makes a login of a refusal too, so that it is audited.
func (c *call) proofOr(proof login.Federated, err error) login.Proof {
	if err != nil {
		return login.Failed{Err: err}
	}
	proof.Provisioned = func(who federation.Login) { c.auditProvisioning(proof.ProviderID, who) }
	return proof
}

func (c *call) logInUnscoped(proof login.Proof) (*login.Result, error) {
	return c.login(login.Request{Proofs: []login.Proof{proof}, Scope: login.Scope{Explicit: true}})
}

// vouched returns what the front proxy, or else a bearer token's issuer, says of the caller.
func (c *call) vouched(providerID, protocolID string) (proof login.Federated, err error) {
	proof = login.Federated{ProviderID: providerID, ProtocolID: protocolID}
	provider, protocol, err := federation.Usable(c.node.DB.Snapshot(), providerID, protocolID)
	if err != nil {
		return proof, err
	}
	if proof.Assertion, err = c.proxyAttributes(); err != nil || proof.Assertion != nil {
		proof.Issuer = c.issuerIn(proof.Assertion, protocol)
		return proof, err
	}
	scheme, token, _ := strings.Cut(c.request.Header.Get("Authorization"), " ")
	if !strings.EqualFold(scheme, "Bearer") {
		return proof, fault.Unauthorized(errors.New("the request has neither a bearer token nor a proxy's attributes"))
	}
	proof.Issuer, proof.Assertion, err = c.federation.issuers.Load().Bearer(c.ctx(), strings.TrimSpace(token), provider.RemoteIDs, c.node.DB.Now())
	return proof, err
}

// proxyAttributes returns nil if the request does not claim to bring any.
func (c *call) proxyAttributes() (mapping.Assertion, error) {
	o, sent := &c.options.Federation, c.request.Header.Get(proxySecretHeader)
	if sent == "" {
		return nil, nil
	}
	got, want := sha256.Sum256([]byte(sent)), sha256.Sum256([]byte(o.ProxySecret))
	if !c.fromProxy(c.request) || subtle.ConstantTimeCompare(got[:], want[:]) != 1 {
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

func (c *call) issuerIn(a mapping.Assertion, p *federation.Protocol) string {
	for _, name := range []string{p.RemoteIDAttribute, c.options.Federation.RemoteIDAttribute} {
		if name != "" {
			return strings.Join(a[name], ";")
		}
	}
	if issuer := a["Shib-Identity-Provider"]; issuer != nil {
		return strings.Join(issuer, ";")
	}
	return strings.Join(a["MELLON_IDP"], ";")
}
