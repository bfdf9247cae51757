package authapi

import (
	"maps"

	"github.com/quoin-identity/quoin/httpapi/internal/crud"
	"github.com/quoin-identity/quoin/httpapi/internal/pipeline"
	"github.com/quoin-identity/quoin/httpapi/internal/v3/resourceapi"
	"github.com/quoin-identity/quoin/internal/model/resource"
)

// AuthAPI is the routes of logins, tokens, scopes and revocation events.
type AuthAPI struct {
	projects, domains *crud.Collection[resource.Project]
	methods           map[string]LoginMethod
}

// NewAuthAPI returns the subject, whose login takes its own methods and those of other subjects.
func NewAuthAPI(resources *resourceapi.ResourceAPI, extraMethods ...map[string]LoginMethod) *AuthAPI {
	methods := map[string]LoginMethod{
		"password":               readPasswordProof,
		"token":                  ReadTokenProof,
		"totp":                   readTOTPProof,
		"application_credential": readApplicationProof,
	}
	for _, extra := range extraMethods {
		maps.Copy(methods, extra)
	}
	return &AuthAPI{projects: resources.Projects, domains: resources.Domains, methods: methods}
}

// Routes implements [MountedAPI].
func (api *AuthAPI) Routes() []pipeline.Route {
	return pipeline.Allowing(pipeline.ViaAny, api.tokenRoutes(), api.scopeRoutes(), revokeRoutes(), signedLoginRoutes())
}

// Parameters implements [MountedAPI].
func (api *AuthAPI) Parameters() []pipeline.PathParameter {
	return []pipeline.PathParameter{
		{Name: "event_id"},
	}
}
