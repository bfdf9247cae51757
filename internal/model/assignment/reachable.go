package assignment

import (
	"slices"
	"strings"

	"github.com/quoin-identity/quoin/format"
	"github.com/quoin-identity/quoin/internal/model/resource"
	"github.com/quoin-identity/quoin/internal/storage/state"
)

// Reach is the projects or the domains on which a user has a global role.
type Reach struct {
	view state.View
	// The ids of the targets that the user has such a role on, and of those that pass one down.
	direct, inherited map[string]bool
}

// ReachOf returns a user's reach among the scopes of a kind. The groups are as for [Effective].
func ReachOf(v state.View, userID string, kind format.ScopeKind, groupIDs ...string) *Reach {
	r, givesGlobal := &Reach{v, map[string]bool{}, map[string]bool{}}, map[string]bool{}
	for _, actor := range actorsOf(v, userID, groupIDs) {
		for a := range actor.assignments(v) {
			gives, known := givesGlobal[a.RoleID]
			if !known {
				gives = len(Global(WithImplied(v, []string{a.RoleID}))) > 0
				givesGlobal[a.RoleID] = gives
			}
			switch {
			case !gives:
			case a.Inherited && kind == format.Project:
				r.inherited[a.TargetID] = true
			case !a.Inherited && a.TargetKind == kind:
				r.direct[a.TargetID] = true
			}
		}
	}
	return r
}

// Has reports whether a project or a domain is within the reach.
func (r *Reach) Has(p *resource.Project) bool { return r.direct[p.ID] || r.inherits(p) }

func (r *Reach) inherits(p *resource.Project) bool {
	return slices.ContainsFunc(resource.Ancestors(r.view, p), func(above *resource.Project) bool { return r.inherited[above.ID] })
}

// Reachable returns all that is within a user's reach, in the order of the ids. It visits each
// project once, however many grants reach it.
func Reachable(v state.View, userID string, kind format.ScopeKind, groupIDs ...string) (found []*resource.Project) {
	r := ReachOf(v, userID, kind, groupIDs...)
	for id := range r.direct {
		found = append(found, resource.Projects.Find(v, id))
	}
	for id := range r.inherited {
		if !r.inherits(resource.Projects.Find(v, id)) {
			found = slices.AppendSeq(found, resource.Subtree(v, id))
		}
	}
	slices.SortFunc(found, func(a, b *resource.Project) int { return strings.Compare(a.ID, b.ID) })
	return slices.Compact(found)
}
