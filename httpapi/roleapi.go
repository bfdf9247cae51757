package httpapi

// roleAPI is the routes of roles, their implications, grants and assignments.
type roleAPI struct{}

// newRoleAPI returns the subject.
func newRoleAPI() *roleAPI { return &roleAPI{} }

// Routes implements [apiSubject].
func (api *roleAPI) Routes() []route {
	return allowing(viaAny, roleRoutes(), inferenceRoutes(), grantRoutes(), assignmentRoutes())
}

// Parameters implements [apiSubject].
func (api *roleAPI) Parameters() []pathParameter {
	return []pathParameter{
		roles.pathParameter(), roles.alias("prior_role_id"), roles.alias("implied_role_id"),
	}
}
