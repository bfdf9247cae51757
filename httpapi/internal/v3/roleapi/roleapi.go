package roleapi

import (
	"github.com/quoin-identity/quoin/httpapi/internal/pipeline"
)

// RoleAPI is the routes of roles, their implications, grants and assignments.
type RoleAPI struct{}

// NewRoleAPI returns the subject.
func NewRoleAPI() *RoleAPI { return &RoleAPI{} }

// Routes implements [MountedAPI].
func (api *RoleAPI) Routes() []pipeline.Route {
	return pipeline.Allowing(pipeline.ViaAny, roleRoutes(), inferenceRoutes(), grantRoutes(), assignmentRoutes())
}

// Parameters implements [MountedAPI].
func (api *RoleAPI) Parameters() []pipeline.PathParameter {
	return []pipeline.PathParameter{
		Roles.Parameter(), Roles.Alias("prior_role_id"), Roles.Alias("implied_role_id"),
	}
}
