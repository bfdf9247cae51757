package httpapi

import (
	"maps"

	"github.com/quoin-identity/quoin/internal/model/resource"
)

// authAPI is the routes of logins, tokens, scopes and revocation events.
type authAPI struct {
	projects, domains *collection[resource.Project]
	methods           map[string]loginMethod
}

// newAuthAPI returns the subject, whose login takes its own methods and those of other subjects.
func newAuthAPI(resources *resourceAPI, extraMethods ...map[string]loginMethod) *authAPI {
	methods := map[string]loginMethod{
		"password":               readPasswordProof,
		"token":                  readTokenProof,
		"totp":                   readTOTPProof,
		"application_credential": readApplicationProof,
	}
	for _, extra := range extraMethods {
		maps.Copy(methods, extra)
	}
	return &authAPI{projects: resources.projects, domains: resources.domains, methods: methods}
}

// Routes implements [apiSubject].
func (api *authAPI) Routes() []route {
	return allowing(viaAny, api.tokenRoutes(), api.scopeRoutes(), revokeRoutes(), signedLoginRoutes())
}

// Parameters implements [apiSubject].
func (api *authAPI) Parameters() []pathParameter {
	return []pathParameter{
		{name: "event_id"},
	}
}
