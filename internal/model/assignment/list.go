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
	Subtree bool
	// DomainID selects the scopes that are a domain, or are in it.
	DomainID  string
	Inherited *bool
	// Effective replaces groups by their members and inherited assignments by
	// the projects that they reach, and adds implied roles. As in Keystone it
	// leaves out the system, unless that is the scope asked for.
	Effective bool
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

// ScopeDomain returns the id of the domain that a scope is or is in. The system is in none.
func ScopeDomain(v state.View, scope format.Scope) string {
	if scope.Kind == format.Project {
		return resource.Projects.Find(v, scope.ID).DomainID
	}
	return scope.ID
}

// List yields the entries that q selects. Its cost follows the assignments of the actor, the scope or
// the domain, not the size of the cloud. Its memory does not grow with the number of entries.
func List(v state.View, q Query) iter.Seq[Entry] {
	return func(yield func(Entry) bool) {
		l := &listing{View: v, Query: q}
		if p := resource.Projects.Find(v, q.Scope.ID); p != nil {
			if q.DomainID != "" && p.DomainOfChildren() != q.DomainID {
				return
			}
			if q.Effective {
				l.above = resource.Ancestors(v, p)
			}
		}
		for candidates := range l.candidates {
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
	// above is the ancestors of the scope, if what they pass down to it counts.
	above []*resource.Project
}

// candidates yields the narrowest indexes that hold all that can match.
func (l *listing) candidates(yield func(iter.Seq[*Assignment]) bool) {
	var actors []Actor
	if l.Effective && l.UserID != "" {
		actors = actorsOf(l.View, l.UserID, nil)
	} else if l.Actor != (Actor{}) {
		actors = []Actor{l.Actor}
	}
	switch {
	case l.Scope.ID != "" || (actors == nil && l.DomainID != ""):
		for target := range l.targets {
			if actors == nil && !yield(byTarget.All(l.View, target)) {
				return
			}
			for _, actor := range actors {
				if !yield(byActorAndTarget.All(l.View, actor.on(target))) {
					return
				}
			}
		}
	case actors != nil:
		for _, actor := range actors {
			if !yield(actor.assignments(l.View)) {
				return
			}
		}
	case l.RoleID != "" && !l.Effective:
		yield(byRole.All(l.View, l.RoleID))
	default:
		yield(Assignments.All(l.View))
	}
}

// targets yields the ids of the projects and domains whose assignments can reach the scope or, if
// none is asked for, the domain.
func (l *listing) targets(yield func(string) bool) {
	first, below := l.Scope.ID, none[*resource.Project]
	if first == "" {
		first, below = l.DomainID, resource.ProjectsByDomain.All(l.View, l.DomainID)
	} else if l.Subtree {
		below = resource.Subtree(l.View, first)
	}
	if !yield(first) {
		return
	}
	for _, projects := range [...]iter.Seq[*resource.Project]{below, slices.Values(l.above)} {
		for p := range projects {
			if !yield(p.ID) {
				return
			}
		}
	}
}

func (l *listing) expand(a *Assignment, yield func(Entry) bool) bool {
	scopes, actors := l.scopes(a), l.actors(a)
	if isEmpty(scopes) || isEmpty(actors) { // or the loops would do much and give nothing
		return true
	}
	for _, role := range l.roles(a) {
		for actor := range actors {
			for scope := range scopes {
				if !yield(Entry{actor, scope, role.ImpliedID, a, role.PriorID}) {
					return false
				}
			}
		}
	}
	return true
}

// scopes yields where a counts, of what was asked about.
func (l *listing) scopes(a *Assignment) iter.Seq[format.Scope] {
	fromAbove := slices.ContainsFunc(l.above, func(p *resource.Project) bool { return p.ID == a.TargetID })
	if !l.Effective || !a.Inherited {
		scope := format.Scope{Kind: a.TargetKind, ID: a.TargetID}
		anyKind := l.Scope.Kind == format.Unscoped && (!l.Effective || a.TargetKind != format.System)
		if fromAbove || (!anyKind && a.TargetKind != l.Scope.Kind) || (l.DomainID != "" && ScopeDomain(l.View, scope) != l.DomainID) {
			return none
		}
		return only(scope)
	}
	switch {
	case l.Scope.Kind == format.Domain || l.Scope.Kind == format.System:
	case l.DomainID != "" && resource.Projects.Find(l.View, a.TargetID).DomainOfChildren() != l.DomainID:
	case fromAbove && l.Subtree:
		return func(yield func(format.Scope) bool) {
			if yield(format.Scope{Kind: format.Project, ID: l.Scope.ID}) {
				l.scopesBelow(l.Scope.ID)(yield)
			}
		}
	case fromAbove:
		return only(format.Scope{Kind: format.Project, ID: l.Scope.ID})
	case l.Scope.ID == "" || l.Subtree:
		return l.scopesBelow(a.TargetID)
	}
	return none
}

func (l *listing) scopesBelow(id string) iter.Seq[format.Scope] {
	return func(yield func(format.Scope) bool) {
		for p := range resource.Subtree(l.View, id) {
			if !yield(format.Scope{Kind: format.Project, ID: p.ID}) {
				return
			}
		}
	}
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

func (l *listing) actors(a *Assignment) iter.Seq[Actor] {
	switch {
	case !l.Effective || a.GroupID == "":
		return only(a.Actor)
	case l.UserID != "":
		return only(l.Actor)
	}
	return func(yield func(Actor) bool) {
		for m := range identity.InForce(l.View, identity.MembershipsByGroup, a.GroupID) {
			if !yield(Actor{UserID: m.UserID}) {
				return
			}
		}
	}
}

func none[T any](func(T) bool) {}

func only[T any](value T) iter.Seq[T] { return func(yield func(T) bool) { yield(value) } }

func isEmpty[T any](values iter.Seq[T]) bool {
	for range values {
		return false
	}
	return true
}
