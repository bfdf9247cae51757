package httpapi

import (
	"errors"
	"fmt"
	"slices"
	"sync/atomic"

	"github.com/quoin-identity/quoin/internal/auth/oidc"
	"github.com/quoin-identity/quoin/internal/auth/saml"
	"github.com/quoin-identity/quoin/internal/fault"
)

// federationAPI is the routes of OS-FEDERATION: providers and mappings, logins through them, and
// assertions for other clouds.
type federationAPI struct {
	options federationSettings
	issuers atomic.Pointer[oidc.Issuers]
	// dashboards has each URL as it was given, by its [originKey].
	dashboards map[string]string
	// saml is nil if this cloud issues no assertions.
	saml *saml.Issuer
}

// newFederationAPI returns the subject, and all that is wrong with the options.
func newFederationAPI(options federationSettings, hasTrustedProxy bool) (*federationAPI, error) {
	api := &federationAPI{options: options, dashboards: map[string]string{}}
	mistakes := []error{fault.InSetting(api.reloadIssuers(), "oidc-file"), api.checkProxy(hasTrustedProxy), api.configureSAML()}
	for _, text := range options.TrustedDashboards {
		api.dashboards[originKey(text)] = text
		if !isWebURL(text) {
			mistakes = append(mistakes, fault.InSetting(fmt.Errorf("the trusted dashboard %q is no http or https URL", text), "trusted-dashboard"))
		}
	}
	return api, errors.Join(mistakes...)
}

// reloadIssuers reads the file of issuers again, and leaves the old ones in force if it is broken.
func (api *federationAPI) reloadIssuers() (err error) {
	var issuers oidc.Issuers
	if api.options.OIDCFile != "" {
		issuers, err = oidc.Load(api.options.OIDCFile)
	}
	if err == nil {
		api.issuers.Store(&issuers)
	}
	return err
}

// loginMethods returns the methods that the subject adds to a login.
func (api *federationAPI) loginMethods() map[string]loginMethod {
	return map[string]loginMethod{"mapped": api.readFederatedProof, "openid": api.readFederatedProof, "saml2": api.readFederatedProof}
}

// Routes implements [apiSubject].
func (api *federationAPI) Routes() []route {
	return slices.Concat(
		allowing(viaAny, chosenIDRoutes(providers), protocolRoutes(), chosenIDRoutes(mappings), chosenIDRoutes(serviceProviders)),
		api.federatedLoginRoutes(), api.webSSORoutes(), api.samlRoutes(),
	)
}

// Parameters implements [apiSubject].
func (api *federationAPI) Parameters() []pathParameter {
	return []pathParameter{
		providers.pathParameter(), mappings.pathParameter(), serviceProviders.pathParameter(),
		{name: "protocol_id", relation: osFederation + "/protocol_id"},
	}
}
