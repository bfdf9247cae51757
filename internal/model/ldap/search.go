package ldap

import (
	"cmp"
	"context"
	"fmt"
	"slices"
	"strconv"
	"strings"

	"github.com/go-ldap/ldap/v3"
)

const usualPageSize = 500

// isCutShort reports whether a directory has given only as much as its limits allow.
func isCutShort(err error) bool {
	return ldap.IsErrorAnyOf(err, ldap.LDAPResultSizeLimitExceeded, ldap.LDAPResultAdminLimitExceeded)
}

// search returns what it has found even with an error. Each attribute has all its values.
func (c *client) search(ctx context.Context, base string, scope int, filter string, attributes ...string) (entries []*ldap.Entry, err error) {
	attributes = slices.DeleteFunc(attributes, func(name string) bool { return name == "" })
	err = c.searches.use(ctx, func(l *ldap.Conn) (err error) {
		entries, err = c.page(l, ldap.NewSearchRequest(base, scope, c.dereference, 0, 0, false, filter, attributes, nil))
		for _, e := range entries {
			for _, a := range e.Attributes {
				if incomplete := c.complete(l, e.DN, a); incomplete != nil {
					entries = nil
					return incomplete
				}
			}
		}
		return err
	})
	if err != nil {
		err = fmt.Errorf("searching %s: %w", base, err)
	}
	return entries, err
}

// page goes without paging if no page_size is set, as some directories refuse it. It then pages only
// if that is the way to a whole answer.
func (c *client) page(l *ldap.Conn, request *ldap.SearchRequest) ([]*ldap.Entry, error) {
	entriesOf := func(result *ldap.SearchResult, err error) ([]*ldap.Entry, error) {
		if result == nil {
			return nil, err
		}
		return result.Entries, err
	}
	if c.pageSize > 0 || c.mustPage.Load() {
		return entriesOf(l.SearchWithPaging(request, cmp.Or(c.pageSize, usualPageSize)))
	}
	some, err := entriesOf(l.Search(request))
	if !isCutShort(err) {
		return some, err
	}
	all, pagingErr := entriesOf(l.SearchWithPaging(request, usualPageSize))
	if pagingErr != nil {
		return some, err
	}
	c.mustPage.Store(true)
	return all, nil
}

// Active Directory gives at most 1,500 values at a time, under a name such as "member;range=0-1499". The
// last range ends in "*".
const rangeOption = ";range="

// cutRange reports false unless the name has a range.
func cutRange(name string) (plain, first, last string, ranged bool) {
	plain, limits, ranged := strings.Cut(strings.ToLower(name), rangeOption)
	first, last, _ = strings.Cut(limits, "-")
	return plain, first, last, ranged
}

// complete fetches the rest of an attribute that has come in a range, and gives it its plain name.
func (c *client) complete(l *ldap.Conn, dn string, a *ldap.EntryAttribute) error {
	name, _, last, ranged := cutRange(a.Name)
	if !ranged {
		return nil
	}
	for a.Name = name; last != "*"; {
		from := strconv.Itoa(len(a.Values))
		result, err := l.Search(ldap.NewSearchRequest(dn, ldap.ScopeBaseObject, c.dereference, 0, 0, false, "(objectClass=*)", []string{name + rangeOption + from + "-*"}, nil))
		if err != nil { // whose code must not be taken for that of the whole search
			return fmt.Errorf("reading the values of %s from %s on: %s", dn, from, err.Error())
		}
		last = "*" // if there are no more, as some have been removed meanwhile
		for _, e := range result.Entries {
			for _, more := range e.Attributes {
				if plain, first, end, _ := cutRange(more.Name); plain == name && first == from && len(more.Values) > 0 {
					a.Values, last = append(a.Values, more.Values...), end
				}
			}
		}
	}
	return nil
}
