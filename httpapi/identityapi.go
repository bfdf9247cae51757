package httpapi

import (
	"slices"

	"github.com/quoin-identity/quoin/internal/model/credential"
	"github.com/quoin-identity/quoin/internal/model/quota"
	"github.com/quoin-identity/quoin/internal/model/resource"
)

// identityAPI is the routes of users, groups, credentials and domain configuration.
type identityAPI struct {
	projects    *collection[resource.Project]
	credentials *collection[credential.Credential]
	quota       quota.PerUser
}

// newIdentityAPI returns the subject, which holds each user's credentials to a quota.
func newIdentityAPI(resources *resourceAPI, perUser quota.PerUser) *identityAPI {
	api := &identityAPI{projects: resources.projects, quota: perUser}
	api.credentials = api.newCredentials()
	return api
}

// Routes implements [apiSubject].
func (api *identityAPI) Routes() []route {
	return slices.Concat(
		allowing(viaAny, api.userRoutes(), groupRoutes(), domainConfigRoutes()),
		api.credentialRoutes(), // which reveal secrets, and say for themselves whom they allow
	)
}

// Parameters implements [apiSubject].
func (api *identityAPI) Parameters() []pathParameter {
	return []pathParameter{
		users.pathParameter(), groups.pathParameter(), api.credentials.pathParameter(),
		{name: "group", relation: "config_group"},
		{name: "option", relation: "config_option"},
	}
}
