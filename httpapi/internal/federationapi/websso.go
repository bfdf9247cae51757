package federationapi

import (
	"bytes"
	"cmp"
	_ "embed"
	"encoding/base64"
	"encoding/json"
	"errors"
	"html/template"
	"net/http"
	"net/url"
	"slices"
	"strings"
	"time"

	"github.com/quoin-identity/quoin/httpapi/internal/pipeline"
	"github.com/quoin-identity/quoin/internal/auth/login"
	"github.com/quoin-identity/quoin/internal/auth/oidc"
	"github.com/quoin-identity/quoin/internal/fault"
	"github.com/quoin-identity/quoin/internal/model/federation"
	"github.com/quoin-identity/quoin/internal/storage/state"
)

const (
	signOnRoot = "/v3/auth/" + osFederation
	signOnPath = signOnRoot + "/identity_providers/{idp_id}/protocols/{protocol_id}/websso"
	// callbackPath differs by provider, so that one can't have a browser bring it another's code.
	callbackPath = signOnRoot + "/identity_providers/{idp_id}/callback"

	visitCookie   = "quoin-sso-"
	visitLifetime = 15 * time.Minute
)

func (api *API) webSSORoutes() []pipeline.Route {
	return slices.Concat(
		getOrPost(signOnPath, "identity_providers_websso", api.signOn),
		getOrPost(signOnRoot+"/websso/{protocol_id}", "websso", api.signOn),
		[]pipeline.Route{{Method: http.MethodGet, Path: callbackPath, Rule: pipeline.Public, Handle: api.finishVisit}},
	)
}

// originKey is the same for URLs that differ only in the case of their scheme and host.
func originKey(text string) string {
	scheme, rest, _ := strings.Cut(text, "://")
	end := strings.IndexAny(rest+"/", "/?#")
	return strings.ToLower(scheme+"://"+rest[:end]) + rest[end:]
}

// trustedDashboard returns the operator's own spelling of a trusted origin.
func (api *API) trustedDashboard(origin string) (string, error) {
	if origin == "" {
		return "", fault.Invalid.Errorf("Request must have an origin query parameter")
	}
	plain, _ := url.QueryUnescape(origin) // Keystone unescapes it twice
	if trusted := cmp.Or(api.dashboards[originKey(origin)], api.dashboards[originKey(plain)]); trusted != "" {
		return trusted, nil
	}
	return "", fault.Unauthenticated.Errorf("%s is not a trusted dashboard host", origin)
}

// signOn logs in a browser for which the front proxy brings an assertion, and sends any other to its issuer.
func (api *API) signOn(c *pipeline.Call) (*pipeline.Reply, error) {
	c.TriedLogin = true
	dashboard, err := api.trustedDashboard(c.Query.Get("origin"))
	if err != nil {
		return nil, err
	}
	attributes, err := api.proxyAttributes(c)
	if err != nil {
		return handOver(c, dashboard, login.Failed{Err: err})
	}
	v := c.Node.DB.Snapshot()
	candidates, err := signOnCandidates(c, v)
	if err != nil {
		return nil, err
	}
	var choices []choice
	var begin func() (*pipeline.Reply, error)
	for _, p := range candidates {
		provider := federation.Providers.Find(v, p.ProviderID)
		if attributes == nil {
			if issuer := api.issuers.Load().FirstForBrowsers(provider.RemoteIDs); issuer != nil {
				begin = func() (*pipeline.Reply, error) { return beginVisit(c, issuer, p, dashboard) }
				choices = append(choices, choice{p.ProviderID, c.URL(signOnPath, p.ProviderID, p.ID) + "?origin=" + url.QueryEscape(dashboard)})
			}
		} else if issuer := api.issuerIn(attributes, p); c.Params["idp_id"] != "" || provider.CheckIssuer(issuer) == nil {
			return handOver(c, dashboard, proofOr(c, login.Federated{ProviderID: p.ProviderID, ProtocolID: p.ID, Issuer: issuer, Assertion: attributes}, nil))
		}
	}
	switch len(choices) {
	case 0:
		return nil, fault.Unauthorized(errors.New("no provider with that protocol has an issuer in the oidc-file, or the one that a proxy names"))
	case 1:
		return begin()
	}
	return page(signOnPage{Choices: choices})
}

// signOnCandidates returns the protocol that the path names, or each enabled provider's of that name.
func signOnCandidates(c *pipeline.Call, v state.View) (found []*federation.Protocol, err error) {
	if id := c.Params["idp_id"]; id != "" {
		_, p, err := federation.Usable(v, id, c.Params["protocol_id"])
		return []*federation.Protocol{p}, err
	}
	for provider := range federation.Providers.All(v) {
		if _, p, err := federation.Usable(v, provider.ID, c.Params["protocol_id"]); err == nil {
			found = append(found, p)
		}
	}
	return found, nil
}

