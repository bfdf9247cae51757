package ldap

import (
	"context"
	"slices"
	"strings"

	"github.com/go-ldap/ldap/v3"

	"github.com/quoin-identity/quoin/internal/text/caseless"
)

// listing is every user and group of a directory. It may miss some, or some of their members, as a directory
// may limit an answer.
type listing struct {
	users, groups []*record
	gaps
}

// gaps is what a listing lacks.
type gaps struct {
	cutShort, noUsers bool
	// leftOut counts the entries that have no usable id or name, or share their id.
	leftOut int
}

// all takes the same few searches however many users have logged in.
func (c *client) all(ctx context.Context) (*listing, error) {
	l := new(listing)
	var failure error
	read := func(search func() ([]*ldap.Entry, error)) []*ldap.Entry {
		if failure != nil {
			return nil
		}
		entries, err := search()
		if isCutShort(err) {
			l.cutShort = true
		} else {
			failure = err
		}
		return entries
	}
	users := read(func() ([]*ldap.Entry, error) { return c.searchUsers(ctx, "(&"+c.users.filter+")") })
	groups := read(func() ([]*ldap.Entry, error) { return c.searchGroups(ctx, "(&"+c.groups.filter+")", c.member) })
	l.users, l.groups = distinct(c.readUsers(users)), distinct(c.readGroups(groups))
	l.noUsers, l.leftOut = len(l.users) == 0, len(users)+len(groups)-len(l.users)-len(l.groups)
	if c.nest {
		groups = append(groups, read(func() ([]*ldap.Entry, error) { return c.otherGroups(ctx) })...)
	}
	c.join(l, groups)
	if e := c.enabled; e.group != "" {
		e.mark(l.users, read(func() ([]*ldap.Entry, error) {
			return c.search(ctx, e.group, ldap.ScopeBaseObject, "(objectClass=*)", e.member)
		}))
	}
	return l, failure
}

// otherGroups returns every group of the domain that the groups' tree is in. Active Directory follows a
// chain through any of them, whether or not the options show it.
func (c *client) otherGroups(ctx context.Context) ([]*ldap.Entry, error) {
	base := c.groups.base
	if dn, err := ldap.ParseDN(base); err == nil {
		if at := slices.IndexFunc(dn.RDNs, func(r *ldap.RelativeDN) bool { return strings.EqualFold(r.Attributes[0].Type, "dc") }); at >= 0 {
			base = (&ldap.DN{RDNs: dn.RDNs[at:]}).String()
		}
	}
	entries, err := c.search(ctx, base, ldap.ScopeWholeSubtree, "("+c.member+"=*)", c.member)
	if ldap.IsErrorAnyOf(err, ldap.LDAPResultNoSuchObject, ldap.LDAPResultInsufficientAccessRights, ldap.LDAPResultReferral) {
		return nil, nil // the account may read only its trees
	}
	return entries, err
}

// join gives each user those of the listing's groups that have the user, or with nesting a group of the user's.
func (c *client) join(l *listing, groups []*ldap.Entry) {
	holders, shown, listed := map[string][]string{}, map[string]*record{}, map[string]bool{}
	for _, g := range l.groups {
		shown[memberKey(g.dn, false)] = g
	}
	for _, e := range groups {
		holder := memberKey(e.DN, false)
		if listed[holder] {
			continue
		}
		listed[holder] = true
		for _, value := range e.GetEqualFoldAttributeValues(c.member) {
			member := memberKey(value, c.memberIDs)
			holders[member] = append(holders[member], holder)
		}
	}
	for _, u := range l.users {
		seen := map[string]bool{}
		for next := slices.Clone(holders[memberKey(u.asMember(c.memberIDs), c.memberIDs)]); len(next) > 0; next = next[1:] {
			holder := next[0]
			if seen[holder] {
				continue
			}
			seen[holder] = true
			if g := shown[holder]; g != nil {
				u.groups = append(u.groups, g)
			}
			if c.nest {
				next = append(next, holders[holder]...)
			}
		}
	}
}

func (e enabling) mark(users []*record, lists []*ldap.Entry) {
	listed := map[string]bool{}
	for _, list := range lists {
		for _, value := range list.GetEqualFoldAttributeValues(e.member) {
			listed[memberKey(value, e.memberIDs)] = true
		}
	}
	for _, u := range users {
		u.enabled = listed[memberKey(u.asMember(e.memberIDs), e.memberIDs)]
	}
}

// memberKey is the same for the spellings of a DN. An id is matched as it stands, as memberUid is.
func memberKey(value string, isID bool) string {
	if isID {
		return value
	} else if dn, err := ldap.ParseDN(value); err == nil {
		value = dn.String()
	}
	return caseless.Fold(value)
}
