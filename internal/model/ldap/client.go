package ldap

import (
	"context"
	"errors"
	"fmt"
	"maps"
	"slices"
	"strings"
	"unicode/utf8"

	"github.com/go-ldap/ldap/v3"

	"github.com/quoin-identity/quoin/internal/text/caseless"
	"github.com/quoin-identity/quoin/internal/text/jsonbody"
)

// client asks one directory. It is safe for concurrent use.
type client struct {
	*config
	searches, binds *pool
}

// record is a user or a group as the directory has it.
type record struct {
	dn, id, name string
	// Of a user.
	enabled        bool
	extra          jsonbody.Extra
	defaultProject string
	groups         []*record
	// Of a group.
	description string
	members     []string
}

func (c *client) search(ctx context.Context, base string, scope int, filter string, attributes ...string) (entries []*ldap.Entry, err error) {
	attributes = slices.DeleteFunc(attributes, func(name string) bool { return name == "" })
	err = c.searches.use(ctx, func(l *ldap.Conn) error {
		result, err := l.SearchWithPaging(ldap.NewSearchRequest(base, scope, c.dereference, 0, 0, false, filter, attributes, nil), c.pageSize)
		if result != nil {
			entries = result.Entries
		}
		return err
	})
	if err != nil {
		err = fmt.Errorf("searching %s: %w", base, err)
	}
	return entries, err
}

func usable(text string) bool {
	return strings.TrimSpace(text) != "" && len(text) <= 255 && utf8.ValidString(text) && !strings.ContainsRune(text, 0)
}

// read returns nil for an entry whose id or name is missing, or is no text.
func (k kind) read(e *ldap.Entry) *record {
	r := &record{dn: e.DN, id: e.GetEqualFoldAttributeValue(k.id), name: e.GetEqualFoldAttributeValue(k.name)}
	if dn, err := ldap.ParseDN(e.DN); len(e.GetEqualFoldAttributeValues(k.id)) > 1 && err == nil && len(dn.RDNs) > 0 {
		if first := dn.RDNs[0].Attributes[0]; strings.EqualFold(first.Type, k.id) { // as in Keystone
			r.id = first.Value
		}
	}
	if !usable(r.id) || !usable(r.name) {
		return nil
	}
	return r
}

func note(e *ldap.Entry, attribute string) string {
	text := e.GetEqualFoldAttributeValue(attribute)
	return strings.ToValidUTF8(text[:min(len(text), 4096)], "")
}

// findUsers returns what it has found even with an error.
func (c *client) findUsers(ctx context.Context, filter string) (users []*record, err error) {
	attributes := slices.AppendSeq([]string{c.users.id, c.users.name, c.enabled.attribute, c.defaultProject}, maps.Values(c.extras))
	entries, err := c.search(ctx, c.users.base, c.scope, filter, attributes...)
	for _, e := range entries {
		u, extra := c.users.read(e), map[string]string{}
		if u == nil {
			continue
		}
		for key, attribute := range c.extras {
			if value := note(e, attribute); value != "" {
				extra[key] = value
			}
		}
		if len(extra) > 0 {
			text, _ := jsonbody.Marshal(extra) // strings always have an encoding
			u.extra = jsonbody.Extra(text)
		}
		if id := note(e, c.defaultProject); usable(id) {
			u.defaultProject = id
		}
		u.enabled = c.enabled.allows(note(e, c.enabled.attribute))
		users = append(users, u)
	}
	return users, err
}

func (c *client) findGroups(ctx context.Context, filter, member string) (groups []*record, err error) {
	entries, err := c.search(ctx, c.groups.base, c.scope, filter, c.groups.id, c.groups.name, c.description, member)
	if ldap.IsErrorWithCode(err, ldap.LDAPResultNoSuchObject) { // a directory may have no groups, but one with no place for users is broken
		return nil, nil
	}
	for _, e := range entries {
		if g := c.groups.read(e); g != nil {
			g.description, g.members = note(e, c.description), e.GetEqualFoldAttributeValues(member)
			groups = append(groups, g)
		}
	}
	return groups, err
}

// asMember returns what a group's list has for a user.
func (r *record) asMember(byID bool) string {
	if byID {
		return r.id
	}
	return r.dn
}

// inChain is Active Directory's rule that follows groups within groups.
const inChain = ":1.2.840.113556.1.4.1941:"

// sought is an entry's id, or else its name.
type sought struct {
	value  string
	byName bool
}

func byID(id string) sought { return sought{value: id} }

