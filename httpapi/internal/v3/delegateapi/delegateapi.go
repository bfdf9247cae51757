package delegateapi

import (
	"slices"

	"github.com/quoin-identity/quoin/httpapi/internal/pipeline"
	"github.com/quoin-identity/quoin/httpapi/internal/v3/authapi"
	"github.com/quoin-identity/quoin/httpapi/internal/v3/identityapi"
	"github.com/quoin-identity/quoin/internal/model/quota"
)

// DelegateAPI is the routes of trusts, OAuth, application credentials and EC2 keys.
type DelegateAPI struct {
	identities       *identityapi.IdentityAPI
	quota            quota.PerUser
	maxRedelegations int
}

// NewDelegateAPI returns the subject. A trust may be passed on maxRedelegations times.
func NewDelegateAPI(identities *identityapi.IdentityAPI, perUser quota.PerUser, maxRedelegations int) *DelegateAPI {
	return &DelegateAPI{identities: identities, quota: perUser, maxRedelegations: maxRedelegations}
}

// LoginMethods returns the methods that the subject adds to a login.
func (api *DelegateAPI) LoginMethods() map[string]authapi.LoginMethod {
	return map[string]authapi.LoginMethod{"oauth1": readOAuth1Proof}
}

// Routes implements [MountedAPI].
func (api *DelegateAPI) Routes() []pipeline.Route {
	// These hand out or reveal secrets, so each says for itself which delegated callers it allows.
	return slices.Concat(api.EC2KeyRoutes(), api.trustRoutes(), oauth1Routes(), oauth2Routes(), api.applicationRoutes())
}

// Parameters implements [MountedAPI].
func (api *DelegateAPI) Parameters() []pipeline.PathParameter {
	return []pipeline.PathParameter{
		trusts.Parameter(), consumers.Parameter(), accessTokens.Parameter(),
		applications.Parameter(), accessRules.Parameter(),
		{Name: "request_token_id", Relation: "OS-OAUTH1/request_token_id"},
	}
}