// visit is a sign-on that is under way. The browser keeps it, so any node can finish it and a
// stranger can fill no memory.
type visit struct {
	oidc.Visit
	ProviderID, ProtocolID, Dashboard string
	ExpiresAt                         int64
}

func cookieOf(c *pipeline.Call, v *visit, value string, lifetime time.Duration) string {
	path := strings.TrimPrefix(c.URL(callbackPath, v.ProviderID), c.Base.Scheme+"://"+c.Base.Host)
	return (&http.Cookie{
		Name: visitCookie + v.State, Value: value, Path: path, MaxAge: int(lifetime.Seconds()),
		Secure: c.Base.Scheme == "https", HttpOnly: true, SameSite: http.SameSiteLaxMode,
	}).String()
}

func beginVisit(c *pipeline.Call, issuer *oidc.Issuer, p *federation.Protocol, dashboard string) (*pipeline.Reply, error) {
	begun, location, err := issuer.Begin(c.Context(), c.URL(callbackPath, p.ProviderID))
	if err != nil {
		return nil, err
	}
	v := visit{begun, p.ProviderID, p.ID, dashboard, c.Node.DB.Now().Add(visitLifetime).UnixMicro()}
	text, err := json.Marshal(v)
	sealed := base64.RawURLEncoding.EncodeToString(c.Node.Master.Seal(visitCookie+v.State, text))
	r := &pipeline.Reply{Status: http.StatusFound}
	return r.With("Location", location).With("Set-Cookie", cookieOf(c, &v, sealed, visitLifetime)).With("Cache-Control", "no-store"), err
}

var errNoVisit = fault.Unauthenticated.Errorf("This browser has not begun that login, or has taken too long. Log in again from the dashboard.")

// readVisit returns the one that this browser began with the state that it has come back with.
func readVisit(c *pipeline.Call) (*visit, error) {
	cookie, err := c.Request.Cookie(visitCookie + c.Query.Get("state"))
	if err != nil {
		return nil, errNoVisit
	}
	sealed, _ := base64.RawURLEncoding.DecodeString(cookie.Value) // what is left of it will not open
	text, err := c.Node.Master.Open(cookie.Name, sealed)
	if err != nil {
		return nil, errNoVisit
	}
	v := &visit{}
	err = json.Unmarshal(text, v)
	if err != nil || v.ExpiresAt <= c.Node.DB.Now().UnixMicro() {
		return nil, errNoVisit
	}
	return v, nil
}

func (api *API) finishVisit(c *pipeline.Call) (*pipeline.Reply, error) {
	c.TriedLogin = true
	v, err := readVisit(c)
	switch {
	case err != nil:
		return nil, err
	case v.ProviderID != c.Params["idp_id"] || cmp.Or(c.Query.Get("iss"), v.Issuer) != v.Issuer:
		return nil, fault.Unauthorized(errors.New("the browser has come back from another provider"))
	case c.Query.Get("code") == "":
		return nil, fault.Unauthenticated.Errorf("The identity provider has refused the login: %s", c.Query.Get("error"))
	}
	dashboard, err := api.trustedDashboard(v.Dashboard)
	if err != nil {
		return nil, err
	}
	assertion, err := api.issuers.Load().Finish(c.Context(), v.Visit, c.Query.Get("code"), c.Node.DB.Now())
	r, err := handOver(c, dashboard, proofOr(c, login.Federated{ProviderID: v.ProviderID, ProtocolID: v.ProtocolID, Issuer: v.Issuer, Assertion: assertion}, err))
	if err != nil {
		return nil, err
	}
	return r.With("Set-Cookie", cookieOf(c, v, "", -time.Second)), nil
}

// handOver logs a person in, and has the browser post the token to a dashboard.
func handOver(c *pipeline.Call, dashboard string, proof login.Proof) (*pipeline.Reply, error) {
	result, err := logInUnscoped(c, proof)
	if err != nil {
		return nil, err
	}
	return page(signOnPage{Dashboard: dashboard, Token: result.Text})
}

// signOnPage has a token to post, or else providers to choose from.
type signOnPage struct {
	Dashboard, Token string
	Choices          []choice
	Nonce            string
}

type choice struct{ Name, URL string }

var (
	//go:embed websso.html
	signOnText     string
	signOnTemplate = template.Must(template.New("").Parse(signOnText))
)

func page(content signOnPage) (*pipeline.Reply, error) {
	var text bytes.Buffer
	content.Nonce = state.NewID()
	err := signOnTemplate.Execute(&text, content)
	r := &pipeline.Reply{Status: http.StatusOK, Body: text.Bytes(), Secret: true}
	// Horizon learns from the Referer which Keystone to ask, and over HTTPS needs the Origin.
	return r.With("Content-Type", "text/html; charset=utf-8").With("Cache-Control", "no-store").With("Referrer-Policy", "strict-origin-when-cross-origin").
		With("Content-Security-Policy", "default-src 'none'; frame-ancestors 'none'; script-src 'nonce-"+content.Nonce+"'"), err
}
