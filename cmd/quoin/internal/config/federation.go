package config

import (
	"github.com/spf13/pflag"

	"github.com/quoin-identity/quoin/engine"
	"github.com/quoin-identity/quoin/httpapi"
)

func (s *Settings) declareFederation(flags *pflag.FlagSet) {
	f := &s.API.Federation
	flags.StringVar(&f.OIDCFile, "oidc-file", "", "YAML `file` of OpenID Connect issuers, with this cloud's client at each")
	flags.StringSliceVar(&f.TrustedDashboards, "trusted-dashboard", nil, "`URL` to which WebSSO may post a token; may be repeated")
	OptionalDurationVar(flags, &s.Engine.AuthorizationTTL, "authorization-ttl", 0, "how long a federated login's groups are remembered, unless its provider says; without it, they are not remembered")
	flags.StringVar(&f.ProxySecret, "proxy-secret", "", "`text` that a trusted proxy sends as X-Federation-Secret; prefer the variable or the file")
	flags.StringSliceVar(&f.ProxyAttributes, "proxy-attribute", nil, "`name` of an attribute that it sends as X-Federation-NAME; may be repeated")
	flags.StringVar(&f.RemoteIDAttribute, "remote-id-attribute", "", "`name` of the one that has the issuer (default: Shib-Identity-Provider, or else MELLON_IDP)")
	flags.StringVar(&f.SAMLCertFile, "saml-cert", "", "PEM `file` with the certificate under which this cloud issues assertions to others")
	flags.StringVar(&f.SAMLKeyFile, "saml-key", "", "PEM `file` with that certificate's RSA key")
	flags.StringVar(&f.SAMLEntityID, "saml-entity-id", "", "`name` by which those clouds know this one")
	flags.StringVar(&f.SAMLSignOnURL, "saml-sso-url", "", "`URL` of the sign-on service in the metadata (default: the URL of the route that issues assertions)")
	DurationVar(flags, &f.SAMLLifetime, "saml-lifetime", httpapi.DefaultSAMLLifetime, "how long an assertion is valid")
	DurationVar(flags, &s.Engine.LDAPRefresh, "ldap-refresh", engine.DefaultLDAPRefresh, "how often a domain's directory is read again")
	DurationVar(flags, &s.Engine.LDAPStaleness, "ldap-staleness", engine.DefaultLDAPStaleness, "how long after the last reading its users' tokens still validate")
}
