package httpapi

import (
	"github.com/quoin-identity/quoin/internal/model/resource"
)

// catalogAPI is the routes of regions, services, endpoints, endpoint filters and policies.
type catalogAPI struct {
	projects *collection[resource.Project]
}

// newCatalogAPI returns the subject.
func newCatalogAPI(resources *resourceAPI) *catalogAPI {
	return &catalogAPI{projects: resources.projects}
}

// Routes implements [apiSubject].
func (api *catalogAPI) Routes() []route {
	return allowing(viaAny, regionRoutes(), services.routes(), endpoints.routes(), api.endpointFilterRoutes(), policyRoutes())
}

// Parameters implements [apiSubject].
func (api *catalogAPI) Parameters() []pathParameter {
	return []pathParameter{
		regions.pathParameter(), services.pathParameter(), endpoints.pathParameter(),
		endpointGroups.pathParameter(), policies.pathParameter(),
	}
}
