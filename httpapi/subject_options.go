package httpapi

import (
	"time"
)

// DefaultKDSLifetime is each lifetime that [KDSOptions] leaves zero.
const DefaultKDSLifetime = 15 * time.Minute

// KDSOptions is how the key distribution server behaves.
type KDSOptions struct {
	// TicketLifetime is how long a ticket's keys are valid.
	TicketLifetime time.Duration
	// GroupKeyLifetime is how long one key of a group seals new tickets.
	GroupKeyLifetime time.Duration
	// RulesFile says which sources may get tickets to which destinations. Without
	// one, all may.
	RulesFile string
	// BareNames makes replies under /v1 repeat a request's names, as those under /v3
	// do, and not write name:generation.
	BareNames bool
}

// V2Options is how the v2.0 API behaves.
type V2Options struct {
	// Disabled turns off every route under /v2.0. The revocation list and its
	// certificates are still served under /v3.
	Disabled bool
	// SigningCertFile, SigningKeyFile and SigningCAFile are the PEM files with which
	// the revocation list is signed. Set all or none. With none, a certificate is
	// made on first use and kept in the store.
	SigningCertFile, SigningKeyFile, SigningCAFile string
}

// DefaultSAMLLifetime is Keystone's, and holds where [FederationOptions] has none.
const DefaultSAMLLifetime = time.Hour

// FederationOptions is whose word logs a person in, and how this cloud issues assertions. With the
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
