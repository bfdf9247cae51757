package httpapi

import (
	"slices"

	"github.com/quoin-identity/quoin/internal/model/credential"
	"github.com/quoin-identity/quoin/internal/model/quota"
	"github.com/quoin-identity/quoin/internal/model/resource"
)

// IdentityAPI is the routes of users, groups, credentials and domain configuration.
type IdentityAPI struct {
	projects    *Collection[resource.Project]
	credentials *Collection[credential.Credential]
	quota       quota.PerUser
}

// NewIdentityAPI returns the subject, which holds each user's credentials to a quota.
func NewIdentityAPI(resources *ResourceAPI, perUser quota.PerUser) *IdentityAPI {
	api := &IdentityAPI{projects: resources.Projects, quota: perUser}
	api.credentials = api.newCredentials()
	return api
}

// Routes implements [MountedAPI].
func (api *IdentityAPI) Routes() []Route {
	return slices.Concat(
		Allowing(ViaAny, api.userRoutes(), groupRoutes(), domainConfigRoutes()),
		api.credentialRoutes(), // which reveal secrets, and say for themselves whom they allow
	)
}

// Parameters implements [MountedAPI].
func (api *IdentityAPI) Parameters() []PathParameter {
	return []PathParameter{
		Users.Parameter(), groups.Parameter(), api.credentials.Parameter(),
		{Name: "group", Relation: "config_group"},
		{Name: "option", Relation: "config_option"},
	}
}
