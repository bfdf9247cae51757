package v2api

import (
	"net/http"
	"net/url"

	"github.com/quoin-identity/quoin/format"
	"github.com/quoin-identity/quoin/httpapi/internal/crud"
	"github.com/quoin-identity/quoin/httpapi/internal/pipeline"
	"github.com/quoin-identity/quoin/internal/fault"
	"github.com/quoin-identity/quoin/internal/model/assignment"
	"github.com/quoin-identity/quoin/internal/model/identity"
	"github.com/quoin-identity/quoin/internal/storage/state"
	"github.com/quoin-identity/quoin/internal/text/jsonbody"
)

const (
	createGrantRule     = "identity:create_grant"
	revokeGrantRule     = "identity:revoke_grant"
	listGrantsRule      = "identity:list_grants"
	listAssignmentsRule = "identity:list_role_assignments"
)

func grantRoutes() []pipeline.Route {
	const (
		members = v2Root + "/tenants/{project_id}/users"
		granted = members + "/{user_id}/roles"
		role    = "/OS-KSADM/{role_id}"
		refs    = userPath + "/roleRefs"
	)
	return []pipeline.Route{
		{Method: http.MethodGet, Path: members, Rule: listAssignmentsRule, BuildTarget: buildListTarget, Handle: listTenantUsers},
		{Method: http.MethodGet, Path: granted, Rule: listGrantsRule, Handle: listTenantRoles},
		{Method: http.MethodPut, Path: granted + role, Rule: createGrantRule, Handle: createV2Grant},
		{Method: http.MethodDelete, Path: granted + role, Rule: revokeGrantRule, Handle: deleteV2Grant},

		{Method: http.MethodGet, Path: refs, Rule: listAssignmentsRule, BuildTarget: buildListTarget, Handle: listRoleRefs},
		{Method: http.MethodPost, Path: refs, Rule: createGrantRule, BuildTarget: buildNewRoleRefTarget, Handle: createV2Grant},
		{Method: http.MethodDelete, Path: refs + "/{role_ref}", Rule: revokeGrantRule, BuildTarget: buildRoleRefTarget, Handle: deleteV2Grant},

		{Method: http.MethodGet, Path: userPath + "/roles", Rule: listGrantsRule, Handle: refuseTenantlessRoles},
		{Method: http.MethodPut, Path: userPath + "/roles" + role, Rule: createGrantRule, Handle: refuseTenantlessRoles},
		{Method: http.MethodDelete, Path: userPath + "/roles" + role, Rule: revokeGrantRule, Handle: refuseTenantlessRoles},
	}
}

func refuseTenantlessRoles(*pipeline.Call) (*pipeline.Reply, error) {
	const status = http.StatusNotImplemented
	return &pipeline.Reply{Status: status, Body: pipeline.ErrorBody(status, "A user has roles only on a tenant: use /tenants/{tenant}/users/{user}/roles.")}, nil
}

// v2Grant is a user's role on a tenant.
type v2Grant struct{ tenantID, userID, roleID string }

func pathGrant(c *pipeline.Call) v2Grant {
	return v2Grant{c.Params["project_id"], c.Params["user_id"], c.Params["role_id"]}
}

func (g v2Grant) params() map[string]string {
	return map[string]string{"project_id": g.tenantID, "user_id": g.userID, "role_id": g.roleID}
}

func (g v2Grant) assignment() *assignment.Assignment {
	return &assignment.Assignment{Actor: assignment.Actor{UserID: g.userID}, TargetKind: format.Project, TargetID: g.tenantID, RoleID: g.roleID}
}

func (g v2Grant) exists(v state.View) bool {
	return assignment.Assignments.Find(v, assignment.Assignments.Key(g.assignment())) != nil
}

func createV2Grant(c *pipeline.Call) (*pipeline.Reply, error) {
	g := pathGrant(c)
	err := c.Update(func(tx *state.Tx) error {
		if _, missing := c.TargetOf(tx, g.params()); missing != nil {
			return missing
		}
		if g.exists(tx) {
			return fault.Conflict.Errorf("User %s already has role %s in tenant %s.", g.userID, g.roleID, g.tenantID)
		}
		return assignment.Grant(tx, g.assignment())
	})
	if err != nil {
		return nil, err
	}
	role, err := assignment.Roles.Get(c.View, g.roleID)
	if err != nil {
		return nil, err
	}
	return pipeline.OK(pipeline.Object{"role": showV2Role(c, role)})
}

