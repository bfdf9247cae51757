package httpapi

import (
	"github.com/quoin-identity/quoin/internal/model/resource"
)

// CatalogAPI is the routes of regions, services, endpoints, endpoint filters and policies.
type CatalogAPI struct {
	projects *Collection[resource.Project]
}

// NewCatalogAPI returns the subject.
func NewCatalogAPI(resources *ResourceAPI) *CatalogAPI {
	return &CatalogAPI{projects: resources.Projects}
}

// Routes implements [MountedAPI].
func (api *CatalogAPI) Routes() []Route {
	return Allowing(ViaAny, regionRoutes(), Services.AllRoutes(), Endpoints.AllRoutes(), api.endpointFilterRoutes(), policyRoutes())
}

// Parameters implements [MountedAPI].
func (api *CatalogAPI) Parameters() []PathParameter {
	return []PathParameter{
		regions.Parameter(), Services.Parameter(), Endpoints.Parameter(),
		endpointGroups.Parameter(), policies.Parameter(),
	}
}
