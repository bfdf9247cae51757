package httpapi

import (
	"github.com/quoin-identity/quoin/internal/model/limit"
	"github.com/quoin-identity/quoin/internal/model/resource"
)

// resourceAPI is the routes of domains, projects, tags and limits.
type resourceAPI struct {
	// projects and domains are for other subjects too, which list them.
	projects, domains *collection[resource.Project]

	limits   *collection[limit.Limit]
	model    limit.Model
	maxDepth int
}

// newResourceAPI returns the subject for a limit model and the most levels of projects in a domain.
func newResourceAPI(model limit.Model, maxDepth int) *resourceAPI {
	api := &resourceAPI{model: model, maxDepth: maxDepth}
	api.projects = api.newProjects()
	api.domains = api.newDomains()
	api.limits = api.newLimits()
	return api
}

// Routes implements [apiSubject].
func (api *resourceAPI) Routes() []route {
	return allowing(viaAny, api.domainRoutes(), api.projectRoutes(), api.limitRoutes())
}

// Parameters implements [apiSubject].
func (api *resourceAPI) Parameters() []pathParameter {
	return []pathParameter{
		api.domains.pathParameter(), api.projects.pathParameter(),
		api.limits.pathParameter(), registeredLimits.pathParameter(),
		{name: "value", relation: "tag_value"},
	}
}
