// Package authapi serves logins, tokens, scopes and revocation events. It reads the proofs of a
// login, and package login judges them. Other subjects add their login methods through [New].
//
// An [API] does not change once it is made, and is safe for concurrent use.
package authapi

import (
	"maps"

	"github.com/quoin-identity/quoin/httpapi/internal/crud"
	"github.com/quoin-identity/quoin/httpapi/internal/pipeline"
	"github.com/quoin-identity/quoin/httpapi/internal/v3/resourceapi"
	"github.com/quoin-identity/quoin/internal/model/resource"
)

// API is the routes of logins, tokens, scopes and revocation events.
type API struct {
	projects, domains *crud.Collection[resource.Project]
	methods           map[string]LoginMethod
}

// New returns the subject, whose login takes its own methods and those of other subjects.
func New(resources *resourceapi.API, extraMethods ...map[string]LoginMethod) *API {
	methods := map[string]LoginMethod{
		"password":               readPasswordProof,
		"token":                  ReadTokenProof,
		"totp":                   readTOTPProof,
		"application_credential": readApplicationProof,
	}
	for _, extra := range extraMethods {
		maps.Copy(methods, extra)
	}
	return &API{projects: resources.Projects, domains: resources.Domains, methods: methods}
}

// Routes implements [pipeline.API].
func (api *API) Routes() []pipeline.Route {
	return pipeline.Allowing(pipeline.ViaAny, api.tokenRoutes(), api.scopeRoutes(), revokeRoutes(), signedLoginRoutes())
}

// Parameters implements [pipeline.API].
func (api *API) Parameters() []pipeline.PathParameter {
	return []pipeline.PathParameter{
		{Name: "event_id"},
	}
}