func deleteV2Grant(c *pipeline.Call) (*pipeline.Reply, error) {
	g := pathGrant(c)
	return pipeline.Done(c.Update(func(tx *state.Tx) error {
		if !g.exists(tx) {
			return g.assignment().Missing()
		}
		return assignment.Assignments.Delete(tx, g.assignment())
	}))
}

// buildGrantTarget goes on as if the path had named the whole grant.
func buildGrantTarget(c *pipeline.Call, tenantID, roleID string) {
	c.Params = v2Grant{tenantID, c.Params["user_id"], roleID}.params()
	t, _ := c.TargetOf(c.View, c.Params) // the handler says what is missing, to one who may know
	c.Target = *t
}

func buildNewRoleRefTarget(c *pipeline.Call) error {
	var tenantID, roleID string
	in := c.Member("role")
	in.Require("tenantId", "roleId")
	in.Text("tenantId", &tenantID, 1, 255)
	in.Text("roleId", &roleID, 1, 255)
	buildGrantTarget(c, tenantID, roleID)
	return in.Err()
}

func buildRoleRefTarget(c *pipeline.Call) error {
	ref := pipeline.ParseQuery(c.Params["role_ref"])
	buildGrantTarget(c, ref.Get("tenantId"), ref.Get("roleId"))
	return nil
}

// buildListTarget gives the rule the target of a v3 list of assignments, which has no record
// in it, and has as filters what this path names.
func buildListTarget(c *pipeline.Call) error {
	c.Target = pipeline.Target{Query: url.Values{}}
	for param, filter := range map[string]string{"project_id": "scope.project.id", "user_id": "user.id"} {
		if id := c.Params[param]; id != "" {
			c.Target.Query.Set(filter, id)
		}
	}
	c.ConfineToOwnDomain()
	return nil
}

// mayListIn reports whether a v3 list would show the caller a domain's records.
func mayListIn(c *pipeline.Call, domainID string) bool {
	return c.Caller.DomainID() == "" || c.Caller.DomainID() == domainID
}

// listTenantUsers is two v3 lists in one: of assignments, and of users.
func listTenantUsers(c *pipeline.Call) (*pipeline.Reply, error) {
	if err := c.Enforce("identity:list_users", &c.Target); err != nil {
		return nil, err
	}
	scope := format.Scope{Kind: format.Project, ID: c.Params["project_id"]}
	q := assignment.Query{Scope: scope, DomainID: c.Caller.DomainID(), Effective: true}
	return v2List(c, "users", &crud.Page{Items: func(yield func(any) bool) {
		seen := map[*identity.User]bool{}
		for e := range assignment.List(c.View, q) {
			u := identity.Users.Find(c.View, e.UserID)
			if !seen[u] && !u.Absent && mayListIn(c, u.DomainID) && !yield(showV2User(c, u)) {
				return
			}
			seen[u] = true
		}
	}})
}

// listTenantRoles shows effective roles, which in v3 only the list of assignments does.
func listTenantRoles(c *pipeline.Call) (*pipeline.Reply, error) {
	_ = buildListTarget(c) // it cannot fail
	if err := c.Enforce(listAssignmentsRule, &c.Target); err != nil {
		return nil, err
	}
	shown := []jsonbody.With{}
	if scope := (format.Scope{Kind: format.Project, ID: c.Params["project_id"]}); mayListIn(c, assignment.ScopeDomain(c.View, scope)) {
		for _, role := range assignment.Global(assignment.Effective(c.View, c.Params["user_id"], scope)) {
			shown = append(shown, showV2Role(c, role))
		}
	}
	return pipeline.OK(pipeline.Object{"roles": shown, "roles_links": noLinks{}})
}

type roleRefView struct {
	ID       string `json:"id"`
	RoleID   string `json:"roleId"`
	TenantID string `json:"tenantId"`
	UserID   string `json:"userId"`
}

func listRoleRefs(c *pipeline.Call) (*pipeline.Reply, error) {
	q := assignment.Query{Actor: assignment.Actor{UserID: c.Params["user_id"]}, DomainID: c.Caller.DomainID(), Inherited: new(false)}
	return v2List(c, "roles", &crud.Page{Items: func(yield func(any) bool) {
		for e := range assignment.List(c.View, q) {
			if e.Scope.Kind != format.Project || assignment.Roles.Find(c.View, e.RoleID).DomainID != "" {
				continue
			}
			id := url.Values{"roleId": {e.RoleID}, "tenantId": {e.Scope.ID}, "userId": {e.UserID}}.Encode()
			if !yield(roleRefView{id, e.RoleID, e.Scope.ID, e.UserID}) {
				return
			}
		}
	}})
}
