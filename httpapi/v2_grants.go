package httpapi

import (
	"net/http"
	"net/url"

	"github.com/quoin-identity/quoin/format"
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

func v2GrantRoutes() []route {
	const (
		members = v2Root + "/tenants/{project_id}/users"
		granted = members + "/{user_id}/roles"
		role    = "/OS-KSADM/{role_id}"
		refs    = v2UserPath + "/roleRefs"
	)
	return []route{
		{method: http.MethodGet, path: members, rule: listAssignmentsRule, buildTarget: buildListTarget, handle: listTenantUsers},
		{method: http.MethodGet, path: granted, rule: listGrantsRule, handle: listTenantRoles},
		{method: http.MethodPut, path: granted + role, rule: createGrantRule, handle: createV2Grant},
		{method: http.MethodDelete, path: granted + role, rule: revokeGrantRule, handle: deleteV2Grant},

		{method: http.MethodGet, path: refs, rule: listAssignmentsRule, buildTarget: buildListTarget, handle: listRoleRefs},
		{method: http.MethodPost, path: refs, rule: createGrantRule, buildTarget: buildNewRoleRefTarget, handle: createV2Grant},
		{method: http.MethodDelete, path: refs + "/{role_ref}", rule: revokeGrantRule, buildTarget: buildRoleRefTarget, handle: deleteV2Grant},

		{method: http.MethodGet, path: v2UserPath + "/roles", rule: listGrantsRule, handle: refuseTenantlessRoles},
		{method: http.MethodPut, path: v2UserPath + "/roles" + role, rule: createGrantRule, handle: refuseTenantlessRoles},
		{method: http.MethodDelete, path: v2UserPath + "/roles" + role, rule: revokeGrantRule, handle: refuseTenantlessRoles},
	}
}

func refuseTenantlessRoles(*call) (*reply, error) {
	const status = http.StatusNotImplemented
	return &reply{status: status, body: errorBody(status, "A user has roles only on a tenant: use /tenants/{tenant}/users/{user}/roles.")}, nil
}

// v2Grant is a user's role on a tenant.
type v2Grant struct{ tenantID, userID, roleID string }

func pathGrant(c *call) v2Grant {
	return v2Grant{c.params["project_id"], c.params["user_id"], c.params["role_id"]}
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

func createV2Grant(c *call) (*reply, error) {
	g := pathGrant(c)
	err := c.update(func(tx *state.Tx) error {
		if _, missing := c.targetOf(tx, g.params()); missing != nil {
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
	role, err := assignment.Roles.Get(c.view, g.roleID)
	if err != nil {
		return nil, err
	}
	return ok(object{"role": showV2Role(c, role)})
}

func deleteV2Grant(c *call) (*reply, error) {
	g := pathGrant(c)
	return done(c.update(func(tx *state.Tx) error {
		if !g.exists(tx) {
			return g.assignment().Missing()
		}
		return assignment.Assignments.Delete(tx, g.assignment())
	}))
}

// buildGrantTarget goes on as if the path had named the whole grant.
func buildGrantTarget(c *call, tenantID, roleID string) {
	c.params = v2Grant{tenantID, c.params["user_id"], roleID}.params()
	t, _ := c.targetOf(c.view, c.params) // the handler says what is missing, to one who may know
	c.target = *t
}

func buildNewRoleRefTarget(c *call) error {
	var tenantID, roleID string
	in := c.member("role")
	in.Require("tenantId", "roleId")
	in.Text("tenantId", &tenantID, 1, 255)
	in.Text("roleId", &roleID, 1, 255)
	buildGrantTarget(c, tenantID, roleID)
	return in.Err()
}

func buildRoleRefTarget(c *call) error {
	ref := parseQuery(c.params["role_ref"])
	buildGrantTarget(c, ref.Get("tenantId"), ref.Get("roleId"))
	return nil
}

// buildListTarget gives the rule the target of a v3 list of assignments, which has no record
// in it, and has as filters what this path names.
func buildListTarget(c *call) error {
	c.target = target{query: url.Values{}}
	for param, filter := range map[string]string{"project_id": "scope.project.id", "user_id": "user.id"} {
		if id := c.params[param]; id != "" {
			c.target.query.Set(filter, id)
		}
	}
	c.confineToOwnDomain()
	return nil
}

// mayListIn reports whether a v3 list would show the caller a domain's records.
func mayListIn(c *call, domainID string) bool {
	return c.caller.DomainID() == "" || c.caller.DomainID() == domainID
}

// listTenantUsers is two v3 lists in one: of assignments, and of users.
func listTenantUsers(c *call) (*reply, error) {
	if err := c.enforce("identity:list_users", &c.target); err != nil {
		return nil, err
	}
	scope := format.Scope{Kind: format.Project, ID: c.params["project_id"]}
	shown, seen := []jsonbody.With{}, map[string]bool{}
	for e := range assignment.List(c.view, assignment.Query{Scope: scope, Effective: true}) {
		if u := identity.Users.Find(c.view, e.UserID); !seen[u.ID] && !u.Absent && mayListIn(c, scopeDomain(c, scope)) && mayListIn(c, u.DomainID) {
			shown, seen[u.ID] = append(shown, showV2User(c, u)), true
		}
	}
	return ok(object{"users": shown, "users_links": noLinks{}})
}

// listTenantRoles shows effective roles, which in v3 only the list of assignments does.
func listTenantRoles(c *call) (*reply, error) {
	_ = buildListTarget(c) // it cannot fail
	if err := c.enforce(listAssignmentsRule, &c.target); err != nil {
		return nil, err
	}
	shown := []jsonbody.With{}
	if scope := (format.Scope{Kind: format.Project, ID: c.params["project_id"]}); mayListIn(c, scopeDomain(c, scope)) {
		for _, role := range assignment.Global(assignment.Effective(c.view, c.params["user_id"], scope)) {
			shown = append(shown, showV2Role(c, role))
		}
	}
	return ok(object{"roles": shown, "roles_links": noLinks{}})
}

type roleRefView struct {
	ID       string `json:"id"`
	RoleID   string `json:"roleId"`
	TenantID string `json:"tenantId"`
	UserID   string `json:"userId"`
}

func listRoleRefs(c *call) (*reply, error) {
	shown := []roleRefView{}
	for e := range assignment.List(c.view, assignment.Query{Actor: assignment.Actor{UserID: c.params["user_id"]}, Inherited: new(false)}) {
		if e.Scope.Kind == format.Project && mayListIn(c, scopeDomain(c, e.Scope)) && assignment.Roles.Find(c.view, e.RoleID).DomainID == "" {
			id := url.Values{"roleId": {e.RoleID}, "tenantId": {e.Scope.ID}, "userId": {e.UserID}}.Encode()
			shown = append(shown, roleRefView{id, e.RoleID, e.Scope.ID, e.UserID})
		}
	}
	return ok(object{"roles": shown, "roles_links": noLinks{}})
}
