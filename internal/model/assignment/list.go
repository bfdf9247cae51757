package assignment

import (
	"crypto/sha256"
	"encoding/hex"
	"iter"
	"slices"

	"github.com/quoin-identity/quoin/format"
	"github.com/quoin-identity/quoin/internal/model/identity"
	"github.com/quoin-identity/quoin/internal/model/resource"
	"github.com/quoin-identity/quoin/internal/storage/state"
)

// Query selects role assignments. A field with its zero value selects all.
type Query struct {
	Actor
	RoleID string
	Scope  format.Scope
	// Subtree widens a project scope to the projects below it.
	Subtree   bool
	Inherited *bool
	// Effective replaces groups by their members and inherited assignments by
	// the projects that they reach, and adds implied roles. As in Keystone it
	// leaves out the system, unless that is the scope asked for.
	Effective bool

	// groupIDs is more groups that an effective list takes its user to be in.
	groupIDs []string
}

// Entry is a role that an actor has on a scope, and the assignment behind it.
type Entry struct {
	Actor
	Scope  format.Scope
	RoleID string
	Source *Assignment
	// PriorID is the role that implies this one, if it was not granted itself.
	PriorID string
}

// Marker names an entry, for a list to go on from it.
func (e Entry) Marker() string {
	sum := sha256.Sum256([]byte(state.Join(e.Source.key(), e.UserID, e.Scope.ID, e.RoleID, e.PriorID)))
	return hex.EncodeToString(sum[:16])
}

// List yields the entries that q selects. Its cost follows the actor's or the
// scope's assignments, not the size of the cloud.
func List(v state.View, q Query) iter.Seq[Entry] {
	l := &listing{View: v, Query: q}
	if q.Scope.ID != "" {
		l.wanted = map[string]bool{q.Scope.ID: true}
		l.sources = []string{q.Scope.ID}
		if q.Subtree {
			for p := range resource.Subtree(v, q.Scope.ID) {
				l.wanted[p.ID] = true
				l.sources = append(l.sources, p.ID)
			}
		}
		l.below = len(l.sources)
		if p := resource.Projects.Find(v, q.Scope.ID); p != nil && q.Effective {
			for _, ancestor := range resource.Ancestors(v, p) {
				l.sources = append(l.sources, ancestor.ID)
			}
		}
	}
	return func(yield func(Entry) bool) {
		for _, candidates := range l.candidates() {
			for a := range candidates {
				if (q.Inherited == nil || *q.Inherited == a.Inherited) && !l.expand(a, yield) {
					return
				}
			}
		}
	}
}

type listing struct {
	state.View
	Query
	// wanted is the projects or the domain asked about, or nil for any.
	wanted map[string]bool
	// sources is the targets whose assignments can reach those: the wanted ones
	// in sources[:below], and then their ancestors.
	sources []string
	below   int
}

// candidates returns the narrowest indexes that hold all that can match.
func (l *listing) candidates() (found []iter.Seq[*Assignment]) {
	var actors []Actor
	if l.Effective && l.UserID != "" {
		actors = actorsOf(l.View, l.UserID, l.groupIDs)
	} else if l.Actor != (Actor{}) {
		actors = []Actor{l.Actor}
	}
	for _, target := range l.sources {
		if actors == nil {
			found = append(found, byTarget.All(l.View, target))
		}
		for _, actor := range actors {
			found = append(found, byActorAndTarget.All(l.View, actor.on(target)))
		}
	}
	if found != nil {
		return found
	}
	for _, actor := range actors {
		found = append(found, byUser.All(l.View, actor.UserID), byGroup.All(l.View, actor.GroupID))
	}
	switch {
	case found != nil:
		return found
	case l.RoleID != "" && !l.Effective:
		return append(found, byRole.All(l.View, l.RoleID))
	default:
		return append(found, Assignments.All(l.View))
	}
}

func (l *listing) expand(a *Assignment, yield func(Entry) bool) bool {
	scopes := l.scopes(a)
	if len(scopes) == 0 {
		return true
	}
	roles, actors := l.roles(a), l.actors(a)
	for _, role := range roles {
		for _, actor := range actors {
			for _, scope := range scopes {
				if !yield(Entry{actor, scope, role.ImpliedID, a, role.PriorID}) {
					return false
				}
			}
		}
	}
	return true
}

// scopes returns where a counts, of what was asked about.
func (l *listing) scopes(a *Assignment) (scopes []format.Scope) {
	if !l.Effective || !a.Inherited {
		anyKind := l.Scope.Kind == format.Unscoped && (!l.Effective || a.TargetKind != format.System)
		if (anyKind || a.TargetKind == l.Scope.Kind) && (l.wanted == nil || l.wanted[a.TargetID]) {
			scopes = append(scopes, format.Scope{Kind: a.TargetKind, ID: a.TargetID})
		}
		return scopes
	}
	switch {
	case l.Scope.Kind == format.Domain || l.Scope.Kind == format.System:
	case l.wanted != nil && !l.wanted[a.TargetID]: // from above all that is wanted
		for _, id := range l.sources[:l.below] {
			scopes = append(scopes, format.Scope{Kind: format.Project, ID: id})
		}
	case l.wanted == nil || l.Subtree:
		for p := range resource.Subtree(l.View, a.TargetID) {
			scopes = append(scopes, format.Scope{Kind: format.Project, ID: p.ID})
		}
	}
	return scopes
}

// roles returns a's role and, for an effective list, the steps to all it implies.
func (l *listing) roles(a *Assignment) []*Implication {
	roles := []*Implication{{ImpliedID: a.RoleID}}
	if l.Effective {
		roles = append(roles, implicationsFrom(l.View, a.RoleID)...)
	}
	return slices.DeleteFunc(roles, func(i *Implication) bool {
		return (l.RoleID != "" && i.ImpliedID != l.RoleID) || (l.Effective && Roles.Find(l.View, i.ImpliedID).DomainID != "")
	})
}

func (l *listing) actors(a *Assignment) (actors []Actor) {
	switch {
	case !l.Effective || a.GroupID == "":
		return []Actor{a.Actor}
	case l.UserID != "":
		return []Actor{l.Actor}
	}
	for m := range identity.InForce(l.View, identity.MembershipsByGroup, a.GroupID) {
		actors = append(actors, Actor{UserID: m.UserID})
	}
	return actors
}

// Reachable returns the projects or the domains on which a user has a role, in
// the order of their ids. The groups are as for [Effective].
func Reachable(v state.View, userID string, kind format.ScopeKind, groupIDs ...string) []*resource.Project {
	var ids []string
	for e := range List(v, Query{Actor: Actor{UserID: userID}, Scope: format.Scope{Kind: kind}, Effective: true, groupIDs: groupIDs}) {
		ids = append(ids, e.Scope.ID)
	}
	slices.Sort(ids)
	var found []*resource.Project
	for _, id := range slices.Compact(ids) {
		found = append(found, resource.Projects.Find(v, id))
	}
	return found
}
