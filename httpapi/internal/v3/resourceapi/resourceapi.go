package resourceapi

import (
	"github.com/quoin-identity/quoin/httpapi/internal/crud"
	"github.com/quoin-identity/quoin/httpapi/internal/pipeline"
	"github.com/quoin-identity/quoin/internal/model/limit"
	"github.com/quoin-identity/quoin/internal/model/resource"
)

// ResourceAPI is the routes of domains, projects, tags and limits.
type ResourceAPI struct {
	// Projects and Domains are for other subjects too, which list them.
	Projects, Domains *crud.Collection[resource.Project]

	limits   *crud.Collection[limit.Limit]
	model    limit.Model
	maxDepth int
}

// NewResourceAPI returns the subject for a limit model and the most levels of projects in a domain.
func NewResourceAPI(model limit.Model, maxDepth int) *ResourceAPI {
	api := &ResourceAPI{model: model, maxDepth: maxDepth}
	api.Projects = api.newProjects()
	api.Domains = api.newDomains()
	api.limits = api.newLimits()
	return api
}

// Routes implements [MountedAPI].
func (api *ResourceAPI) Routes() []pipeline.Route {
	return pipeline.Allowing(pipeline.ViaAny, api.domainRoutes(), api.projectRoutes(), api.limitRoutes())
}

// Parameters implements [MountedAPI].
func (api *ResourceAPI) Parameters() []pipeline.PathParameter {
	return []pipeline.PathParameter{
		api.Domains.Parameter(), api.Projects.Parameter(),
		api.limits.Parameter(), registeredLimits.Parameter(),
		{Name: "value", Relation: "tag_value"},
	}
}