// one returns the one entry that is sought, or nil. An entry that still has an id among its
// values, but goes by another, is not that id's.
func (k kind) one(s sought, find func(filter string) ([]*record, error)) (*record, error) {
	attribute := k.id
	if s.byName {
		attribute = k.name
	}
	found, err := find(k.where(attribute, s.value))
	found = slices.DeleteFunc(found, func(r *record) bool { return !s.byName && caseless.Fold(r.id) != caseless.Fold(s.value) })
	if err != nil || len(found) != 1 {
		return nil, err
	} else if !s.byName {
		return found[0], nil
	}
	if same, err := k.one(byID(found[0].id), find); err != nil || (same != nil && same.dn == found[0].dn) { // two entries with one id would be one
		return same, err
	}
	return nil, nil
}

// user returns a user with all of the user's groups, or nil. It is the authority on whatever
// would take something from a user.
func (c *client) user(ctx context.Context, s sought) (*record, error) {
	u, err := c.users.one(s, func(filter string) ([]*record, error) { return c.findUsers(ctx, filter) })
	if u == nil {
		return nil, err
	}
	if e := c.enabled; e.group != "" {
		lists, err := c.search(ctx, e.group, ldap.ScopeBaseObject, "("+e.member+"="+ldap.EscapeFilter(u.asMember(e.memberIDs))+")", "1.1")
		if err != nil {
			return nil, err
		}
		u.enabled = len(lists) > 0
	}
	member := c.member
	if c.nest {
		member += inChain
	}
	u.groups, err = c.findGroups(ctx, c.groups.where(member, u.asMember(c.memberIDs)), "")
	if err == nil {
		u.groups, err = c.withOwnIDs(ctx, u.groups)
	}
	return u, err
}

// withOwnIDs returns those of some groups whose ids no other has.
func (c *client) withOwnIDs(ctx context.Context, groups []*record) (kept []*record, err error) {
	for some := range slices.Chunk(groups, 100) {
		var ids strings.Builder
		for _, g := range some {
			ids.WriteString("(" + c.groups.id + "=" + ldap.EscapeFilter(g.id) + ")")
		}
		found, err := c.findGroups(ctx, "(&"+c.groups.filter+"(|"+ids.String()+"))", "")
		if err != nil {
			return nil, err
		}
		for _, g := range distinct(found) {
			if slices.ContainsFunc(some, func(own *record) bool { return own.dn == g.dn }) {
				kept = append(kept, g)
			}
		}
	}
	return kept, nil
}

func (c *client) group(ctx context.Context, s sought) (*record, error) {
	return c.groups.one(s, func(filter string) ([]*record, error) { return c.findGroups(ctx, filter, "") })
}

// all returns every user and group. It may miss some, or some of their members, as a directory
// may limit an answer.
func (c *client) all(ctx context.Context) (users, groups []*record, err error) {
	tolerate := func(err error) error {
		if ldap.IsErrorAnyOf(err, ldap.LDAPResultSizeLimitExceeded, ldap.LDAPResultAdminLimitExceeded) {
			return nil
		}
		return err
	}
	users, err = c.findUsers(ctx, "(&"+c.users.filter+")")
	err = tolerate(err)
	if err == nil {
		groups, err = c.findGroups(ctx, "(&"+c.groups.filter+")", c.member)
	}
	var enabled []*ldap.Entry
	err = tolerate(err)
	if err == nil && c.enabled.group != "" {
		enabled, err = c.search(ctx, c.enabled.group, ldap.ScopeBaseObject, "(objectClass=*)", c.enabled.member)
	}
	users, groups = distinct(users), distinct(groups)
	members := byMember(users, c.memberIDs)
	for _, g := range groups {
		for _, value := range g.members {
			if u := members[memberKey(value, c.memberIDs)]; u != nil {
				u.groups = append(u.groups, g)
			}
		}
	}
	if c.enabled.group != "" {
		c.enabled.mark(users, enabled)
	}
	return users, groups, err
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

func byMember(users []*record, byID bool) map[string]*record {
	keyed := make(map[string]*record, len(users))
	for _, u := range users {
		keyed[memberKey(u.asMember(byID), byID)] = u
	}
	return keyed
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

// distinct drops the records that share an id.
func distinct(records []*record) []*record {
	counts := make(map[string]int, len(records))
	for _, r := range records {
		counts[caseless.Fold(r.id)]++
	}
	return slices.DeleteFunc(records, func(r *record) bool { return counts[caseless.Fold(r.id)] > 1 })
}

// ErrRefused is a bind that the directory has refused, or that was not worth trying.
var ErrRefused = errors.New("the directory does not accept the user and the password")

func (c *client) bind(ctx context.Context, dn, password string) error {
	err := c.binds.use(ctx, func(l *ldap.Conn) error { return l.Bind(dn, password) })
	if result, ok := errors.AsType[*ldap.Error](err); ok && answered(err) {
		return fmt.Errorf("%w: %s", ErrRefused, ldap.LDAPResultCodeMap[result.ResultCode])
	}
	return err
}
