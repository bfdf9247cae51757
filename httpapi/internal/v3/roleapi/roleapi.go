// Package roleapi serves roles, their implications, grants and the list of assignments. The rules
// that give a user roles are in the model package assignment.
//
// An [API] does not change once it is made, and is safe for concurrent use.
package roleapi

import (
	"github.com/quoin-identity/quoin/httpapi/internal/pipeline"
)

// API is the routes of roles, their implications, grants and assignments.
type API struct{}

// New returns the subject.
func New() *API { return &API{} }

// Routes implements [pipeline.API].
func (api *API) Routes() []pipeline.Route {
	return pipeline.Allowing(pipeline.ViaAny, roleRoutes(), inferenceRoutes(), grantRoutes(), assignmentRoutes())
}

// Parameters implements [pipeline.API].
func (api *API) Parameters() []pipeline.PathParameter {
	return []pipeline.PathParameter{
		Roles.Parameter(), Roles.Alias("prior_role_id"), Roles.Alias("implied_role_id"),
	}
}
