package httpapi

import (
	"maps"

	"github.com/quoin-identity/quoin/internal/model/resource"
)

// AuthAPI is the routes of logins, tokens, scopes and revocation events.
type AuthAPI struct {
	projects, domains *Collection[resource.Project]
	methods           map[string]LoginMethod
}

// NewAuthAPI returns the subject, whose login takes its own methods and those of other subjects.
func NewAuthAPI(resources *ResourceAPI, extraMethods ...map[string]LoginMethod) *AuthAPI {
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
func (api *AuthAPI) Routes() []Route {
	return Allowing(ViaAny, api.tokenRoutes(), api.scopeRoutes(), revokeRoutes(), signedLoginRoutes())
}

// Parameters implements [MountedAPI].
func (api *AuthAPI) Parameters() []PathParameter {
	return []PathParameter{
		{Name: "event_id"},
	}
}
