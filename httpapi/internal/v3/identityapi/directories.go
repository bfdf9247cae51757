package identityapi

import (
	"cmp"
	"context"
	"net/http"

	"github.com/quoin-identity/quoin/httpapi/internal/pipeline"
	"github.com/quoin-identity/quoin/internal/model/domainconfig"
	"github.com/quoin-identity/quoin/internal/model/identity"
)

// mayShow hides an entry that its directory no longer has, except from a call that deletes it or
// something of its own.
func mayShow(c *pipeline.Call, e identity.Entry) bool {
	return !e.Absent || c.Route.Method == http.MethodDelete
}

// consult reads from a domain's directory, if it has one, and moves the call's view past that.
func consult(c *pipeline.Call, domainID string, read func(context.Context, string) error) error {
	if !domainconfig.UsesLDAP(c.View, domainID) {
		return nil
	}
	err := read(c.Context(), domainID)
	c.RefreshView()
	return err
}

// consultForList reads what a list that is confined to one domain will show. Its later pages
// rest on the first one's reading.
func consultForList(c *pipeline.Call, named func(ctx context.Context, domainID, name string) error) error {
	return consult(c, cmp.Or(c.Caller.DomainID(), c.Query.Get("domain_id")), func(ctx context.Context, domainID string) error {
		switch name := c.Query.Get("name"); {
		case name != "" && pipeline.IsText(name):
			return named(ctx, domainID, name)
		case c.Query.Has("marker"):
			c.Truncated = c.Node.Logins.Directories.CutShort(domainID)
			return identity.CheckDirectory(c.View, domainID)
		}
		return readAll(ctx, c, domainID)
	})
}

func readAll(ctx context.Context, c *pipeline.Call, domainID string) error {
	err := c.Node.Logins.Directories.ReadAll(ctx, domainID)
	c.Truncated = c.Node.Logins.Directories.CutShort(domainID)
	return err
}

// consultForUser reads the path's user, with that user's groups.
func consultForUser(c *pipeline.Call) error {
	u := identity.Users.Find(c.View, c.Params["user_id"])
	if u.LocalID == "" {
		return nil
	}
	err := consult(c, u.DomainID, func(ctx context.Context, _ string) error { return c.Node.Logins.Directories.ReadUser(ctx, u) })
	return cmp.Or(err, c.LoadPathRecords())
}

// consultForGroup reads the members of the path's group.
func consultForGroup(c *pipeline.Call) error {
	g := identity.Groups.Find(c.View, c.Params["group_id"])
	if g.LocalID == "" {
		return nil
	}
	err := consult(c, g.DomainID, func(ctx context.Context, domainID string) error { return readAll(ctx, c, domainID) })
	return cmp.Or(err, c.LoadPathRecords())
}

// after has a route read from a directory before it answers.
func after(read func(*pipeline.Call) error, r pipeline.Route) pipeline.Route {
	handle := r.Handle
	r.Handle = func(c *pipeline.Call) (*pipeline.Reply, error) {
		if err := read(c); err != nil {
			return nil, err
		}
		return handle(c)
	}
	return r
}
