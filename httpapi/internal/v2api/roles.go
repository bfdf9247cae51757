package v2api

import (
	"github.com/quoin-identity/quoin/httpapi/internal/pipeline"
	"github.com/quoin-identity/quoin/httpapi/internal/v3/roleapi"
	"github.com/quoin-identity/quoin/internal/model/assignment"
	"github.com/quoin-identity/quoin/internal/storage/state"
	"github.com/quoin-identity/quoin/internal/text/jsonbody"
)

// The role that a user has on the tenant that tenantId names.
const (
	v2MemberID   = "9fe2ff9ee4384b1894a90878d3e92bab"
	v2MemberName = "_member_"
)

type roleView struct {
	ID          string  `json:"id"`
	Name        string  `json:"name"`
	Description *string `json:"description,omitempty"`
}

func showV2Role(_ *pipeline.Call, r *assignment.Role) jsonbody.With {
	return jsonbody.With{Fields: roleView{r.ID, r.Name, r.Description}, Extra: r.Extra}
}

func roleRoutes() []pipeline.Route {
	r := (&v2Collection[assignment.Role]{
		Collection: shownAs(roleapi.Roles, showV2Role), name: "role", path: v2Root + "/OS-KSADM/roles",
		translate: func(in *jsonbody.Object, fields bodyFields, _ bool) { fields.refuse(in, "domain_id") },
	}).v2Routes()
	return []pipeline.Route{r.List, r.Create, r.Get, r.Remove}
}

func findV2Member(v state.View) *assignment.Role {
	if role := assignment.Roles.Find(v, v2MemberID); role != nil {
		return role
	}
	return assignment.RoleNamed(v, "", v2MemberName)
}

// makeV2Member makes _member_ imply member, which is what today's policies ask for.
func makeV2Member(c *pipeline.Call, tx *state.Tx) (*assignment.Role, error) {
	role := &assignment.Role{ID: v2MemberID, Name: v2MemberName}
	if err := enforceAsSent(c, "identity:create_role", "role", pipeline.Object{"name": role.Name}); err != nil {
		return nil, err
	}
	c.NoteChange("created.role", role.ID, nil)
	member := assignment.RoleNamed(tx, "", "member")
	err := assignment.SaveRole(tx, nil, role)
	if err != nil || member == nil {
		return role, err
	}
	ids := map[string]string{"prior_role_id": role.ID, "implied_role_id": member.ID}
	if err := enforceOn(c, tx, "identity:create_implied_role", ids); err != nil {
		return nil, err
	}
	c.NoteChange("created.implied_role", member.ID, ids)
	return role, assignment.Imply(tx, &assignment.Implication{PriorID: role.ID, ImpliedID: member.ID})
}

func joinTenant(c *pipeline.Call, tx *state.Tx, userID, tenantID string) (err error) {
	role := findV2Member(tx)
	if role == nil {
		role, err = makeV2Member(c, tx)
		if err != nil {
			return err
		}
	}
	grant := v2Grant{tenantID, userID, role.ID}
	if err := enforceOn(c, tx, createGrantRule, grant.params()); err != nil {
		return err
	}
	c.NoteChange("created.role_assignment", role.ID, grant.params())
	return assignment.Grant(tx, grant.assignment())
}

func leaveTenant(c *pipeline.Call, tx *state.Tx, userID, tenantID string) error {
	role := findV2Member(tx)
	if role == nil {
		return nil
	}
	grant := v2Grant{tenantID, userID, role.ID}
	if !grant.exists(tx) {
		return nil
	}
	if err := enforceOn(c, tx, revokeGrantRule, grant.params()); err != nil {
		return err
	}
	c.NoteChange("deleted.role_assignment", role.ID, grant.params())
	return assignment.Assignments.Delete(tx, grant.assignment())
}
