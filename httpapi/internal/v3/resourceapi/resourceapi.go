// Package resourceapi serves domains, projects, their tags and limits. The rules of the tree and of
// limits are in the model packages resource and limit.
//
// An [API] does not change once it is made, and is safe for concurrent use.
package resourceapi

import (
	"github.com/quoin-identity/quoin/httpapi/internal/crud"
	"github.com/quoin-identity/quoin/httpapi/internal/pipeline"
	"github.com/quoin-identity/quoin/internal/model/limit"
	"github.com/quoin-identity/quoin/internal/model/resource"
)

// API is the routes of domains, projects, tags and limits.
type API struct {
	// Projects and Domains are for other subjects too, which list them.
	Projects, Domains *crud.Collection[resource.Project]

	limits   *crud.Collection[limit.Limit]
	model    limit.Model
	maxDepth int
}

// New returns the subject for a limit model and the most levels of projects in a domain.
func New(model limit.Model, maxDepth int) *API {
	api := &API{model: model, maxDepth: maxDepth}
	api.Projects = api.newProjects()
	api.Domains = api.newDomains()
	api.limits = api.newLimits()
	return api
}

// Routes implements [pipeline.API].
func (api *API) Routes() []pipeline.Route {
	return pipeline.Allowing(pipeline.ViaAny, api.domainRoutes(), api.projectRoutes(), api.limitRoutes())
}

// Parameters implements [pipeline.API].
func (api *API) Parameters() []pipeline.PathParameter {
	return []pipeline.PathParameter{
		api.Domains.Parameter(), api.Projects.Parameter(),
		api.limits.Parameter(), registeredLimits.Parameter(),
		{Name: "value", Relation: "tag_value"},
	}
}
