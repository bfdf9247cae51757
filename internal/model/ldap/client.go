package ldap

import (
	"context"
	"errors"
	"fmt"
	"maps"
	"slices"
	"strings"
	"sync/atomic"
	"unicode/utf8"

	"github.com/go-ldap/ldap/v3"

	"github.com/quoin-identity/quoin/internal/text/caseless"
	"github.com/quoin-identity/quoin/internal/text/jsonbody"
)

// client asks one directory. It is safe for concurrent use.
type client struct {
	*config
	searches, binds *pool
	// mustPage is set once an answer has been cut short that paging gave whole.
	mustPage atomic.Bool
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
}

func usable(text string) bool {
	return strings.TrimSpace(text) != "" && len(text) <= 255 && utf8.ValidString(text) && !strings.ContainsRune(text, 0)
}

// read returns nil for an entry whose id or name is missing, or is no text.
func (k kind) read(e *ldap.Entry) *record {
	r := &record{dn: e.DN, id: idText(e.GetEqualFoldAttributeValue(k.id)), name: e.GetEqualFoldAttributeValue(k.name)}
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

func (c *client) searchUsers(ctx context.Context, filter string) ([]*ldap.Entry, error) {
	attributes := slices.AppendSeq([]string{c.users.id, c.users.name, c.enabled.attribute, c.defaultProject}, maps.Values(c.extras))
	return c.search(ctx, c.users.base, c.scope, filter, attributes...)
}

func (c *client) readUsers(entries []*ldap.Entry) (users []*record) {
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
	return users
}

func (c *client) findUsers(ctx context.Context, filter string) ([]*record, error) {
	entries, err := c.searchUsers(ctx, filter)
	return c.readUsers(entries), err
}

func (c *client) searchGroups(ctx context.Context, filter, member string) ([]*ldap.Entry, error) {
	entries, err := c.search(ctx, c.groups.base, c.scope, filter, c.groups.id, c.groups.name, c.description, member)
	if ldap.IsErrorWithCode(err, ldap.LDAPResultNoSuchObject) { // a directory may have no groups, but one with no place for users is broken
		return nil, nil
	}
	return entries, err
}

func (c *client) readGroups(entries []*ldap.Entry) (groups []*record) {
	for _, e := range entries {
		if g := c.groups.read(e); g != nil {
			g.description = note(e, c.description)
			groups = append(groups, g)
		}
	}
	return groups
}

func (c *client) findGroups(ctx context.Context, filter string) ([]*record, error) {
	entries, err := c.searchGroups(ctx, filter, "")
	return c.readGroups(entries), err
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
	u.groups, err = c.findGroups(ctx, c.groups.where(member, u.asMember(c.memberIDs)))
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
			ids.WriteString(c.groups.has(c.groups.id, g.id))
		}
		found, err := c.findGroups(ctx, "(&"+c.groups.filter+"(|"+ids.String()+"))")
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
	return c.groups.one(s, func(filter string) ([]*record, error) { return c.findGroups(ctx, filter) })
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
