// Package catalogapi serves regions, services, endpoints, endpoint filters and stored policies. The
// catalog of a token is rendered by the model package catalog.
//
// An [API] does not change once it is made, and is safe for concurrent use.
package catalogapi

import (
	"github.com/quoin-identity/quoin/httpapi/internal/crud"
	"github.com/quoin-identity/quoin/httpapi/internal/pipeline"
	"github.com/quoin-identity/quoin/httpapi/internal/v3/resourceapi"
	"github.com/quoin-identity/quoin/internal/model/resource"
)

// API is the routes of regions, services, endpoints, endpoint filters and policies.
type API struct {
	projects *crud.Collection[resource.Project]
}

// New returns the subject.
func New(resources *resourceapi.API) *API {
	return &API{projects: resources.Projects}
}

// Routes implements [pipeline.API].
func (api *API) Routes() []pipeline.Route {
	return pipeline.Allowing(pipeline.ViaAny, regionRoutes(), Services.AllRoutes(), Endpoints.AllRoutes(), api.endpointFilterRoutes(), policyRoutes())
}

// Parameters implements [pipeline.API].
func (api *API) Parameters() []pipeline.PathParameter {
	return []pipeline.PathParameter{
		regions.Parameter(), Services.Parameter(), Endpoints.Parameter(),
		endpointGroups.Parameter(), policies.Parameter(),
	}
}
