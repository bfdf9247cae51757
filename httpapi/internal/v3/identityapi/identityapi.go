// Package identityapi serves users, groups, credentials and domain configuration. Where a domain
// has a directory, a route reads from it only after the caller has passed the rule.
//
// An [API] does not change once it is made, and is safe for concurrent use.
package identityapi

import (
	"slices"

	"github.com/quoin-identity/quoin/httpapi/internal/crud"
	"github.com/quoin-identity/quoin/httpapi/internal/pipeline"
	"github.com/quoin-identity/quoin/httpapi/internal/v3/resourceapi"
	"github.com/quoin-identity/quoin/internal/model/resource"
)

// API is the routes of users, groups, credentials and domain configuration.
type API struct {
	projects *crud.Collection[resource.Project]
}

// New returns the subject.
func New(resources *resourceapi.API) *API {
	return &API{projects: resources.Projects}
}

// Routes implements [pipeline.API].
func (api *API) Routes() []pipeline.Route {
	return slices.Concat(
		pipeline.Allowing(pipeline.ViaAny, api.userRoutes(), groupRoutes(), domainConfigRoutes()),
		credentialRoutes(), // which reveal secrets, and say for themselves whom they allow
	)
}

// Parameters implements [pipeline.API].
func (api *API) Parameters() []pipeline.PathParameter {
	return []pipeline.PathParameter{
		Users.Parameter(), groups.Parameter(), credentials.Parameter(),
		{Name: "group", Relation: "config_group"},
		{Name: "option", Relation: "config_option"},
	}
}
