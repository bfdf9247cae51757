package ldap

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"slices"

	"github.com/quoin-identity/quoin/internal/model/domainconfig"
	"github.com/quoin-identity/quoin/internal/model/identity"
	"github.com/quoin-identity/quoin/internal/storage/state"
	"github.com/quoin-identity/quoin/internal/text/caseless"
)

// mirror keeps the copies of one domain's entries.
type mirror string

// errTaken is an entry whose id is that of a user or a group from elsewhere.
var errTaken = errors.New("another user or group has its id")

func (m mirror) newID(v state.View, kind, localID string) string {
	if d := identity.Directories.Find(v, string(m)); d != nil && d.PlainIDs {
		return localID
	}
	return identity.PublicID(string(m), kind, localID)
}

func (m mirror) userFor(v state.View, r *record) (old, next *identity.User) {
	next = &identity.User{
		Name: r.name, DomainID: string(m), Enabled: r.enabled, DefaultProjectID: r.defaultProject, Extra: r.extra, Entry: identity.Entry{LocalID: r.id},
	}
	old = identity.UserOfEntry(v, string(m), r.id)
	if old != nil {
		next.ID = old.ID
	} else {
		next.ID = m.newID(v, "user", r.id)
	}
	return old, next
}

func sameUser(a, b *identity.User) bool {
	return a != nil && a.Name == b.Name && a.Enabled == b.Enabled && a.DefaultProjectID == b.DefaultProjectID && a.Extra == b.Extra && a.Entry == b.Entry
}

func (m mirror) hasGroup(v state.View, r *record) bool {
	g := identity.GroupOfEntry(v, string(m), r.id)
	return g != nil && !g.Absent && g.Name == r.name && *cmp.Or(g.Description, new("")) == r.description
}

// difference says whether a user's copy is out of date, and whether mending it would take
// something away.
func (m mirror) difference(v state.View, r *record) (differs, loses bool) {
	old, next := m.userFor(v, r)
	if old == nil {
		return true, false
	}
	stale, missing := m.memberships(v, old.ID, r.groups)
	loses = len(stale) > 0 || (old.Enabled && !next.Enabled)
	return loses || len(missing) > 0 || !sameUser(old, next) || slices.ContainsFunc(r.groups, func(g *record) bool { return !m.hasGroup(v, g) }), loses
}

// memberships returns those of a user in the directory's groups that are not among some, and
// those of them that the user lacks.
func (m mirror) memberships(v state.View, userID string, groups []*record) (stale []*identity.Membership, missing map[string]*record) {
	missing = make(map[string]*record, len(groups))
	for _, g := range groups {
		missing[caseless.Fold(g.id)] = g
	}
	for held := range identity.MembershipsByUser.All(v, userID) {
		if g := identity.Groups.Find(v, held.GroupID); g.LocalID == "" || g.DomainID != string(m) {
			continue
		} else if key := caseless.Fold(g.LocalID); missing[key] != nil {
			delete(missing, key)
		} else {
			stale = append(stale, held)
		}
	}
	return stale, missing
}

func (m mirror) putGroup(tx *state.Tx, r *record) error {
	if m.hasGroup(tx, r) {
		return nil
	}
	g := &identity.Group{ID: m.newID(tx, "group", r.id), Name: r.name, DomainID: string(m), Entry: identity.Entry{LocalID: r.id}}
	if old := identity.GroupOfEntry(tx, string(m), r.id); old != nil {
		g.ID = old.ID
	} else if identity.Groups.Find(tx, g.ID) != nil {
		return fmt.Errorf("the group %q: %w", r.id, errTaken)
	}
	if r.description != "" {
		g.Description = &r.description
	}
	return identity.Groups.Put(tx, g)
}

