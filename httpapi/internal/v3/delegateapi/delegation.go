package delegateapi

import (
	"slices"

	"github.com/quoin-identity/quoin/httpapi/internal/pipeline"
	"github.com/quoin-identity/quoin/httpapi/internal/v3/roleapi"
	"github.com/quoin-identity/quoin/internal/fault"
	"github.com/quoin-identity/quoin/internal/model/assignment"
	"github.com/quoin-identity/quoin/internal/text/caseless"
	"github.com/quoin-identity/quoin/internal/text/jsonbody"
)

// This file reads and shows what every kind of delegation has: roles and an expiry.

func readExpiry(c *pipeline.Call, in *jsonbody.Object, expiresAt *int64) {
	in.Time("expires_at", expiresAt)
	if *expiresAt != 0 && *expiresAt <= c.Node.DB.Now().UnixMicro() {
		in.Fail("expires_at", "must not be before now")
	}
}

// roleRef names a role in a request, by id or by name.
type roleRef struct{ id, name string }

func readRoleRefs(in *jsonbody.Object) (refs []roleRef) {
	for _, role := range in.Objects("roles") {
		var ref roleRef
		role.ID("id", &ref.id)
		role.ID("name", &ref.name)
		if ref == (roleRef{}) {
			role.Fail("", "must have an id or a name")
		}
		refs = append(refs, ref)
	}
	return refs
}

// readRoles returns the distinct ids of the roles that a body lists.
func readRoles(c *pipeline.Call, in *jsonbody.Object) (ids []string, err error) {
	refs := readRoleRefs(in)
	if err := in.Err(); err != nil {
		return nil, err
	}
	for _, ref := range refs {
		if ref.id == "" {
			named := slices.Collect(assignment.RolesByName.All(c.View, caseless.Fold(ref.name)))
			if global := assignment.RoleNamed(c.View, "", ref.name); global != nil {
				named = []*assignment.Role{global}
			}
			switch len(named) {
			case 0:
				return nil, fault.Missing("role", ref.name)
			case 1:
				ref.id = named[0].ID
			default:
				return nil, fault.Invalid.Errorf("There are multiple roles named '%s'. Please use the id.", ref.name)
			}
		}
		ids = append(ids, ref.id)
	}
	slices.Sort(ids)
	return slices.Compact(ids), nil
}

// rolesOf returns those of some roles that exist.
func rolesOf(c *pipeline.Call, ids []string) (found []*assignment.Role) {
	for _, id := range ids {
		if role := assignment.Roles.Find(c.View, id); role != nil {
			found = append(found, role)
		}
	}
	return found
}

func showRoles(c *pipeline.Call, ids []string) []jsonbody.With {
	shown := []jsonbody.With{}
	for _, role := range rolesOf(c, ids) {
		shown = append(shown, roleapi.Roles.Show(c, role))
	}
	return shown
}

// showRoleAmong shows the path's role if it is one of some.
func showRoleAmong(c *pipeline.Call, ids []string) (*pipeline.Reply, error) {
	if !slices.Contains(ids, c.Params["role_id"]) {
		return nil, fault.Missing("role", c.Params["role_id"])
	}
	return roleapi.Roles.ShowOne(c)
}
