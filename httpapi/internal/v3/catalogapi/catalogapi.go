package catalogapi

import (
	"github.com/quoin-identity/quoin/httpapi/internal/crud"
	"github.com/quoin-identity/quoin/httpapi/internal/pipeline"
	"github.com/quoin-identity/quoin/httpapi/internal/v3/resourceapi"
	"github.com/quoin-identity/quoin/internal/model/resource"
)

// CatalogAPI is the routes of regions, services, endpoints, endpoint filters and policies.
type CatalogAPI struct {
	projects *crud.Collection[resource.Project]
}

// NewCatalogAPI returns the subject.
func NewCatalogAPI(resources *resourceapi.ResourceAPI) *CatalogAPI {
	return &CatalogAPI{projects: resources.Projects}
}

// Routes implements [MountedAPI].
func (api *CatalogAPI) Routes() []pipeline.Route {
	return pipeline.Allowing(pipeline.ViaAny, regionRoutes(), Services.AllRoutes(), Endpoints.AllRoutes(), api.endpointFilterRoutes(), policyRoutes())
}

// Parameters implements [MountedAPI].
func (api *CatalogAPI) Parameters() []pipeline.PathParameter {
	return []pipeline.PathParameter{
		regions.Parameter(), Services.Parameter(), Endpoints.Parameter(),
		endpointGroups.Parameter(), policies.Parameter(),
	}
}
