package httpapi

import (
	"slices"

	"github.com/quoin-identity/quoin/internal/model/quota"
)

// delegateAPI is the routes of trusts, OAuth, application credentials and EC2 keys.
type delegateAPI struct {
	identities       *identityAPI
	quota            quota.PerUser
	maxRedelegations int
}

// newDelegateAPI returns the subject. A trust may be passed on maxRedelegations times.
func newDelegateAPI(identities *identityAPI, perUser quota.PerUser, maxRedelegations int) *delegateAPI {
	return &delegateAPI{identities: identities, quota: perUser, maxRedelegations: maxRedelegations}
}

// loginMethods returns the methods that the subject adds to a login.
func (api *delegateAPI) loginMethods() map[string]loginMethod {
	return map[string]loginMethod{"oauth1": readOAuth1Proof}
}

// Routes implements [apiSubject].
func (api *delegateAPI) Routes() []route {
	// These hand out or reveal secrets, so each says for itself which delegated callers it allows.
	return slices.Concat(api.ec2KeyRoutes(), api.trustRoutes(), oauth1Routes(), oauth2Routes(), api.applicationRoutes())
}

// Parameters implements [apiSubject].
func (api *delegateAPI) Parameters() []pathParameter {
	return []pathParameter{
		trusts.pathParameter(), consumers.pathParameter(), accessTokens.pathParameter(),
		applications.pathParameter(), accessRules.pathParameter(),
		{name: "request_token_id", relation: "OS-OAUTH1/request_token_id"},
	}
}
