package httpapi

import (
	"cmp"
	"context"
	"net/http"

	"github.com/quoin-identity/quoin/internal/model/domainconfig"
	"github.com/quoin-identity/quoin/internal/model/identity"
)

// mayShow hides an entry that its directory no longer has, except from a call that deletes it or
// something of its own.
func mayShow(c *call, e identity.Entry) bool {
	return !e.Absent || c.route.method == http.MethodDelete
}

// consult reads from a domain's directory, if it has one, and moves the call's view past that.
func consult(c *call, domainID string, read func(context.Context, string) error) error {
	if !domainconfig.UsesLDAP(c.view, domainID) {
		return nil
	}
	err := read(c.ctx(), domainID)
	c.view = c.node.DB.Snapshot()
	return err
}

// consultForList reads what a list that is confined to one domain will show. Its later pages
// rest on the first one's reading.
func consultForList(c *call, named func(ctx context.Context, domainID, name string) error) error {
	return consult(c, cmp.Or(c.caller.DomainID(), c.query.Get("domain_id")), func(ctx context.Context, domainID string) error {
		switch name := c.query.Get("name"); {
		case name != "" && isText(name):
			return named(ctx, domainID, name)
		case c.query.Has("marker"):
			return identity.CheckDirectory(c.view, domainID)
		}
		return c.node.Logins.Directories.ReadAll(ctx, domainID)
	})
}

// consultForUser reads the path's user, with that user's groups.
func consultForUser(c *call) error {
	u := identity.Users.Find(c.view, c.params["user_id"])
	if u.LocalID == "" {
		return nil
	}
	err := consult(c, u.DomainID, func(ctx context.Context, _ string) error { return c.node.Logins.Directories.ReadUser(ctx, u) })
	return cmp.Or(err, c.loadPathRecords())
}

// consultForGroup reads the members of the path's group.
func consultForGroup(c *call) error {
	g := identity.Groups.Find(c.view, c.params["group_id"])
	if g.LocalID == "" {
		return nil
	}
	return cmp.Or(consult(c, g.DomainID, c.node.Logins.Directories.ReadAll), c.loadPathRecords())
}

// after has a route read from a directory before it answers.
func after(read func(*call) error, r route) route {
	handle := r.handle
	r.handle = func(c *call) (*reply, error) {
		if err := read(c); err != nil {
			return nil, err
		}
		return handle(c)
	}
	return r
}
