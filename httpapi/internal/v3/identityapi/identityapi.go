package identityapi

import (
	"slices"

	"github.com/quoin-identity/quoin/httpapi/internal/crud"
	"github.com/quoin-identity/quoin/httpapi/internal/pipeline"
	"github.com/quoin-identity/quoin/httpapi/internal/v3/resourceapi"
	"github.com/quoin-identity/quoin/internal/model/credential"
	"github.com/quoin-identity/quoin/internal/model/quota"
	"github.com/quoin-identity/quoin/internal/model/resource"
)

// IdentityAPI is the routes of users, groups, credentials and domain configuration.
type IdentityAPI struct {
	projects    *crud.Collection[resource.Project]
	credentials *crud.Collection[credential.Credential]
	quota       quota.PerUser
}

// NewIdentityAPI returns the subject, which holds each user's credentials to a quota.
func NewIdentityAPI(resources *resourceapi.ResourceAPI, perUser quota.PerUser) *IdentityAPI {
	api := &IdentityAPI{projects: resources.Projects, quota: perUser}
	api.credentials = api.newCredentials()
	return api
}

// Routes implements [MountedAPI].
func (api *IdentityAPI) Routes() []pipeline.Route {
	return slices.Concat(
		pipeline.Allowing(pipeline.ViaAny, api.userRoutes(), groupRoutes(), domainConfigRoutes()),
		api.credentialRoutes(), // which reveal secrets, and say for themselves whom they allow
	)
}

// Parameters implements [MountedAPI].
func (api *IdentityAPI) Parameters() []pipeline.PathParameter {
	return []pipeline.PathParameter{
		Users.Parameter(), groups.Parameter(), api.credentials.Parameter(),
		{Name: "group", Relation: "config_group"},
		{Name: "option", Relation: "config_option"},
	}
}
