package httpapi

import (
	"cmp"
	"errors"
	"fmt"
	"net/url"
	"strings"
	"sync/atomic"
	"time"

	"golang.org/x/net/http/httpguts"

	"github.com/quoin-identity/quoin/internal/auth/oidc"
	"github.com/quoin-identity/quoin/internal/auth/saml"
)

// DefaultSAMLLifetime is Keystone's, and holds where [FederationOptions] has none.
const DefaultSAMLLifetime = time.Hour

// FederationOptions is whose word logs a person in, and how this cloud vouches to others. With the
// zero value, providers and mappings can be managed, and nobody logs in through them.
type FederationOptions struct {
	// OIDCFile is a YAML file of OpenID Connect issuers, and this cloud's client at each.
	OIDCFile string
	// TrustedDashboards is the URLs to which WebSSO may post a token.
	TrustedDashboards []string

	// ProxySecret is what one of [Options.TrustedProxies] sends as X-Federation-Secret with the
	// attributes of someone whom it has authenticated.
	ProxySecret string
	// ProxyAttributes is their names. Each comes as the header X-Federation-NAME, which the proxy
	// must set or remove on every request that has the secret.
	ProxyAttributes []string
	// RemoteIDAttribute is the one that names the issuer, unless the protocol says. By default it
	// is Shib-Identity-Provider, or else MELLON_IDP.
	RemoteIDAttribute string

	// SAMLCertFile and SAMLKeyFile are the PEM files that sign assertions for other clouds.
	SAMLCertFile, SAMLKeyFile string
	// SAMLEntityID is the name by which those clouds know this one.
	SAMLEntityID string
	// SAMLSignOnURL is the sign-on service in the metadata. By default it is the assertion's route.
	SAMLSignOnURL string
	// SAMLLifetime is how long an assertion is valid, unless its token ends sooner.
	SAMLLifetime time.Duration
}

// federationParts is what has been made of the options.
type federationParts struct {
	issuers atomic.Pointer[oidc.Issuers]
	// dashboards has each URL as it was given, by its [originKey].
	dashboards map[string]string
	// saml is nil if this cloud vouches for nobody.
	saml *saml.Issuer
}

const minProxySecret = 16

func (a *API) configureFederation() error {
	o := &a.options.Federation
	mistakes := []error{a.ReloadIssuers(), a.checkFederationProxy(), a.configureSAML()}
	a.federation.dashboards = map[string]string{}
	for _, text := range o.TrustedDashboards {
		if a.federation.dashboards[originKey(text)] = text; !isWebURL(text) {
			mistakes = append(mistakes, fmt.Errorf("the trusted dashboard %q is no http or https URL", text))
		}
	}
	return errors.Join(mistakes...)
}

func isWebURL(text string) bool {
	u, err := url.Parse(text)
	return err == nil && (u.Scheme == "http" || u.Scheme == "https") && u.Hostname() != "" && !strings.ContainsRune(text, ' ')
}

// ReloadIssuers reads [FederationOptions.OIDCFile] again. If it is broken, the error names the line
// and the old issuers stay in force.
func (a *API) ReloadIssuers() (err error) {
	var issuers oidc.Issuers
	if path := a.options.Federation.OIDCFile; path != "" {
		issuers, err = oidc.Load(path)
	}
	if err == nil {
		a.federation.issuers.Store(&issuers)
	}
	return err
}

func (a *API) checkFederationProxy() error {
	o := &a.options.Federation
	for _, name := range o.ProxyAttributes {
		if !httpguts.ValidHeaderFieldName(name) || strings.EqualFold(proxyHeaderPrefix+name, proxySecretHeader) {
			return fmt.Errorf("the proxy attribute %q can't be the name of a header", name)
		}
	}
	switch {
	case o.ProxySecret == "" && len(o.ProxyAttributes) == 0:
		return nil
	case len(o.ProxySecret) < minProxySecret || len(o.ProxyAttributes) == 0 || len(a.options.TrustedProxies) == 0:
		return fmt.Errorf("a proxy that logs people in needs a trusted proxy's address, a proxy secret of at least %d characters, and proxy attributes", minProxySecret)
	}
	return nil
}

func (a *API) configureSAML() (err error) {
	o := &a.options.Federation
	switch o.SAMLLifetime = cmp.Or(o.SAMLLifetime, DefaultSAMLLifetime); {
	case o.SAMLLifetime < time.Second:
		return fmt.Errorf("the SAML lifetime is %v, and must be at least 1s", o.SAMLLifetime)
	case o.SAMLSignOnURL != "" && !isWebURL(o.SAMLSignOnURL):
		return fmt.Errorf("the SAML sign-on URL %q is no http or https URL", o.SAMLSignOnURL)
	case o.SAMLCertFile+o.SAMLKeyFile+o.SAMLEntityID == "":
		return nil
	case o.SAMLCertFile == "" || o.SAMLKeyFile == "" || o.SAMLEntityID == "":
		return errors.New("the SAML certificate, key and entity id must be set together")
	}
	a.federation.saml, err = saml.Load(o.SAMLCertFile, o.SAMLKeyFile)
	return err
}