// putUser leaves out a group whose id is taken.
func (m mirror) putUser(tx *state.Tx, r *record) error {
	old, next := m.userFor(tx, r)
	if old == nil && identity.Users.Find(tx, next.ID) != nil {
		return fmt.Errorf("the user %q: %w", r.id, errTaken)
	}
	if !sameUser(old, next) {
		if err := identity.Mirror(tx, old, next); err != nil {
			return err
		}
	}
	stale, missing := m.memberships(tx, next.ID, r.groups)
	if err := deleteMemberships(tx, stale); err != nil {
		return err
	}
	for _, g := range r.groups {
		err := m.putGroup(tx, g)
		if errors.Is(err, errTaken) {
			continue
		}
		if err == nil && missing[caseless.Fold(g.id)] != nil {
			err = identity.Memberships.Put(tx, &identity.Membership{GroupID: identity.GroupOfEntry(tx, string(m), g.id).ID, UserID: next.ID})
		}
		if err != nil {
			return err
		}
	}
	return nil
}

func deleteMemberships(tx *state.Tx, memberships []*identity.Membership) error {
	for _, m := range memberships {
		if err := identity.Memberships.Delete(tx, m); err != nil {
			return err
		}
	}
	return nil
}

func (m mirror) dropUser(tx *state.Tx, localID string) error {
	old := identity.UserOfEntry(tx, string(m), localID)
	if old == nil || old.Absent {
		return nil
	}
	next := *old
	next.Enabled, next.Absent = false, true
	if err := identity.Mirror(tx, old, &next); err != nil {
		return err
	}
	stale, _ := m.memberships(tx, old.ID, nil)
	return deleteMemberships(tx, stale)
}

func (m mirror) dropGroup(tx *state.Tx, localID string) error {
	old := identity.GroupOfEntry(tx, string(m), localID)
	if old == nil || old.Absent {
		return nil
	}
	next := *old
	next.Absent = true
	return errors.Join(identity.MembershipsByGroup.DeleteAll(tx, old.ID), identity.Groups.Put(tx, &next))
}

// present returns the local ids of the copies that are not absent.
func (m mirror) present(v state.View) (users, groups []string) {
	for u := range identity.UsersByDomain.All(v, string(m)) {
		if u.LocalID != "" && !u.Absent {
			users = append(users, u.LocalID)
		}
	}
	for g := range identity.GroupsByDomain.All(v, string(m)) {
		if g.LocalID != "" && !g.Absent {
			groups = append(groups, g.LocalID)
		}
	}
	return users, groups
}

// Reconsider stages what follows from a change to a domain's configuration. If the domain still has
// a directory, a new reading becomes due. If not, its copies are refused from now on, until
// [Service.Retire] hides them.
func Reconsider(tx *state.Tx, domainID string) error {
	old := identity.Directories.Find(tx, domainID)
	if old == nil { // though a first reading may have begun to write
		if users, groups := mirror(domainID).present(tx); users == nil && groups == nil {
			return nil
		}
		old = &identity.Directory{}
	}
	next := &identity.Directory{DomainID: domainID, PlainIDs: old.PlainIDs}
	if domainconfig.UsesLDAP(tx, domainID) {
		next.GoodUntil = old.GoodUntil
	}
	return identity.Directories.Put(tx, next)
}

// Retire hides the copies of a domain that has no directory any more. If it is cut short, the
// upkeep finishes it.
func (s *Service) Retire(ctx context.Context, domainID string) error {
	m := mirror(domainID)
	due := func(v state.View) bool {
		return identity.Directories.Find(v, domainID) != nil && !domainconfig.UsesLDAP(v, domainID)
	}
	if !due(s.db.Snapshot()) {
		return nil
	}
	return s.db.Update(ctx, func(tx *state.Tx) (err error) {
		if !due(tx) {
			return nil
		}
		users, groups := m.present(tx)
		for _, id := range users {
			err = errors.Join(err, m.dropUser(tx, id))
		}
		for _, id := range groups {
			err = errors.Join(err, m.dropGroup(tx, id))
		}
		return errors.Join(err, identity.Directories.Delete(tx, identity.Directories.Find(tx, domainID)))
	})
}
