package assignment

import (
	"cmp"
	"iter"
	"maps"
	"slices"
	"strconv"

	"github.com/quoin-identity/quoin/format"
	"github.com/quoin-identity/quoin/internal/fault"
	"github.com/quoin-identity/quoin/internal/model/identity"
	"github.com/quoin-identity/quoin/internal/model/resource"
	"github.com/quoin-identity/quoin/internal/model/revocation"
	"github.com/quoin-identity/quoin/internal/storage/state"
)

// Actor is a user or a group: exactly one id is set.
type Actor struct {
	UserID  string `msgpack:"user"`
	GroupID string `msgpack:"group"`
}

// Assignment gives an actor a role on a project, a domain or the system.
type Assignment struct {
	Actor      `msgpack:",inline"`
	TargetKind format.ScopeKind `msgpack:"kind"`
	TargetID   string           `msgpack:"target"`
	RoleID     string           `msgpack:"role"`
	// Inherited gives the role on every project below the target, and not on
	// the target itself.
	Inherited bool `msgpack:"inherited"`
}

func (a Actor) on(targetID string) string { return state.Join(a.UserID, a.GroupID, targetID) }

func (a *Assignment) key() string {
	return state.Join(a.UserID, a.GroupID, a.TargetID, strconv.Itoa(int(a.TargetKind)), a.RoleID, strconv.FormatBool(a.Inherited))
}

// The table of assignments, and its indexes.
var (
	Assignments = state.KeepHistory(state.NewTable("assignment", "role assignment", (*Assignment).key),
		revocation.AnyRetained, func(a *Assignment) *Assignment { return a })

	byRole   = state.OwnedBy(Assignments, Roles, func(a *Assignment) string { return a.RoleID })
	byUser   = state.OwnedBy(Assignments, identity.Users, func(a *Assignment) string { return a.UserID })
	byGroup  = state.OwnedBy(Assignments, identity.Groups, func(a *Assignment) string { return a.GroupID })
	byTarget = state.OwnedBy(Assignments, resource.Projects, func(a *Assignment) string { return a.TargetID })

	byActorAndTarget = Assignments.Index(func(a *Assignment) string { return a.on(a.TargetID) })
	byGroupAndRole   = Assignments.Index(func(a *Assignment) string {
		if a.GroupID == "" {
			return ""
		}
		return state.Join(a.GroupID, a.RoleID)
	})
)

// These run before the deletions by which a user can lose a role.
var (
	OnDeleteAssignment  = Assignments.NewDeleteHook("assignment.OnDeleteAssignment")
	OnDeleteImplication = Implications.NewDeleteHook("assignment.OnDeleteImplication")
)

// Grant stages an assignment. Granting twice is not an error.
func Grant(tx *state.Tx, a *Assignment) error {
	role, err := Roles.Get(tx, a.RoleID)
	if err != nil {
		return err
	}
	if role.DomainID != "" {
		if a.TargetKind == format.System {
			return fault.Invalid.Errorf("Role %s is a domain-specific role. Unable to use a domain-specific role in a system assignment.", role.ID)
		}
		target, err := resource.Projects.Get(tx, a.TargetID)
		if err != nil {
			return err
		}
		if a.TargetKind == format.Project && target.DomainID != role.DomainID {
			return fault.Forbidden.Errorf("Project %s must be in the same domain as the role %s being assigned.", target.ID, role.ID)
		}
	}
	return Assignments.Put(tx, a)
}

// Missing is the fault for an assignment that does not exist.
func (a *Assignment) Missing() error {
	return fault.NotFound.Errorf("Could not find role assignment with role: %s, user or group: %s, project, domain, or system: %s.",
		a.RoleID, cmp.Or(a.UserID, a.GroupID), cmp.Or(a.TargetID, "system"))
}

// Granted returns the roles of the assignments that differ from like only in
// their role.
func Granted(v state.View, like *Assignment) (roles []*Role) {
	for a := range byActorAndTarget.All(v, like.on(like.TargetID)) {
		if a.TargetKind == like.TargetKind && a.Inherited == like.Inherited {
			roles = append(roles, Roles.Find(v, a.RoleID))
		}
	}
	return roles
}

// OfGroup yields a group's assignments of one role.
func OfGroup(v state.View, groupID, roleID string) iter.Seq[*Assignment] {
	return byGroupAndRole.All(v, state.Join(groupID, roleID))
}

// assignments yields all that an actor has.
func (a Actor) assignments(v state.View) iter.Seq[*Assignment] {
	if a.UserID != "" {
		return byUser.All(v, a.UserID)
	}
	return byGroup.All(v, a.GroupID)
}

// actorsOf returns a user, the user's groups, and those of some more that exist.
func actorsOf(v state.View, userID string, groupIDs []string) []Actor {
	actors := []Actor{{UserID: userID}}
	for m := range identity.InForce(v, identity.MembershipsByUser, userID) {
		actors = append(actors, Actor{GroupID: m.GroupID})
	}
	for _, id := range groupIDs {
		if g := identity.Groups.Find(v, id); g != nil && (!g.Absent || state.LooksBack(v)) {
			actors = append(actors, Actor{GroupID: id})
		}
	}
	return actors
}

// Effective returns the roles that a user has on a scope: directly or through a
// group, on it or inherited from above, and whatever those imply. Domain-specific
// roles are among them; [Global] leaves them out. The groups are those of a federated login.
//
// Each table that a role can come from keeps its history, so that in a view from [state.Since]
// this gives every role that the user has had there.
func Effective(v state.View, userID string, scope format.Scope, groupIDs ...string) []*Role {
	var ancestors []*resource.Project
	if scope.Kind == format.Project {
		if project := resource.Projects.Find(v, scope.ID); project != nil {
			ancestors = resource.Ancestors(v, project)
		}
	}
	granted := map[string]bool{}
	for _, actor := range actorsOf(v, userID, groupIDs) {
		for a := range byActorAndTarget.All(v, actor.on(scope.ID)) {
			if a.TargetKind == scope.Kind && !a.Inherited {
				granted[a.RoleID] = true
			}
		}
		for _, ancestor := range ancestors {
			for a := range byActorAndTarget.All(v, actor.on(ancestor.ID)) {
				if a.Inherited {
					granted[a.RoleID] = true
				}
			}
		}
	}
	return WithImplied(v, slices.Collect(maps.Keys(granted)))
}

// WithImplied returns those of the given roles that exist and all that they
// imply, in the order of their ids.
func WithImplied(v state.View, roleIDs []string) []*Role {
	ids := slices.Clone(roleIDs)
	for _, i := range implicationsFrom(v, roleIDs...) {
		ids = append(ids, i.ImpliedID)
	}
	slices.Sort(ids)
	ids = slices.Compact(ids)
	roles := make([]*Role, 0, len(ids))
	for _, id := range ids {
		if role := Roles.Find(v, id); role != nil {
			roles = append(roles, role)
		}
	}
	return roles
}

// Includes reports whether one of some roles, which are in the order of their ids, has an id.
func Includes(roles []*Role, id string) bool {
	_, found := slices.BinarySearchFunc(roles, id, func(r *Role, id string) int { return cmp.Compare(r.ID, id) })
	return found
}

// Global drops the domain-specific roles from a list, in place.
func Global(roles []*Role) []*Role {
	return slices.DeleteFunc(roles, func(r *Role) bool { return r.DomainID != "" })
}
