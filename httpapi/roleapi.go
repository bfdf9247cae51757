package httpapi

// RoleAPI is the routes of roles, their implications, grants and assignments.
type RoleAPI struct{}

// NewRoleAPI returns the subject.
func NewRoleAPI() *RoleAPI { return &RoleAPI{} }

// Routes implements [MountedAPI].
func (api *RoleAPI) Routes() []Route {
	return Allowing(ViaAny, roleRoutes(), inferenceRoutes(), grantRoutes(), assignmentRoutes())
}

// Parameters implements [MountedAPI].
func (api *RoleAPI) Parameters() []PathParameter {
	return []PathParameter{
		Roles.Parameter(), Roles.Alias("prior_role_id"), Roles.Alias("implied_role_id"),
	}
}
