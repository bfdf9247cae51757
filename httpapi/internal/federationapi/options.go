package federationapi

import (
	"errors"
	"fmt"
	"net/url"
	"strings"
	"time"

	"golang.org/x/net/http/httpguts"

	"github.com/quoin-identity/quoin/internal/auth/saml"
	"github.com/quoin-identity/quoin/internal/fault"
)

// Options has the fields of httpapi.FederationOptions, which describes them.
type Options struct {
	OIDCFile                  string
	TrustedDashboards         []string
	ProxySecret               string
	ProxyAttributes           []string
	RemoteIDAttribute         string
	SAMLCertFile, SAMLKeyFile string
	SAMLEntityID              string
	SAMLSignOnURL             string
	SAMLLifetime              time.Duration
}

const minProxySecret = 16

func isWebURL(text string) bool {
	u, err := url.Parse(text)
	return err == nil && (u.Scheme == "http" || u.Scheme == "https") && u.Hostname() != "" && !strings.ContainsRune(text, ' ')
}

func (api *API) checkProxy(hasTrustedProxy bool) error {
	o := &api.options
	for _, name := range o.ProxyAttributes {
		if !httpguts.ValidHeaderFieldName(name) || strings.EqualFold(proxyHeaderPrefix+name, proxySecretHeader) {
			return fault.InSetting(fmt.Errorf("the proxy attribute %q can't be the name of a header", name), "proxy-attribute")
		}
	}
	switch {
	case o.ProxySecret == "" && len(o.ProxyAttributes) == 0:
		return nil
	case len(o.ProxySecret) < minProxySecret || len(o.ProxyAttributes) == 0 || !hasTrustedProxy:
		return fault.InSetting(fmt.Errorf("a proxy that logs people in needs a trusted proxy's address, a proxy secret of at least %d characters, and proxy attributes", minProxySecret), "proxy-secret", "proxy-attribute")
	}
	return nil
}

func (api *API) configureSAML() (err error) {
	o := &api.options
	switch {
	case o.SAMLLifetime < time.Second:
		return fault.InSetting(fmt.Errorf("the SAML lifetime is %v, and must be at least 1s", o.SAMLLifetime), "saml-lifetime")
	case o.SAMLSignOnURL != "" && !isWebURL(o.SAMLSignOnURL):
		return fault.InSetting(fmt.Errorf("the SAML sign-on URL %q is no http or https URL", o.SAMLSignOnURL), "saml-sso-url")
	case o.SAMLCertFile+o.SAMLKeyFile+o.SAMLEntityID == "":
		return nil
	case o.SAMLCertFile == "" || o.SAMLKeyFile == "" || o.SAMLEntityID == "":
		return fault.InSetting(errors.New("the SAML certificate, key and entity id must be set together"), "saml-cert", "saml-key", "saml-entity-id")
	}
	api.saml, err = saml.Load(o.SAMLCertFile, o.SAMLKeyFile)
	return fault.InSetting(err, "saml-cert", "saml-key")
}
