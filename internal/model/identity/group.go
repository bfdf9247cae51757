package identity

import (
	"cmp"
	"context"
	"iter"
	"time"

	"github.com/quoin-identity/quoin/internal/fault"
	"github.com/quoin-identity/quoin/internal/model/resource"
	"github.com/quoin-identity/quoin/internal/model/revocation"
	"github.com/quoin-identity/quoin/internal/storage/state"
	"github.com/quoin-identity/quoin/internal/text/caseless"
	"github.com/quoin-identity/quoin/internal/text/jsonbody"
)

// Group is a set of users that can be given roles together.
type Group struct {
	ID          string         `msgpack:"id"`
	Name        string         `msgpack:"name"`
	DomainID    string         `msgpack:"domain"`
	Description *string        `msgpack:"description"`
	Extra       jsonbody.Extra `msgpack:"extra"`
	Entry       `msgpack:",inline"`
}

// Membership puts a user in a group, of any domain.
type Membership struct {
	GroupID string `msgpack:"group"`
	UserID  string `msgpack:"user"`
	// The rest is set if an identity provider has asserted it, at a login.
	ProviderID string `msgpack:"provider"`
	VerifiedAt int64  `msgpack:"verified_at"`
	ExpiresAt  int64  `msgpack:"expires_at"`
}

// The tables of groups and memberships, and their indexes.
var (
	Groups = state.KeepHistory(state.NewTable("group", "group", func(g *Group) string { return g.ID }),
		revocation.AnyRetained, func(g *Group) *Group { return &Group{ID: g.ID} })

	GroupsByDomain   = state.OwnedBy(Groups, resource.Projects, func(g *Group) string { return g.DomainID })
	GroupsByName     = Groups.Index(func(g *Group) string { return caseless.Fold(g.Name) })
	groupsByFullName = Groups.Index((*Group).uniqueName).
				Unique(func(g *Group) error { return resource.NameTaken("group", g.Name, g.DomainID) })

	Memberships = state.KeepHistory(state.NewTable("membership", "membership", func(m *Membership) string { return state.Join(m.GroupID, m.UserID) }),
		revocation.AnyRetained, func(m *Membership) *Membership { return &Membership{GroupID: m.GroupID, UserID: m.UserID} })

	_                  = state.Expiring(Memberships, func(m *Membership) int64 { return m.ExpiresAt })
	MembershipsByGroup = state.OwnedBy(Memberships, Groups, func(m *Membership) string { return m.GroupID })
	MembershipsByUser  = state.OwnedBy(Memberships, Users, func(m *Membership) string { return m.UserID })
)

// OnDeleteMembership runs before a user leaves a group.
var OnDeleteMembership = Memberships.NewDeleteHook("identity.OnDeleteMembership")

func (g *Group) uniqueName() string {
	if g.LocalID != "" {
		return ""
	}
	return resource.FullName(g.DomainID, g.Name)
}

// GroupNamed returns a domain's own group with a name, or else its directory's, or nil.
func GroupNamed(v state.View, domainID, name string) *Group {
	full := resource.FullName(domainID, name)
	return cmp.Or(groupsByFullName.Find(v, full), sole(v, groupsByEntry, full))
}

// InForce yields those of some memberships that have not lapsed.
func InForce(v state.View, index *state.Index[Membership], id string) iter.Seq[*Membership] {
	return func(yield func(*Membership) bool) {
		for m := range index.All(v, id) {
			if state.Lasts(v, m.ExpiresAt) && !yield(m) {
				return
			}
		}
	}
}

// RedateMemberships makes those that were verified at a time still far off count from now. The
// clock was ahead then, and they would outlast their time.
func RedateMemberships(ctx context.Context, db *state.DB, at time.Time) error {
	now := at.UnixMicro()
	due := func(m *Membership) bool { return m.VerifiedAt > now+(10*time.Minute).Microseconds() }
	return Memberships.Revise(ctx, db, due, func(tx *state.Tx, old *Membership) error {
		m := *old
		m.VerifiedAt, m.ExpiresAt = now, now+old.ExpiresAt-old.VerifiedAt
		return Memberships.Put(tx, &m)
	})
}

// SaveGroup stages a new group if old is nil, and otherwise a change.
func SaveGroup(tx *state.Tx, old, g *Group) error {
	if old != nil && g.DomainID != old.DomainID {
		return fault.Invalid.Errorf("Cannot change Domain ID")
	}
	if err := checkWritable(tx, old == nil, g.Entry, g.DomainID); err != nil {
		return err
	}
	return Groups.Put(tx, g)
}
