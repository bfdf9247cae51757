// Package delegateapi serves trusts, OAuth, application credentials and EC2 keys. These routes
// hand out secrets, so each says for itself which delegated callers it allows, and none lets a
// caller get a secret that outlasts its own delegation.
//
// An [API] does not change once it is made, and is safe for concurrent use.
package delegateapi

import (
	"slices"

	"github.com/quoin-identity/quoin/httpapi/internal/pipeline"
	"github.com/quoin-identity/quoin/httpapi/internal/v3/authapi"
)

// API is the routes of trusts, OAuth, application credentials and EC2 keys.
type API struct{ maxRedelegations, maxAccessRules int }

// New returns the subject. A trust may be passed on maxRedelegations times, and an application
// credential may be made with maxAccessRules.
func New(maxRedelegations, maxAccessRules int) *API {
	return &API{maxRedelegations: maxRedelegations, maxAccessRules: maxAccessRules}
}

// LoginMethods returns the methods that the subject adds to a login.
func (api *API) LoginMethods() map[string]authapi.LoginMethod {
	return map[string]authapi.LoginMethod{"oauth1": readOAuth1Proof}
}

// Routes implements [pipeline.API].
func (api *API) Routes() []pipeline.Route {
	// These hand out or reveal secrets, so each says for itself which delegated callers it allows.
	return slices.Concat(EC2KeyRoutes(), api.trustRoutes(), oauth1Routes(), oauth2Routes(), api.applicationRoutes())
}

// Parameters implements [pipeline.API].
func (api *API) Parameters() []pipeline.PathParameter {
	return []pipeline.PathParameter{
		trusts.Parameter(), consumers.Parameter(), accessTokens.Parameter(),
		applications.Parameter(), accessRules.Parameter(),
		{Name: "request_token_id", Relation: "OS-OAUTH1/request_token_id"},
	}
}
