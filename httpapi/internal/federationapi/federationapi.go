// Package federationapi serves OS-FEDERATION: identity providers, protocols and mappings, the logins
// through them, and assertions for other clouds. It takes an assertion only from an issuer whose
// signature it has checked, or from a trusted proxy that sends the secret.
//
// An [API] is safe for concurrent use, and its issuers can be reloaded while it serves.
package federationapi

import (
	"errors"
	"fmt"
	"slices"
	"sync/atomic"

	"github.com/quoin-identity/quoin/httpapi/internal/pipeline"
	"github.com/quoin-identity/quoin/httpapi/internal/v3/authapi"
	"github.com/quoin-identity/quoin/internal/auth/oidc"
	"github.com/quoin-identity/quoin/internal/auth/saml"
	"github.com/quoin-identity/quoin/internal/fault"
)

// API is the routes of OS-FEDERATION: providers and mappings, logins through them, and
// assertions for other clouds.
type API struct {
	options Options
	issuers atomic.Pointer[oidc.Issuers]
	// dashboards has each URL as it was given, by its [originKey].
	dashboards map[string]string
	// saml is nil if this cloud issues no assertions.
	saml *saml.Issuer
}

// New returns the subject, and all that is wrong with the options.
func New(options Options, hasTrustedProxy bool) (*API, error) {
	api := &API{options: options, dashboards: map[string]string{}}
	mistakes := []error{fault.InSetting(api.ReloadIssuers(), "oidc-file"), api.checkProxy(hasTrustedProxy), api.configureSAML()}
	for _, text := range options.TrustedDashboards {
		api.dashboards[originKey(text)] = text
		if !isWebURL(text) {
			mistakes = append(mistakes, fault.InSetting(fmt.Errorf("the trusted dashboard %q is no http or https URL", text), "trusted-dashboard"))
		}
	}
	return api, errors.Join(mistakes...)
}

// ReloadIssuers reads the file of issuers again, and leaves the old ones in force if it is broken.
func (api *API) ReloadIssuers() (err error) {
	var issuers oidc.Issuers
	if api.options.OIDCFile != "" {
		issuers, err = oidc.Load(api.options.OIDCFile)
	}
	if err == nil {
		api.issuers.Store(&issuers)
	}
	return err
}

// LoginMethods returns the methods that the subject adds to a login.
func (api *API) LoginMethods() map[string]authapi.LoginMethod {
	return map[string]authapi.LoginMethod{"mapped": api.readFederatedProof, "openid": api.readFederatedProof, "saml2": api.readFederatedProof}
}

// Routes implements [pipeline.API].
func (api *API) Routes() []pipeline.Route {
	return slices.Concat(
		pipeline.Allowing(pipeline.ViaAny, chosenIDRoutes(providers), protocolRoutes(), chosenIDRoutes(mappings), chosenIDRoutes(serviceProviders)),
		api.federatedLoginRoutes(), api.webSSORoutes(), api.samlRoutes(),
	)
}

// Parameters implements [pipeline.API].
func (api *API) Parameters() []pipeline.PathParameter {
	return []pipeline.PathParameter{
		providers.Parameter(), mappings.Parameter(), serviceProviders.Parameter(),
		{Name: "protocol_id", Relation: osFederation + "/protocol_id"},
	}
}
