package identity

import (
	"github.com/quoin-identity/quoin/internal/fault"
	"github.com/quoin-identity/quoin/internal/jsonbody"
	"github.com/quoin-identity/quoin/internal/resource"
	"github.com/quoin-identity/quoin/internal/state"
)

// Group is a set of users that can be given roles together.
type Group struct {
	ID          string         `msgpack:"id"`
	Name        string         `msgpack:"name"`
	DomainID    string         `msgpack:"domain"`
	Description *string        `msgpack:"description"`
	Extra       jsonbody.Extra `msgpack:"extra"`
}

// Membership puts a user in a group, of any domain.
type Membership struct {
	GroupID string `msgpack:"group"`
	UserID  string `msgpack:"user"`
}

// The tables of groups and memberships, and their indexes.
var (
	Groups = state.NewTable("group", "group", func(g *Group) string { return g.ID })

	GroupsByDomain   = state.OwnedBy(Groups, resource.Projects, func(g *Group) string { return g.DomainID })
	GroupsByName     = Groups.Index(func(g *Group) string { return state.Fold(g.Name) })
	groupsByFullName = Groups.Index(func(g *Group) string { return resource.FullName(g.DomainID, g.Name) }).
				Unique(func(g *Group) error { return resource.NameTaken("group", g.Name, g.DomainID) })

	Memberships = state.NewTable("membership", "membership", func(m *Membership) string { return state.Join(m.GroupID, m.UserID) })

	MembershipsByGroup = state.OwnedBy(Memberships, Groups, func(m *Membership) string { return m.GroupID })
	MembershipsByUser  = state.OwnedBy(Memberships, Users, func(m *Membership) string { return m.UserID })
)

// GroupNamed returns a domain's group with a name, or nil.
func GroupNamed(v state.View, domainID, name string) *Group {
	return groupsByFullName.Find(v, resource.FullName(domainID, name))
}

// SaveGroup stages a new group if old is nil, and otherwise a change.
func SaveGroup(tx *state.Tx, old, g *Group) error {
	if old != nil && g.DomainID != old.DomainID {
		return fault.Invalid.Errorf("Cannot change Domain ID")
	}
	if _, err := resource.Domain(tx, g.DomainID); err != nil {
		return err
	}
	return Groups.Put(tx, g)
}
